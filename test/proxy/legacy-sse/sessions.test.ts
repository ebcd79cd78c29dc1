import { once } from 'node:events';
import { get } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { call, eventually, named, notification, ownRig, reply, SSE, sharedRig } from '../../support/rig.js';
import { post, request, send } from '../../support/rpc.js';
import { startUpstream } from '../../support/upstream.js';
import { openSession, server } from './support.js';

const policy = {
  default: 'allow',
  deny: { tools: ['secret'] },
  rules: [{ effect: 'allow', tools: ['secret'], who: ['group:ops'] }],
  require: [{ tools: ['write'], scopes: ['write'], stepUp: true }],
};
const rig = sharedRig({ server, policy });
const LIST = request('tools/list');

test.each(['/m?id=inner', 'm?id=inner', 'ORIGIN/m?id=inner'])('the endpoint %s is used, and hidden', async (given) => {
  const session = await openSession(rig, rig.alice, given.replace('ORIGIN', new URL(rig.upstream.url).origin));
  expect(session.client.events[0]?.data).toMatch(/^\/mcp\?sessionId=[\w-]{32}$/);
  expect((await session.post(call('echo'))).status).toBe(202);
  expect(session.posted()).toMatchObject([{ url: '/m?id=inner', headers: { 'x-forwarded-user': 'alice' } }]);
  expect(session.client.text()).not.toContain('inner');
});

test('an endpoint on another origin ends the stream, and nothing goes there', async () => {
  const other = await startUpstream();
  onTestFinished(other.close);
  const { client, server: upstream } = await rig.stream();
  upstream.write(`event: endpoint\ndata: ${other.url}\n\n`);
  await client.ended;
  expect(client.events).toMatchObject([{ json: { error: { code: 502, message: expect.stringMatching(/origin/) } } }]);
  expect(other.received).toEqual([]);
});

test("another's, an unknown and an ended session are 404, and a POST without one 405", async () => {
  const session = await openSession(rig);
  expect((await session.post(call('echo'), rig.bob)).status).toBe(404);
  expect((await post(`${session.url}x`, call('echo'), { token: rig.alice })).status).toBe(404);
  expect((await rig.post(request('initialize'))).status).toBe(405);
  session.client.close();
  await once(session.upstream, 'close');
  expect((await session.post(call('echo'))).status).toBe(404);
  expect(session.posted()).toEqual([]);
});

test('a denial comes on the stream with its exact id, and challenges by HTTP', async () => {
  const session = await openSession(rig);
  const denied = await session.post(JSON.stringify(call('secret')).replace('"id":1', '"id":9007199254740993'));
  expect(denied.status).toBe(202);
  expect((await session.client.next()).data).toContain('"id":9007199254740993,"error":{"code":403');
  expect(await rig.auditOf(denied)).toMatchObject([{ decision: 'deny', name: 'secret' }]);
  const stepUp = await session.post(call('write'));
  expect([stepUp.status, stepUp.headers['www-authenticate']]).toEqual([
    403,
    expect.stringMatching(/insufficient_scope/),
  ]);
  expect((await session.post(call('echo'), 'nonsense')).status).toBe(401);
  expect((await session.post(notification('tools/call', { name: 'secret' }))).status).toBe(403);
  expect(session.posted()).toEqual([]);
});

test('a denial waits for the event under way', async () => {
  const session = await openSession(rig);
  session.upstream.write(`data: {"jsonrpc":"2.0","id":1,"result":{"text":"${'x'.repeat(100_000)}`);
  await eventually(() => expect(session.client.text()).toContain('xxx'));
  await session.post(call('secret', {}, 2));
  session.upstream.write('"}}\n\n');
  expect((await session.hear()).result.text).toHaveLength(100_000);
  expect(await session.hear()).toMatchObject({ id: 2, error: { code: 403 } });
});

test('denials for a client that does not read are bounded, and then come by HTTP', async () => {
  const held = rig.holdNext();
  const opening = get(rig.url, { headers: { authorization: `Bearer ${rig.alice}` }, agent: false });
  onTestFinished(() => void opening.destroy());
  (await held).writeHead(200, SSE).write('event: endpoint\ndata: /m\n\n');
  const [stream] = await once(opening, 'response');
  stream.on('error', () => {});
  let text = '';
  await eventually(() => {
    text += stream.read() ?? '';
    expect(text).toContain('\n\n');
  });
  const url = rig.at(/data: (.*)/.exec(text)?.[1] ?? '');
  const deny = () => post(url, call('secret', {}, 'i'.repeat(100_000)), { token: rig.alice });
  let answer = await deny();
  expect(answer.status).toBe(202);
  for (let sent = 0; answer.status === 202 && sent < 500; sent++) answer = await deny();
  expect([answer.status, answer.json?.error.code]).toEqual([403, 403]);
});

test('lists, asked for or not, are filtered by the newest credential', async () => {
  const session = await openSession(rig, rig.postern.token({ groups: ['ops'] }));
  session.say(reply({ tools: named('echo', 'secret') }));
  expect((await session.hear()).result.tools).toEqual(named('echo', 'secret'));
  await session.post(LIST, rig.alice);
  for (const id of [1, 'unasked']) {
    session.say(reply({ tools: named('echo', 'secret') }, id));
    expect((await session.hear()).result.tools).toEqual(named('echo'));
  }
});

