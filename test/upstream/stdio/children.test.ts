import { realpathSync } from 'node:fs';
import { get } from 'node:http';
import { expect, test } from 'vitest';
import { eventually, notification } from '../../support/rig.js';
import { openStream, post, request, send } from '../../support/rpc.js';
import { INITIALIZE, isRunning, SCRIPTED, serve } from './support.js';

const ANONYMOUS = { config: { auth: { anonymous: true } } };

test("a session is its caller's, and is gone after DELETE", async () => {
  const { url, alice, bob, session } = await serve(SCRIPTED, {
    policy: { default: 'allow', deny: { tools: ['crash'] } },
  });
  const { as, call, state } = await session(alice);
  expect((await call('crash')).json.error.code).toBe(403);
  expect((await post(url, request('ping'), { ...as, token: bob })).status).toBe(404);
  expect((await post(url, request('ping'), { token: alice })).status).toBe(400);
  expect((await send(url, { token: alice })).status).toBe(405);
  const { pid, seen } = await state();
  expect(seen).toHaveLength(2);
  expect((await send(url, { ...as, method: 'DELETE' })).status).toBe(200);
  expect((await call('state')).status).toBe(404);
  await eventually(() => expect(isRunning(pid)).toBe(false));
});

test('anonymous callers share no child, with sessions or without', async () => {
  const { session, stateless, children } = await serve(SCRIPTED, ANONYMOUS);
  const inSession = async () => (await (await session()).state()).pid;
  const without = async () => (await stateless(undefined, 'state')).json.result.pid;
  expect(new Set([await inSession(), await inSession(), await without(), await without()]).size).toBe(4);
  await eventually(async () => expect(await children()).toBe(2));
});

test('a body arrives as one line with exact values, and its id returns as written', async () => {
  const { url, alice, session } = await serve(SCRIPTED);
  const { as } = await session(alice);
  const params = '{"name":"state","arguments":\r\n{"n":12345678901234567890.0,"s":"a\\n\u2028"}\n}';
  const body = `{\n"jsonrpc":"2.0","id":9007199254740993,\n"method":"tools/call","params":${params}}\n`;
  const { text, json } = await post(url, body, as);
  expect(text).toContain('"id":9007199254740993');
  expect(json.result.seen).toHaveLength(2);
  expect(json.result.seen[1]).toContain('{"n":12345678901234567890.0,"s":"a\\n\\u2028"}');
});

test('the late reply to a cancelled call does not answer another with its id', async () => {
  const { url, alice, session } = await serve(SCRIPTED);
  const { as, call, state } = await session(alice);
  const held = call('hold', 70);
  const sent = async (part: string) => JSON.parse((await state()).seen.find((line: string) => line.includes(part)));
  const { id } = await eventually(() => sent('hold'));
  await post(url, notification('notifications/cancelled', { requestId: 70 }), as);
  expect((await held).events).toEqual([]);
  expect((await sent('cancelled')).params.requestId).toBe(id);
  expect((await call('release', 70)).json.result).toEqual({ released: 1 });
});

test('a child gets only its own environment, and its noise is bounded in the log', async () => {
  const options = { env: { PRIVATE: 'of-postern' }, server: { env: { API_KEY: 'key-for-the-child' } } };
  const { alice, session, dir, logs } = await serve(SCRIPTED, options);
  const { call, state } = await session(alice);
  const { env, cwd } = await state();
  expect(cwd).toBe(realpathSync(dir));
  expect(env).toMatchObject({ API_KEY: 'key-for-the-child', PATH: process.env.PATH });
  expect(env).not.toHaveProperty('PRIVATE');
  expect((await call('noise')).json.result).toEqual({});
  const quoted = () => logs().flatMap(({ text }) => (text ? [String(text)] : []));
  await eventually(() => expect(quoted()).toEqual(expect.arrayContaining(['key [API_KEY]', 'y'.repeat(2000)])));
  expect(quoted().length).toBeLessThanOrEqual(50);
});

test.each([
  ['crash', 'exited with code 3'],
  ['long', 'wrote a line longer than limits.listBytes (100000 bytes)'],
])('after %s, the calls in flight fail and say why', async (tool, cause) => {
  const { alice, session, stateless } = await serve(SCRIPTED, { config: { limits: { listBytes: 100_000 } } });
  const { call, state } = await session(alice);
  const held = call('hold', 5);
  await eventually(async () => expect(String((await state()).seen)).toContain('hold'));
  const error = { message: `The stdio server ${cause}` };
  expect(await call(tool)).toMatchObject({ status: 502, json: { id: 1, error } });
  expect(await held).toMatchObject({ status: 502, json: { id: 5, error } });
  expect((await call('state')).status).toBe(404);
  expect((await stateless(alice, tool)).json).toMatchObject({ error });
  expect((await stateless(alice, 'state')).status).toBe(200);
});

