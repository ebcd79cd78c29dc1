import type { Running } from '../harness/lab.js';
import { cpuPerRequest, interleave, perCoreRatio, type Turns } from '../harness/load.js';
import { startPostern } from '../harness/postern.js';
import type { Scenario } from '../harness/scenario.js';
import { makeWorkload, USERS_AND_RULES } from '../harness/workload.js';

/** Small tool calls with `audit.outcomes`, against the same without. */
export const outcomes: Scenario = {
  name: 'outcomes',
  async run(lab, options) {
    const workload = await makeWorkload(USERS_AND_RULES);
    const upstream = await lab.upstream();
    const plain = await startPostern(lab, upstream, workload);
    const watching = await startPostern(lab, upstream, workload, { outcomes: true });
    // Both at once on one core: the difference is smaller than the machine's drift from one turn to the next.
    const turns = async (proxy: Running): Promise<Turns> => (await interleave([proxy], workload.calls, options))(proxy);
    const [off, on] = await Promise.all([turns(plain), turns(watching)]);
    const answered = [...on.warmUp, ...on.rounds].reduce((sum, turn) => sum + turn.answered, 0);
    const metrics = await (await fetch(new URL('/metrics', watching.opsUrl))).text();
    const series = [...metrics.matchAll(/^postern_calls_total\{.*outcome="ok"\} (\S+)$/gm)];
    const counted = series.reduce((sum, [, value]) => sum + Number(value), 0);
    if (counted < answered) throw new Error(`${answered} calls were answered, but ${counted} were counted as ok`);
    return [
      cpuPerRequest('without outcomes', off.rounds),
      cpuPerRequest('with outcomes', on.rounds),
      { ...perCoreRatio('with / without', on.rounds, off.rounds), mark: { is: 'at least', limit: 0.9 } },
    ];
  },
};
