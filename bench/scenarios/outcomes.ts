import { alternate, Caller } from '../harness/caller.js';
import { cpuPerRequest, perCoreRatio } from '../harness/load.js';
import { startPostern } from '../harness/postern.js';
import type { Scenario } from '../harness/scenario.js';
import { makeWorkload, USERS_AND_RULES } from '../harness/workload.js';

/** The main workload with `audit.outcomes`, against the same without. */
export const outcomes: Scenario = {
  name: 'outcomes',
  async run(lab, options) {
    const workload = await makeWorkload(USERS_AND_RULES);
    const upstream = await lab.upstream();
    const redis = await lab.redis();
    const plain = await startPostern(lab, upstream, workload, { redis, entries: USERS_AND_RULES });
    const watching = await startPostern(lab, upstream, workload, { redis, outcomes: true });
    const callers = [new Caller(plain), new Caller(watching)] as const;
    const [off = [], on = []] = await alternate(
      callers.map((caller) => ({ caller, calls: workload.calls })),
      options.rounds,
    );
    const { answered } = callers[1];
    const metrics = await (await fetch(new URL('/metrics', watching.opsUrl))).text();
    const series = [...metrics.matchAll(/^postern_calls_total\{.*outcome="ok"\} (\S+)$/gm)];
    const counted = series.reduce((sum, [, value]) => sum + Number(value), 0);
    if (counted < answered) throw new Error(`${answered} calls were answered, but ${counted} were counted as ok`);
    return [
      cpuPerRequest('without outcomes', off),
      cpuPerRequest('with outcomes', on),
      { ...perCoreRatio('with / without', on, off), mark: { is: 'at least', limit: 0.9 } },
    ];
  },
};