test('a command that cannot start is a 502, and Postern is not ready', async () => {
  const { url, opsUrl, alice, stateless } = await serve(['./absent']);
  for (const answer of [await post(url, INITIALIZE, { token: alice }), await stateless(alice, 'state')]) {
    expect(answer.status).toBe(502);
    expect(answer.json.error.message).toContain('could not be started (ENOENT)');
    expect(answer.headers).not.toHaveProperty('mcp-session-id');
  }
  expect((await send(`${opsUrl}/readyz`)).status).toBe(503);
});

test('a server that exits on anything before initialize is still bridged', async () => {
  const { alice, stateless, opsUrl } = await serve(SCRIPTED, { server: { env: { STRICT: 'yes' } } });
  expect((await stateless(alice, 'state')).json.result.resultType).toBe('complete');
  expect((await send(`${opsUrl}/readyz`)).status).toBe(200);
});

test('past a cap the answer is 503, until a client leaves', async () => {
  const { url, alice, bob, token, session } = await serve(SCRIPTED, { server: { children: { max: 2, perCaller: 1 } } });
  const refusal = (limit: string) => ({ status: 503, json: { error: { message: expect.stringContaining(limit) } } });
  const first = await session(alice);
  const stream = await openStream(url, first.as);
  expect(await post(url, INITIALIZE, { token: alice })).toMatchObject(refusal('children.perCaller'));
  await session(bob);
  expect(await post(url, INITIALIZE, { token: token({ sub: 'carol' }) })).toMatchObject(refusal('children.max'));
  stream.close();
  await eventually(async () => expect((await post(url, INITIALIZE, { token: alice })).status).toBe(200));
  expect((await first.call('state')).status).toBe(404);
});

test('an idle child is reaped, but not one with an open stream', async () => {
  const { url, alice, session, stateless } = await serve(SCRIPTED, { server: { children: { idle: '1s' } } });
  const listening = await session(alice);
  const stream = await openStream(url, listening.as);
  const { pid } = (await stateless(alice, 'state')).json.result;
  await eventually(() => expect(isRunning(pid)).toBe(false));
  const kept = (await listening.state()).pid;
  stream.close();
  await eventually(() => expect(isRunning(kept)).toBe(false));
});

test('a child that ignores its input and SIGTERM ends with Postern, and so does its own child', async () => {
  const { alice, session, stop } = await serve(SCRIPTED, { ownProcess: true });
  const { pids } = (await (await session(alice)).call('stubborn')).json.result;
  expect(pids.map(isRunning)).toEqual([true, true]);
  expect(await stop()).toBe(0);
  await eventually(() => expect(pids.map(isRunning)).toEqual([false, false]));
});

test('a child that does not read is sent only so much', async () => {
  const { url, alice, session } = await serve(SCRIPTED, { config: { limits: { bodyBytes: 200_000 } } });
  const { as, call } = await session(alice);
  await call('deaf');
  const big = notification('notifications/roots/list_changed', { padding: 'x'.repeat(150_000) });
  await eventually(async () => expect((await post(url, big, as)).json?.error.message).toContain('is not reading'));
});

test('a client that does not read is cut off, and its session goes on', async () => {
  const { url, alice, session, logs } = await serve(SCRIPTED);
  const { as, call } = await session(alice);
  const stalled = get(url, { headers: { ...as.headers, authorization: `Bearer ${alice}` } });
  await new Promise((resolve) => stalled.on('response', resolve).on('error', resolve));
  expect((await call('flood')).json.result).toEqual({});
  await eventually(() => expect(JSON.stringify(logs())).toContain('CLIENT_NOT_READING'));
  stalled.destroy();
});

test('a secret that crosses the cut of a logged line is blanked', async () => {
  const { alice, session, logs } = await serve(SCRIPTED, { server: { env: { API_KEY: 'key-for-the-child' } } });
  await (await session(alice)).call('leak');
  const lines = ['e', 'o'].map((letter) => `${letter.repeat(1990)}[API_KEY]`);
  await eventually(() => expect(logs().map(({ text }) => text)).toEqual(expect.arrayContaining(lines)));
});

test.each(['nan', 'glued'])(
  'the unreadable reply of %s fails its call, and only its length is logged',
  async (tool) => {
    const { alice, session, stateless, logs } = await serve(SCRIPTED);
    const { call } = await session(alice);
    const failure = { status: 502, json: { error: { message: expect.stringContaining('not valid JSON-RPC') } } };
    expect(await call(tool)).toMatchObject(failure);
    expect(await stateless(alice, tool)).toMatchObject(failure);
    expect((await call('state')).status).toBe(200);
    await eventually(() => expect(logs()).toContainEqual(expect.objectContaining({ bytes: expect.any(Number) })));
    expect(JSON.stringify(logs())).not.toContain('PRIVATE');
  },
);
