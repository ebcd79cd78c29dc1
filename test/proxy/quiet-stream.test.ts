import type { ServerResponse } from 'node:http';
import { setTimeout as realDelay } from 'node:timers/promises';
import { Pool } from 'undici';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { HttpUpstream } from '../../src/upstream/streamable-http.js';
import { listen } from '../support/listen.js';
import { SSE } from '../support/rig.js';

// For the whole file, since undici keeps one timer for all its connections.
beforeAll(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
afterAll(() => void vi.useRealTimers());

async function until(condition: () => boolean) {
  while (!condition()) await realDelay(5);
}

function observer() {
  const seen = { status: 0, text: '', outcome: '' };
  const note = (change: object) => Boolean(Object.assign(seen, change));
  const handler = {
    onConnect: () => {},
    onHeaders: (status: number) => note({ status }),
    onData: (chunk: Buffer) => note({ text: seen.text + chunk }),
    onComplete: () => note({ outcome: 'complete' }),
    onError: (error: NodeJS.ErrnoException) => note({ outcome: error.code }),
  };
  return { seen, handler };
}

test.for([
  ['a GET stream', true, true, 'UND_ERR_BODY_TIMEOUT'],
  ["a call's stream", false, true, 'UND_ERR_BODY_TIMEOUT'],
  ['a call with no headers yet', false, false, 'UND_ERR_HEADERS_TIMEOUT'],
] as const)('%s outlasts ten quiet minutes, where a default pool gives up', async (row) => {
  const [, isLongLived, headersFirst, defaultOutcome] = row;
  const held: ServerResponse[] = [];
  const server = await listen((_req, res) => {
    if (headersFirst) res.writeHead(200, SSE).flushHeaders();
    held.push(res);
  });
  const upstream = new HttpUpstream({ url: new URL(server.url) });
  const defaultPool = new Pool(server.origin);
  onTestFinished(async () => void (await Promise.all([upstream.close(), defaultPool.destroy(), server.close()])));
  const [ours, control] = [observer(), observer()];
  const method = isLongLived ? 'GET' : 'POST';
  upstream.send({ method, headers: [], body: undefined, isLongLived }, ours.handler);
  defaultPool.dispatch({ method, path: '/mcp' }, control.handler);
  await until(() => held.length === 2 && (!headersFirst || (ours.seen.status > 0 && control.seen.status > 0)));

  await vi.advanceTimersByTimeAsync(10 * 60_000);
  for (const res of held) res.end('data: late\n\n');
  await until(() => ours.seen.outcome !== '' && control.seen.outcome !== '');
  expect(control.seen.outcome).toBe(defaultOutcome);
  expect(ours.seen).toEqual({ status: 200, text: 'data: late\n\n', outcome: 'complete' });
});
