import { Caller, takeTurns } from '../harness/caller.js';
import { cpuPerRequest, perCoreRatio } from '../harness/load.js';
import { holdsResult, startFastMcp, startOauth2Proxy } from '../harness/peers.js';
import { startGuarded, stopAndCheckCount } from '../harness/postern.js';
import type { Figure, Scenario } from '../harness/scenario.js';
import { type Call, makeWorkload, USERS_AND_RULES } from '../harness/workload.js';

const WARM_UP_ROUNDS = 8;
const WARM_UP_PASSES = 8;
/** Few, since signing a token takes far longer than verifying it. */
const TOKENS_PER_ROUND = 500;
/** FastMCP opens a session with the upstream for each call. */
const FASTMCP_CALLS = 10;

/** Known and first-seen tokens, beside two proxies that verify the token and check nothing else. */
export const peers: Scenario = {
  name: 'peers',
  async run(lab, { rounds }) {
    const workload = await makeWorkload(USERS_AND_RULES);
    const upstream = await lab.sessionUpstream(workload.jwks);
    const postern = await startGuarded(lab, upstream, workload);
    const ours = new Caller(postern);
    const [oauth2, fastmcp] = [
      new Caller(await startOauth2Proxy(lab, upstream)),
      new Caller(await startFastMcp(lab, upstream)),
    ];
    const newTokens = (perRound: number, users: number): Promise<Call[][]> => {
      const round = () => Promise.all(Array.from({ length: perRound }, (_, n) => workload.withNewToken(n % users)));
      return Promise.all(Array.from({ length: WARM_UP_ROUNDS + rounds }, round));
    };
    // The upstream lists only the first user's tool.
    const [fresh, few] = [await newTokens(TOKENS_PER_ROUND, USERS_AND_RULES), await newTokens(FASTMCP_CALLS, 1)];
    for (const peer of [oauth2, fastmcp]) await checkRefusesForgery(peer, workload.calls[0] as Call);
    for (let pass = 0; pass < WARM_UP_PASSES; pass++) await ours.turn(workload.calls);
    const turns = await takeTurns(
      {
        'postern, known token': () => ours.turn(workload.calls),
        'postern, first-seen token': (round) => ours.turn(fresh[round] ?? []),
        'oauth2-proxy': (round) => oauth2.turn(fresh[round] ?? []),
        FastMCP: (round) => fastmcp.turn(few[round] ?? [], holdsResult),
      },
      WARM_UP_ROUNDS,
      rounds,
    );
    const peaks = [ours, oauth2, fastmcp].map(
      ({ target }): Figure => ({ name: `${target.name}, peak memory`, value: target.usage().peakMB, unit: 'MB' }),
    );
    await stopAndCheckCount(postern, ours.answered);
    const ratios = (['oauth2-proxy', 'FastMCP'] as const).flatMap((peer): Figure[] => [
      perCoreRatio(`known token / ${peer}`, turns['postern, known token'], turns[peer]),
      {
        ...perCoreRatio(`first-seen token / ${peer}`, turns['postern, first-seen token'], turns[peer]),
        mark: { is: 'at least', limit: 1 },
      },
    ]);
    return [...Object.entries(turns).map(([name, each]) => cpuPerRequest(name, each)), ...ratios, ...peaks];
  },
};

/** A peer that did not verify would be no peer. */
async function checkRefusesForgery({ target }: Caller, call: Call): Promise<void> {
  const authorization = `${call.headers.authorization?.slice(0, -8)}AAAAAAAA`;
  const { status } = await fetch(target.url, {
    ...call,
    headers: { ...call.headers, authorization },
    redirect: 'manual',
  });
  if (status !== 401 && status !== 403) throw new Error(`${target.name} answered a forged token with ${status}`);
}
