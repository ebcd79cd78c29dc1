import {
  CONNECTIONS,
  cpuPerRequest,
  interleave,
  perCpuSecond,
  perSecond,
  ratios,
  type Turn,
  type Turns,
} from '../harness/load.js';
import { startNginx } from '../harness/nginx.js';
import { auditedCalls, countedDecisions, type RunningPostern, startPostern } from '../harness/postern.js';
import { commandFigures, countCommands } from '../harness/redis-commands.js';
import { summarise } from '../harness/report.js';
import type { Figure, Scenario } from '../harness/scenario.js';
import { startTextbook } from '../harness/textbook.js';
import { makeWorkload, USERS_AND_RULES } from '../harness/workload.js';

const PROFILE = 'postern.cpuprofile';
/** What Postern's requests per core must be against each baseline. */
const MARKS: Record<string, Figure['mark']> = {
  'http-proxy': { is: 'at least', limit: 1.4 },
  textbook: { is: 'at least', limit: 2.3 },
};

/** Small tool calls with every check on, against proxies that check nothing and one that checks the usual way. */
export const throughput: Scenario = {
  name: 'throughput',
  async run(lab, options) {
    const workload = await makeWorkload(USERS_AND_RULES);
    const upstream = await lab.upstream();
    const redis = await lab.redis();
    const profile = options.profile ? PROFILE : undefined;
    const postern = await startPostern(lab, upstream, workload, { redis, entries: USERS_AND_RULES, profile });
    const baselines = await Promise.all([
      lab.baseline('http-proxy', upstream),
      startTextbook(lab, upstream, workload),
      lab.baseline('undici', upstream),
      lab.baseline('pipe', upstream),
      startNginx(lab, upstream),
    ]);
    let sinceWarm = await countCommands(redis);
    const turnsOf = await interleave([postern, ...baselines], workload.calls, options, async () => {
      sinceWarm = await countCommands(redis);
    });
    const ours = turnsOf(postern);
    const warmRequests = ours.rounds.reduce((sum, turn) => sum + turn.answered, 0);
    const commands = await commandFigures(redis, await sinceWarm(), warmRequests);
    const { peakMB } = postern.usage();
    const recorded = await stopAndCheckRecords(postern, ours);
    if (options.profile) console.error(`  wrote ${PROFILE}; profiling slows Postern, so these figures understate it`);

    const comparisons = baselines.flatMap((baseline): Figure[] => {
      const theirs = turnsOf(baseline);
      const name = `postern / ${baseline.name}`;
      return [
        summarise(`${name}, requests per second`, ratios(ours, theirs, perSecond), 'x'),
        // By CPU time, since the load core may be full before the proxy's is.
        {
          ...summarise(`${name}, requests per core`, ratios(ours, theirs, perCpuSecond), 'x'),
          mark: MARKS[baseline.name],
        },
      ];
    });
    return [
      ...[postern, ...baselines].flatMap((proxy) => rates(proxy.name, turnsOf(proxy).rounds)),
      ...comparisons,
      ...commands,
      { name: 'postern, peak resident memory', value: peakMB, unit: 'MB', mark: { is: 'under', limit: 160 } },
      recorded,
    ];
  },
};

function rates(name: string, rounds: readonly Turn[]): Figure[] {
  return [
    summarise(`${name}, ${CONNECTIONS} connections`, rounds.map(perSecond), 'req/s'),
    cpuPerRequest(name, rounds),
    summarise(
      `${name}, use of its core`,
      rounds.map((turn) => (100 * turn.cpuSeconds) / turn.seconds),
      '%',
    ),
  ];
}

/** Every answered call must be in the audit and the metrics, and every user must have been in rotation. */
async function stopAndCheckRecords(postern: RunningPostern, { warmUp, rounds }: Turns): Promise<Figure> {
  const total = (key: keyof Turn): number => [...warmUp, ...rounds].reduce((sum, turn) => sum + turn[key], 0);
  const counted = await countedDecisions(postern);
  await postern.stop();
  const perUser = [...(await auditedCalls(postern)).values()];
  const audited = perUser.reduce((sum, lines) => sum + lines, 0);
  for (const [where, count] of Object.entries({ audit: audited, metrics: counted })) {
    if (count < total('answered') || count > total('sent')) {
      throw new Error(
        `${count} calls in the ${where}, but ${total('answered')} were answered of ${total('sent')} sent`,
      );
    }
  }
  if (perUser.length !== USERS_AND_RULES) throw new Error(`the audit has ${perUser.length} users`);
  const note = `${Math.min(...perUser)} to ${Math.max(...perUser)} a user`;
  return { name: `audit of ${perUser.length} users`, value: audited, unit: 'lines', note };
}
