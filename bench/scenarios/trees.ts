import type { Figure, Scenario } from '../harness/scenario.js';

/** The cost of one decision as a visibility tree grows, in this process. */
export const trees: Scenario = {
  name: 'trees',
  async run() {
    // Loaded late, to keep the engine and its policies out of the load generator's heap.
    const { measureTreeCost } = await import('../tree-decision.js');
    const costs = measureTreeCost([100, 100_000]);
    const [small, large] = costs;
    if (!small || !large) throw new Error('A tree was not measured');
    return [
      ...costs.map(({ nodes, nanoseconds }): Figure => ({ name: `${nodes} nodes`, value: nanoseconds, unit: 'ns' })),
      {
        name: '100000 nodes / 100 nodes',
        value: large.nanoseconds / small.nanoseconds,
        unit: 'x',
        mark: { is: 'at most', limit: 2 },
      },
    ];
  },
};
