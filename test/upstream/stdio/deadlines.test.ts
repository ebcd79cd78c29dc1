import { afterEach, beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { Throttle } from '../../../src/telemetry/throttle.js';
import { Reply } from '../../../src/upstream/stdio/reply.js';
import { Session } from '../../../src/upstream/stdio/session.js';
import { Stateless } from '../../../src/upstream/stdio/stateless.js';
import { notification } from '../../support/rig.js';
import { request } from '../../support/rpc.js';
import { SCRIPTED } from './support.js';

// The children are real. Only the clock is not.
const IDLE = 60_000;
const HOUR = 3_600_000;
beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
afterEach(() => void vi.useRealTimers());

function parts([program, ...args]: string[]) {
  const config = { program, args, env: {}, cwd: '.', idle: IDLE, bridge: true };
  const limits = { listBytes: 100_000, bodyBytes: 100_000 };
  return { config, limits, log: { debug: vi.fn(), info: vi.fn() }, throttle: new Throttle(), onFault: vi.fn() };
}

function post(conversation: Session | Stateless, body: { id?: unknown; method: string }) {
  const client = { status: 0, text: '', disconnect: () => {} };
  const answered = new Promise<typeof client>((resolve) => {
    const handler = {
      onConnect: (disconnect) => Object.assign(client, { disconnect }),
      onHeaders: (status) => Boolean(Object.assign(client, { status })),
      onData: (chunk) => Boolean(Object.assign(client, { text: client.text + chunk })),
      onComplete: () => resolve(client),
    };
    const message = { method: body.method, isRequest: 'id' in body, subjects: [], revision: '2026-07-28' };
    conversation.post({ text: JSON.stringify(body), message, reply: new Reply(handler, JSON.stringify(body.id)) });
  });
  return { answered, disconnect: client.disconnect };
}

const call = (name: string, id = 1) => request('tools/call', { name }, id);

test.each([false, true])('a silent child is stopped and its call is a 502 (skipsProbe: %s)', async (skipsProbe) => {
  const silent = parts([process.execPath, '-e', 'process.stdin.resume()']);
  const conversation = new Stateless(silent, 'alice', { skipsProbe, retry: vi.fn() });
  const { answered } = post(conversation, call('state'));
  vi.advanceTimersByTime(25_000);
  expect(await answered).toMatchObject({ status: 502, text: expect.stringContaining('did not answer initialize') });
  await conversation.child.exited;
});

test('a child that has started outlives the deadline', async () => {
  const conversation = new Stateless(parts(SCRIPTED), 'alice', { skipsProbe: false, retry: vi.fn() });
  onTestFinished(() => conversation.end('is done'));
  await post(conversation, call('state')).answered;
  vi.advanceTimersByTime(IDLE - 1);
  expect((await post(conversation, call('state')).answered).status).toBe(200);
});

test.each<[string, (session: Session) => unknown]>([
  ['its reply', (session) => post(session, call('release')).answered],
  ['its cancellation', (session) => post(session, notification('notifications/cancelled', { requestId: 7 })).answered],
  ['an hour is over', () => vi.advanceTimersByTime(HOUR - 3 * IDLE)],
])('a call whose client disconnected keeps the child until %s', async (_until, finish) => {
  const session = new Session(parts(SCRIPTED), 'alice');
  onTestFinished(() => session.end('is done'));
  post(session, call('hold', 7)).disconnect();
  vi.advanceTimersByTime(3 * IDLE);
  expect(session.hasEnded).toBe(false);
  await finish(session);
  vi.advanceTimersByTime(IDLE);
  expect(session.hasEnded).toBe(true);
});
