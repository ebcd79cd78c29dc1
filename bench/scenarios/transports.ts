import type { IncomingMessage } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { FloodClient, isResult } from '../harness/flood-client.js';
import { serverScript } from '../harness/lab.js';
import { startPostern, untilQuiet } from '../harness/postern.js';
import type { Figure, Scenario } from '../harness/scenario.js';
import { type Call, makeWorkload } from '../harness/workload.js';

const SECONDS_PER_FLOOD = 4;
const STDIO_SESSIONS = 4;
const SMALL = { method: 'tools/call', params: { name: 'small' } };
const LARGE = { method: 'tools/call', params: { name: 'large' } };
const LIST = { method: 'tools/list' };
const UPLOAD = { method: 'tools/call', params: { name: 'small', arguments: { text: 'x'.repeat(16e6) } } };

/** Gives each request's answer, if one ever comes. */
type Flood = (client: FloodClient, sessions: readonly object[]) => Promise<IncomingMessage | string>[];

const times = <T>(count: number, make: (at: number) => T): T[] => Array.from({ length: count }, (_, at) => make(at));

const EACH: Record<string, Flood> = {
  'unread stdio replies of 20 MB': (client, sessions) =>
    times(16, (at) => client.send('/stdio', LARGE, sessions[at % sessions.length])),
  'HTTP+SSE events of 30 MB that never end': (client) => times(32, () => client.overSse('/sse', LIST)),
  '60 KB headers on a route that hangs': (client) =>
    times(1000, () => client.send('/site/hang', undefined, { 'x-pad': 'x'.repeat(60_000) })),
  '16 MB uploads and unread 25 MB lists': (client) => times(16, (at) => client.send('/mcp', at % 2 ? LIST : UPLOAD)),
};
const FLOODS: Record<string, Flood> = {
  ...EACH,
  'all of them at once': (client, sessions) => Object.values(EACH).flatMap((flood) => flood(client, sessions)),
};

const isRefusal = (answer: IncomingMessage | string): boolean =>
  typeof answer === 'string' ? answer.includes('limits.bufferedBytes') : answer.statusCode === 503;

/** One caller floods each transport and then all together, while another makes small calls on all of them. */
export const transports: Scenario = {
  name: 'transports',
  async run(lab, { seconds }) {
    const upstream = await lab.start('upstream', 'load', [serverScript('sink')]);
    const unfinished = async (name: string): Promise<string> =>
      new URL((await lab.start(name, 'load', [serverScript('unfinished')])).url).origin;
    const [sse, site] = [await unfinished('sse'), await unfinished('site')];
    const policy = { version: 1, default: 'allow', deny: { tools: ['hidden'] } };
    const workload = { ...(await makeWorkload(2)), policy };
    const postern = await startPostern(lab, upstream, workload, {
      servers: [
        { name: 'stdio', path: '/stdio', command: [process.execPath, serverScript('large-stdio')], policy },
        { name: 'sse', path: '/sse', url: `${sse}/sse`, transport: 'sse', policy },
      ],
      routes: [{ path: '/site', url: `${site}/site`, who: ['anyone'] }],
    });
    const clientOf = (at: number): FloodClient => new FloodClient(postern.url, workload.calls[at] as Call);
    const bystander = clientOf(0);
    const own = await bystander.session('/stdio');
    const figures: Figure[] = [];
    const small = { passed: 0, failed: 0 };
    for (const [name, flood] of Object.entries(FLOODS)) {
      const client = clientOf(1);
      // New ones each time, since the children of the last flood may still be writing.
      const sessions = await Promise.all(times(STDIO_SESSIONS, () => client.session('/stdio')));
      const answers = flood(client, sessions);
      let refused = 0;
      for (const answer of answers) answer.then((reply) => isRefusal(reply) && refused++).catch(() => {});
      // It goes on until the bound has been met, however slow the machine is.
      const [end, giveUp] = [Date.now() + seconds * SECONDS_PER_FLOOD * 1000, Date.now() + 60_000];
      for (; Date.now() < (refused > 0 ? end : Math.max(end, giveUp)); await sleep(20)) {
        const calls = [
          bystander.send('/mcp', SMALL),
          bystander.send('/stdio', SMALL, own),
          bystander.overSse('/sse', SMALL),
          bystander.send('/site'),
        ];
        for (const passed of await Promise.all(calls.map(isResult))) small[passed ? 'passed' : 'failed']++;
      }
      if (refused === 0) throw new Error(`nothing was refused: ${name}`);
      const note = `${refused} of ${answers.length} refused`;
      client.close();
      for (const session of sessions) await clientOf(1).endSession('/stdio', session);
      await untilQuiet(postern);
      const { peakMB } = postern.usage();
      figures.push({ name: `peak after ${name}`, value: peakMB, unit: 'MB', note, mark: { is: 'under', limit: 512 } });
    }
    bystander.close();
    const note = `${small.passed} passed`;
    return [
      ...figures,
      { name: 'small calls refused', value: small.failed, unit: '', note, mark: { is: 'at most', limit: 0 } },
    ];
  },
};
