// What real clients, servers and ingresses do to a stdio upstream.
import { spawnSync } from 'node:child_process';
import { request as httpRequest } from 'node:http';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { CLI } from '../../support/postern.js';
import { call as callOf, eventually } from '../../support/rig.js';
import { modern, openStream, post, request } from '../../support/rpc.js';
import { EVERYTHING, isRunning, SCRIPTED, serve } from './support.js';

const run = (dir: string, ...args: string[]) =>
  spawnSync(process.execPath, [CLI, ...args, '-c', join(dir, 'postern.yaml')], { encoding: 'utf8' });

test('a slow call becomes a stream if its client accepts one, and a quick one keeps its status', async () => {
  const { url, alice, session } = await serve(SCRIPTED, { config: { keepAlive: '1s' } });
  const { as, call } = await session(alice);
  const plain = post(url, callOf('hold', {}, 6), { ...as, headers: { ...as.headers, accept: 'application/json' } });
  const stream = await openStream(url, { ...as, body: callOf('hold', {}, 5) });
  expect(stream.headers['content-type']).toBe('text/event-stream');
  const stateless = await openStream(url, { token: alice, ...modern('tools/call', { name: 'hold' }) });
  expect(stateless.headers['content-type']).toBe('text/event-stream');
  stateless.close();
  await call('release');
  expect((await stream.next()).json).toMatchObject({ id: 5, result: { late: true } });
  expect(await plain).toMatchObject({ headers: { 'content-type': 'application/json' }, json: { id: 6 } });
  expect((await call('unread')).status).toBe(400);
});

test("the caller's least recently used idle session makes room", async () => {
  const { alice, bob, session } = await serve(SCRIPTED, { server: { children: { perCaller: 3 } } });
  const [others, busy, used, unused] = [
    await session(bob),
    await session(alice),
    await session(alice),
    await session(alice),
  ];
  const held = busy.call('hold');
  await eventually(async () => expect(String((await busy.state()).seen)).toContain('hold'));
  await unused.state();
  await used.state();
  const fresh = await session(alice);
  const statuses = [others, busy, used, unused, fresh].map(async ({ call }) => (await call('release', 2)).status);
  expect(await Promise.all(statuses)).toEqual([200, 200, 200, 404, 200]);
  expect((await held).status).toBe(200);
});

test('what the official SDK would drop in silence gets an answer', async () => {
  const { url, alice, session } = await serve(EVERYTHING);
  const { as } = await session(alice);
  const send = (more: object) => post(url, { jsonrpc: '2.0', id: 1, ...more }, as);
  const nulls = [
    null,
    { _meta: null },
    { _meta: { progressToken: null, 'io.modelcontextprotocol/related-task': null } },
  ];
  for (const more of [...nulls.map((params) => ({ params })), { extra: 1 }]) {
    expect((await send({ method: 'ping', ...more })).json).toEqual({ jsonrpc: '2.0', id: 1, result: {} });
  }
  for (const progressToken of [1.5, {}, true]) {
    expect((await send({ method: 'ping', params: { _meta: { progressToken } } })).json.error.code).toBe(-32602);
  }
  for (const outcome of [{ result: null }, { error: { code: 'x' } }]) expect((await send(outcome)).status).toBe(400);
});

test('logged messages on stdout are skipped, and a damaged reply fails only its own call', async () => {
  const { alice, session, stateless } = await serve(SCRIPTED, { server: { env: { VERBOSE: 'yes' } } });
  const { call } = await session(alice);
  const held = call('hold', 5, { error: 'an argument', id: 2 });
  expect((await call('logsReply')).json.result).toEqual({ sent: true });
  expect((await stateless(alice, 'state')).status).toBe(200);
  expect((await call('nan')).status).toBe(502);
  await call('release');
  expect((await held).json.result).toEqual({ late: true });
});