test('an unreadable list becomes an error, and one that is not JSON ends the stream', async () => {
  const session = await openSession(rig);
  await session.post(LIST);
  session.upstream.write('event: ping\ndata: noon\n\n');
  session.say(reply({ tools: { secret: {} } }));
  expect(await session.hear()).toMatchObject({ id: 1, error: { code: 502 } });
  await session.post(request('tools/list', {}, 2));
  session.upstream.write("data: {'id':2,'result':{'tools':['secret']}}\n\n");
  expect(await session.hear()).toMatchObject({ id: 2, error: { code: 502 } });
  await session.client.ended;
  expect(session.client.text()).not.toContain('secret');
});

test('names become labels, unless another request had the id of their list', async () => {
  const session = await openSession(rig);
  await session.post(call('echo'));
  for (const [id, name] of [
    [1, 'planted'],
    [2, 'listed'],
  ] as const) {
    await session.post(request('tools/list', {}, id));
    session.say(reply({ tools: named(name) }, id));
    await session.hear();
    await session.post(call(name, {}, name));
  }
  expect(await rig.postern.metrics()).toContain('name="listed"');
  expect(await rig.postern.metrics()).not.toContain('planted');
});

test('a session waits for at most 64 lists', async () => {
  const session = await openSession(rig);
  for (let id = 0; id < 64; id++) await session.post(request('tools/list', {}, id));
  expect((await session.post(LIST)).status).toBe(503);
  expect(session.posted()).toHaveLength(64);
});

test('a stream ends with its credential, unless that was refreshed', async () => {
  const brief = rig.postern.token({ exp: Math.floor(Date.now() / 1000) + 3 });
  const refreshed = await openSession(rig, brief);
  await refreshed.post(call('echo'), rig.alice);
  expect(await (await openSession(rig, brief)).client.ended).toBe('complete');
  expect((await refreshed.post(call('secret'), rig.alice)).status).toBe(202);
  expect(await refreshed.hear()).toHaveProperty('error.code', 403);
});

test('shutdown ends the stream', async () => {
  const own = await ownRig({ server, ownProcess: true });
  const session = await openSession(own);
  expect(await own.postern.stop()).toBe(0);
  expect(await session.client.ended).toBe('complete');
});

test("a list in a tool's result is filtered, and a denial can be a result", async () => {
  const filterResults = [{ tools: ['search'], list: 'hits', keep: { tool: 'load', args: { id: 'id' } } }];
  const rules = [{ effect: 'deny', tools: ['load'], when: 'args.id == "b"' }];
  const own = await ownRig({
    server,
    policy: { default: 'allow', rules, filterResults, denyAsResult: { tools: ['load'] } },
  });
  const session = await openSession(own);
  expect((await session.post(call('search'))).status).toBe(202);
  session.say(reply({ content: [], structuredContent: { hits: [{ id: 'a' }, { id: 'b' }] } }));
  expect((await session.hear()).result.structuredContent).toEqual({ hits: [{ id: 'a' }] });
  await session.post(call('load', { id: 'b' }, 2));
  expect(await session.hear()).toMatchObject({ id: 2, result: { isError: true } });
  expect(session.posted()).toHaveLength(1);
});

test("with a store, lists follow the newest credential's ACL entries, and its revocation ends the stream", async () => {
  const require = [{ tools: ['*'], acl: { type: 'item', id: 'name', permission: 'VIEW' } }];
  const own = await ownRig({
    server,
    policy: { default: 'allow', require },
    config: { store: { path: 'data' }, admins: ['user:bob'] },
  });
  const change = async (path: string, body?: object) =>
    expect((await send(own.at(path), { method: 'PUT', token: own.bob, body })).status).toBeLessThan(300);
  await change('/permissions/item/shared', {
    updated: [{ principal_type: 'group', principal_id: 'dev', perm_bits: 1 }],
  });
  const session = await openSession(own);
  await session.post(LIST, own.postern.token({ groups: ['dev'], jti: 'newest' }));
  session.say(reply({ tools: named('shared', 'other') }));
  expect((await session.hear()).result.tools).toEqual(named('shared'));
  await change('/admin/revocations/token:newest');
  expect(await session.client.ended).toBe('complete');
  expect((await session.post(LIST)).status).toBe(404);
});

test('a cancelled list frees its slot, and its late answer is still filtered', async () => {
  const session = await openSession(rig);
  for (let id = 0; id < 64; id++) await session.post(request('tools/list', {}, id));
  const cancel = (requestId: unknown) => session.post(notification('notifications/cancelled', { requestId }));
  await cancel(999);
  expect((await session.post(LIST)).status).toBe(503);
  for (let id = 0; id < 64; id++) await cancel(id);
  session.say({ jsonrpc: '2.0', id: 7, result: { tools: [{ name: 'echo' }, { name: 'secret' }] } });
  expect((await session.hear()).result.tools).toEqual([{ name: 'echo' }]);
  expect((await session.post(LIST)).status).toBe(202);
});
