import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Caller, takeTurns } from '../harness/caller.js';
import { NODE_DEFAULTS } from '../harness/image.js';
import type { Running } from '../harness/lab.js';
import { holdsResult, startFastMcp, startOauth2Proxy } from '../harness/peers.js';
import { preparePostern, type Setup } from '../harness/postern.js';
import { COMMAND, releasedBuild } from '../harness/released.js';
import { summarise } from '../harness/report.js';
import type { Figure, Scenario } from '../harness/scenario.js';
import { type Call, makeWorkload, USERS_AND_RULES, type Workload } from '../harness/workload.js';

const EMPTY_SERVER = fileURLToPath(new URL('../servers/empty.cjs', import.meta.url));
const MOST_ROUNDS = 7;
/** Long enough for the second reading of the policy, which follows every start. */
const SETTLE_MS = 2000;

/** From starting the process until it is ready, and its memory after one call, beside an empty Node server. */
export const startup: Scenario = {
  name: 'startup',
  async run(lab, { rounds }) {
    const [small, large] = [await makeWorkload(1), await makeWorkload(USERS_AND_RULES)];
    const upstream = await lab.sessionUpstream(small.jwks);
    const timed =
      (start: () => Promise<Running>, { calls }: Workload = small) =>
      async () => {
        const began = performance.now();
        const proxy = await start();
        const ms = performance.now() - began;
        // Ready must mean that the first call gets through.
        await new Caller(proxy).send(calls[0] as Call, holdsResult);
        await sleep(SETTLE_MS);
        const { residentMB } = proxy.usage();
        await proxy.stop();
        return { ms, residentMB };
      };
    const postern = async (setup: Setup, workload = small) =>
      timed(await preparePostern(lab, upstream, workload, setup), workload);
    const ways = {
      'empty Node server': timed(async () => {
        const server = await lab.start('empty', 'proxy', [EMPTY_SERVER]);
        // As Postern is asked for /readyz.
        await (await fetch(server.url)).text();
        return server;
      }),
      postern: await postern({}),
      'postern, no flags': await postern({ node: NODE_DEFAULTS }),
      'postern, Redis and 1,000 rules': await postern({ redis: await lab.redis(), entries: USERS_AND_RULES }, large),
      release: await postern({ command: join(releasedBuild(), COMMAND), node: NODE_DEFAULTS }),
      'oauth2-proxy': timed(() => startOauth2Proxy(lab, upstream)),
      FastMCP: timed(() => startFastMcp(lab, upstream)),
    };
    const starts = await takeTurns(ways, 1, Math.min(rounds, MOST_ROUNDS));
    const empty = starts['empty Node server'];
    return Object.entries(starts).flatMap(([name, readings]): Figure[] => {
      const slower = readings.map(({ ms }, round) => ms / (empty[round]?.ms as number));
      const larger = readings.map(({ residentMB }, round) => residentMB - (empty[round]?.residentMB as number));
      const mark = (limit: number): Figure['mark'] => (name === 'postern' ? { is: 'at most', limit } : undefined);
      const against = [
        { ...summarise(`${name}, time against the empty server`, slower, 'x'), mark: mark(3) },
        { ...summarise(`${name}, memory above the empty server`, larger, 'MB'), mark: mark(35) },
      ];
      return [
        summarise(
          `${name}, time until ready`,
          readings.map(({ ms }) => ms),
          'ms',
        ),
        summarise(
          `${name}, idle memory`,
          readings.map(({ residentMB }) => residentMB),
          'MB',
        ),
        ...(readings === empty ? [] : against),
      ];
    });
  },
};
