import { Caller, takeTurns } from '../harness/caller.js';
import { startGuarded } from '../harness/postern.js';
import { summarise } from '../harness/report.js';
import type { Scenario } from '../harness/scenario.js';
import { type Call, makeWorkload, USERS_AND_RULES, withArguments } from '../harness/workload.js';
import { imageResult } from '../servers/replies.js';

/** Enough for each round to hold several full garbage collections, which are most of the difference. */
const IMAGES_PER_ROUND = 80;

/** Filtering a list against parsing it, in this process, and relaying a 4 MB image against bare undici. */
export const replies: Scenario = {
  name: 'replies',
  async run(lab, { rounds }) {
    const workload = await makeWorkload(USERS_AND_RULES);
    const upstream = await lab.variedUpstream();
    const call = withArguments(workload.calls[0] as Call, { image: true });
    const result = imageResult();
    const images = (caller: Caller) => () =>
      caller.turn(Array(IMAGES_PER_ROUND).fill(call), (reply) => reply.endsWith(result), 1);
    const ways = {
      postern: images(new Caller(await startGuarded(lab, upstream, workload))),
      undici: images(new Caller(await lab.baseline('undici', upstream))),
    };
    const { postern, undici } = await takeTurns(ways, 2, rounds);
    const relaying = postern.map(({ cpuSeconds }, round) => cpuSeconds / (undici[round]?.cpuSeconds as number));
    const perImage = postern.map(({ cpuSeconds }) => (1000 * cpuSeconds) / IMAGES_PER_ROUND);
    // Loaded late, to keep the engine and its policies out of the load generator's heap.
    const { measureListFilter, measureResourceCheck } = await import('../reply-filter.js');
    return [
      summarise('a 4 MB image, CPU time', perImage, 'ms'),
      { ...summarise('a 4 MB image, against undici', relaying, 'x'), mark: { is: 'at most', limit: 1.5 } },
      {
        ...summarise('filtering 1,000 tools of 1 KB, against decoding and parsing', measureListFilter(rounds), 'x'),
        mark: { is: 'at most', limit: 2.5 },
      },
      summarise('a 20 MB text with denials of resources, against without', measureResourceCheck(rounds), 'x'),
    ];
  },
};
