import type { Cost } from '../costliest.js';
import type { Figure, Scenario } from '../harness/scenario.js';

function noteOn({ family, bytes, heldMs, parseMs, reason }: Cost): string {
  return `${heldMs.toFixed(0)} ms, ${parseMs.toFixed(0)} of them parsing ${Math.ceil(bytes / 1000)} KB; ${reason}; ${family.name}`;
}

/** For each kind of work, the costliest message within the default limits, in this process. */
export const costliest: Scenario = {
  name: 'costliest',
  async run() {
    // Loaded late, to keep the engine out of the load generator's heap.
    const { byShare, costliestOf, meterFor } = await import('../costliest.js');
    const { FAMILIES, ORDINARY } = await import('../costly-messages.js');
    const ordinary = ORDINARY.map((family): Figure => {
      const cost = meterFor(family)(1, 3);
      if (cost?.reason !== 'default') throw new Error(`an ordinary call was refused: ${family.name}`);
      return { name: 'ordinary', value: cost.heldMs, unit: 'ms', note: family.name };
    });
    const costs = FAMILIES.map(costliestOf).sort(byShare);
    const worst = costs.filter((cost) => cost === costs.find(({ family }) => family.kind === cost.family.kind));
    const figureOf = (cost: Cost): Figure => ({
      name: cost.family.kind,
      value: cost.share,
      unit: 'of 3 × parsing + 50 ms',
      note: noteOn(cost),
      mark: { is: 'at most', limit: 1 },
    });
    return [...worst.map(figureOf), ...ordinary];
  },
};
