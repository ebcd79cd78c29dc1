import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { request } from 'undici';
import { type Lab, type Running, serverScript } from '../harness/lab.js';
import { startPostern, untilQuiet } from '../harness/postern.js';
import { median } from '../harness/report.js';
import type { Figure, Scenario } from '../harness/scenario.js';
import { type Call, makeWorkload } from '../harness/workload.js';

const BODY_BYTES = 16 * 1024 * 1024 - 1024;
const CALLERS = 8;
const SECONDS_PER_FLOOD = 3;

interface Flood {
  readonly name: string;
  readonly connections: number;
  /** What follows the common headers, for this caller's call. */
  rest(call: Call): string;
  /** The client never reads its answer. */
  readonly deaf?: boolean;
  /** Its refusals come before any body is sent, so they are timed. */
  readonly timed?: boolean;
}

const whole = (body: string): string => `content-length: ${Buffer.byteLength(body)}\r\n\r\n${body}`;
const padded = (call: Call, pad: string): string => `${call.body.slice(0, -1)},"pad":${pad}}`;
const text = (call: Call, start = ''): string => padded(call, `"${start}${'x'.repeat(BODY_BYTES)}"`);
const objects = (count: number): string => `[${'{},'.repeat(count)}{}]`;
const keys = (count: number): string => `[${Array.from({ length: count }, (_, n) => `{"k${n}":0}`).join()}]`;
const chunked = (chunks: string): string => `transfer-encoding: chunked\r\n\r\n${chunks}`;

const FLOODS: readonly Flood[] = [
  { name: '16 MiB of text', connections: 32, rest: (call) => whole(text(call)) },
  { name: '16 MiB of two-byte text', connections: 32, rest: (call) => whole(text(call, '€')) },
  { name: '16 MiB of empty objects', connections: 32, rest: (call) => whole(padded(call, objects(5_500_000))) },
  { name: 'distinct keys up to the limit', connections: 32, rest: (call) => whole(padded(call, keys(249_000))) },
  {
    name: 'declared and never sent',
    connections: 200,
    rest: () => `content-length: ${BODY_BYTES}\r\n\r\n`,
    timed: true,
  },
  { name: 'chunks that never end', connections: 200, rest: () => chunked(`f00000\r\n${'x'.repeat(8e6)}`) },
  { name: 'one-byte chunks', connections: 200, rest: () => chunked('1\r\nx\r\n'.repeat(10_000)) },
  { name: 'unfinished 60 KB headers', connections: 8000, rest: () => `x-pad: ${'x'.repeat(60_000)}` },
  {
    name: '25 MB lists, never read',
    connections: 32,
    rest: () => whole('{"jsonrpc":"2.0","id":1,"method":"tools/list"}'),
    deaf: true,
  },
];

/** Floods of large, slow and pathological requests, one after another on one process, while small calls go on. */
export const uploads: Scenario = {
  name: 'uploads',
  async run(lab: Lab, { seconds }) {
    const upstream = await lab.start('upstream', 'load', [serverScript('sink')]);
    const workload = { ...(await makeWorkload(CALLERS + 1)), policy: { version: 1, default: 'allow' } };
    const [bystander, ...callers] = workload.calls as [Call, ...Call[]];
    const postern = await startPostern(lab, upstream, workload);
    const figures: Figure[] = [];
    const small = { passed: 0, failed: 0 };
    for (const flood of FLOODS) {
      const { answers, refusalMs, stop } = start(flood, postern, callers);
      for (const end = Date.now() + seconds * SECONDS_PER_FLOOD * 1000; Date.now() < end; await sleep(20)) {
        const { statusCode, body } = await request(postern.url, bystander);
        small[statusCode === 200 && 'result' in ((await body.json()) as object) ? 'passed' : 'failed']++;
      }
      stop();
      const note = [...answers].map(([status, count]) => `${count} × ${status}`).join(', ');
      const { peakMB } = postern.usage();
      figures.push({
        name: `peak after ${flood.name}`,
        value: peakMB,
        unit: 'MB',
        note,
        mark: { is: 'under', limit: 512 },
      });
      if (flood.timed) {
        if (refusalMs.length === 0) throw new Error(`nothing was refused: ${flood.name}`);
        figures.push({
          name: 'time to a refusal',
          value: median(refusalMs),
          unit: 'ms',
          note: 'median, from connecting',
        });
      }
      await untilQuiet(postern);
    }
    const note = `${small.passed} passed`;
    return [
      ...figures,
      { name: 'small calls refused', value: small.failed, unit: '', note, mark: { is: 'at most', limit: 0 } },
    ];
  },
};

/** Each connection that gets an answer is replaced, until `stop`. */
function start(flood: Flood, { url }: Running, callers: readonly Call[]) {
  const { hostname, port, pathname, host } = new URL(url);
  const rest = Buffer.from(flood.rest(callers[0] as Call));
  const answers = new Map<string, number>();
  const refusalMs: number[] = [];
  const sockets = new Set<Socket>();
  let stopped = false;
  const open = (call: Call): void => {
    if (stopped) return;
    const startedAt = performance.now();
    const socket = connect(Number(port), hostname);
    sockets.add(socket);
    socket.on('error', () => socket.destroy()).on('close', () => sockets.delete(socket));
    const headers = Object.entries({ host, ...call.headers }).map(([name, value]) => `${name}: ${value}\r\n`);
    socket.write(`POST ${pathname} HTTP/1.1\r\n${headers.join('')}`);
    socket.write(rest);
    if (flood.deaf) return;
    socket.once('data', (head) => {
      const status = head.toString('latin1', 9, 12);
      answers.set(status, (answers.get(status) ?? 0) + 1);
      if (status === '503') refusalMs.push(performance.now() - startedAt);
      socket.destroy();
      setTimeout(open, flood.connections * 2, call);
    });
  };
  for (let at = 0; at < flood.connections; at++) open(callers[at % callers.length] as Call);
  const stop = (): void => {
    stopped = true;
    for (const socket of sockets) socket.destroy();
  };
  return { answers, refusalMs, stop };
}