test('headers are checked as an HTTP server would, and updates of sub-resources pass', async () => {
  const { url, alice, session } = await serve(SCRIPTED);
  const call = (name: string, args: object, more = {}) => {
    const { body, headers } = modern('tools/call', { name, arguments: args });
    return post(url, body, { token: alice, headers: { ...headers, ...more } });
  };
  const args = { region: 'eü', page: { size: 7 } };
  for (const wrong of [
    { 'Mcp-Param-Region': 'us' },
    { 'Mcp-Param-Size': '8' },
    { 'Mcp-Param-Region': '=?base64?!?=' },
  ]) {
    expect(await call('state', args, wrong)).toMatchObject({ status: 400, json: { error: { code: -32020 } } });
  }
  const right = { 'Mcp-Param-Region': '=?base64?ZcO8?=', 'Mcp-Param-Size': '7', 'Mcp-Param-Other': 'x' };
  const { seen } = (await call('state', args, right)).json.result;
  expect(seen.filter((line: string) => line.includes('tools/call'))).toHaveLength(1);

  const { as, state } = await session(alice);
  const ping = (version: string) =>
    post(url, request('ping'), { ...as, headers: { ...as.headers, 'mcp-protocol-version': version } });
  expect((await ping('1999-01-01')).status).toBe(400);
  expect(String((await state()).seen)).not.toContain('ping');
  expect((await ping('2025-06-18')).status).toBe(200);

  const listen = modern('subscriptions/listen', { notifications: { resourceSubscriptions: ['test://a/b'] } });
  const stream = await openStream(url, { token: alice, ...listen });
  onTestFinished(stream.close);
  await stream.next();
  await call('update', { uris: ['test://a/bc', 'test://a', 'test://a/b/c'] });
  expect((await stream.next()).json.params.uri).toBe('test://a/b/c');
});

test("check --live shows the end of a dying child's stderr, without secrets", async () => {
  const script =
    'for (let n = 0; n < 99; n++) console.error("line", n); console.error("bad key", process.env.KEY); process.exitCode = 1';
  const { dir } = await serve([process.execPath, '-e', script], { server: { env: { KEY: 'a-long-secret' } } });
  const { status, stderr } = run(dir, 'check', '--live');
  expect(status).not.toBe(0);
  expect(stderr).toMatch(/exited with code 1[\s\S]*line 98\n\s+bad key \[KEY\]/);
  expect(stderr).not.toMatch(/a-long-secret|line 5\n/);
});

test("a revoked user's, client's or token's children end", async () => {
  const { dir, token, session, stateless } = await serve(SCRIPTED, { config: { store: { path: 'data' } } });
  const pidOf = async (claims: object) => (await (await session(token(claims))).state()).pid;
  const kept = await pidOf({ sub: 'bob' });
  const pids = {
    'user:alice': [await pidOf({}), (await stateless(token(), 'state')).json.result.pid],
    'client:cli': [await pidOf({ sub: 'bob', client_id: 'cli' })],
    'token:t1': [await pidOf({ sub: 'bob', jti: 't1' })],
  };
  for (const [subject, ending] of Object.entries(pids)) {
    expect(ending.every(isRunning)).toBe(true);
    expect(run(dir, 'revoke', subject).status).toBe(0);
    await eventually(() => expect(ending.some(isRunning)).toBe(false));
  }
  expect(isRunning(kept)).toBe(true);
}, 60_000);

test.each([
  ['output being gathered', 'half'],
  ['an unread reply', 'big'],
])(
  "%s counts against its caller's share of limits.bufferedBytes",
  async (_what, tool) => {
    const limits = { bufferedBytes: '48MiB', listBytes: '24MiB' };
    const { url, alice, bob, session, logs } = await serve(SCRIPTED, { config: { limits } });
    const [first, second, others] = [await session(alice), await session(alice), await session(bob)];
    const headers = { ...first.as.headers, authorization: `Bearer ${alice}`, 'content-type': 'application/json' };
    const stalled = httpRequest(url, { method: 'POST', headers, agent: false }).on('error', () => {});
    stalled.on('response', () => {}).end(JSON.stringify(callOf(tool, { bytes: 22e6 })));
    const big = ({ call }: typeof first) => call('big', 1, { bytes: 12e6 });
    if (tool === 'big') await new Promise((resolve) => stalled.on('response', resolve));
    else await eventually(() => expect(logs().map(({ text }) => text)).toContain('written'));
    expect((await big(second)).json.error?.message).toContain('limits.bufferedBytes');
    expect((await second.call('state')).status).toBe(200);
    expect((await big(others)).json.result.text === '😀'.repeat(3e6)).toBe(true);
    stalled.destroy();
    await post(url, undefined, { ...first.as, method: 'DELETE' });
    await eventually(async () => expect((await big(second)).status).toBe(200));
  },
  60_000,
);
