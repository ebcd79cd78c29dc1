import { basename, join, resolve } from 'node:path';
import { alternate, Caller } from '../harness/caller.js';
import { NODE_DEFAULTS } from '../harness/image.js';
import { cpuPerRequest, perCoreRatio } from '../harness/load.js';
import { type Setup, startPostern } from '../harness/postern.js';
import { COMMAND, releasedBuild } from '../harness/released.js';
import type { Figure, Scenario } from '../harness/scenario.js';
import { makeWorkload, USERS_AND_RULES } from '../harness/workload.js';

const NO_SLOWER: Figure['mark'] = { is: 'at least', limit: 1 };

/** The main workload on this build and on the release, or on the built checkouts that --against names. */
export const release: Scenario = {
  name: 'release',
  async run(lab, options) {
    const others = options.against?.map((folder) => resolve(folder)) ?? [releasedBuild()];
    const workload = await makeWorkload(USERS_AND_RULES);
    const upstream = await lab.upstream();
    const redis = await lab.redis();
    const start = (setup: Setup) => startPostern(lab, upstream, workload, { redis, ...setup });
    const builds = [await start({ entries: USERS_AND_RULES }), await start({ node: NODE_DEFAULTS })];
    // The release's image gave Node no flags.
    const flags = options.against ? {} : { node: NODE_DEFAULTS };
    for (const folder of others) builds.push(await start({ command: join(folder, COMMAND), ...flags }));
    const names = ['this build', 'this build, no flags', ...others.map((folder) => basename(folder))];
    const ways = builds.map((build) => ({ caller: new Caller(build), calls: workload.calls }));
    const rounds = await alternate(ways, options.rounds);
    return builds.flatMap((build, at): Figure[] => [
      cpuPerRequest(`${names[at]}`, rounds[at] ?? []),
      { name: `${names[at]}, peak resident memory`, value: build.usage().peakMB, unit: 'MB' },
      ...(at === 0
        ? []
        : [
            {
              ...perCoreRatio(`this build / ${names[at]}`, rounds[0] ?? [], rounds[at] ?? []),
              mark: at > 1 ? NO_SLOWER : undefined,
            },
          ]),
    ]);
  },
};
