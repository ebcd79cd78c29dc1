import { execFile } from 'node:child_process';
import { createHmac } from 'node:crypto';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { connect2025, connect2026, connectLegacy, textOf } from '../clients/connect.js';
import { CONSOLE_CONFIG, inspect, watchedPage } from '../console/support.js';
import { launchBrowser } from '../support/browser.js';
import type { Json } from '../support/json.js';
import { CLI, NODE, type Postern, startPostern } from '../support/postern.js';
import { startRedis, type TestRedis } from '../support/redis.js';
import { call, event, eventually, JSON_TYPE, notification, reply, SSE } from '../support/rig.js';
import { openStream, post, send } from '../support/rpc.js';
import { createSigner } from '../support/tokens.js';
import { startUpstream, type Upstream } from '../support/upstream.js';

const EVERYTHING = createRequire(import.meta.url).resolve('@modelcontextprotocol/server-everything/dist/index.js');
const HOOK_KEY = Buffer.from('a key for the webhook');
const by = ['group:finance'];
const policy = {
  default: 'allow',
  require: [
    { tools: ['read'], acl: { type: 'doc', id: 'args.id', permission: 'VIEW' } },
    { tools: ['dispatch'], call: { tool: 'args.tool' } },
  ],
  approvals: [
    { tools: ['transfer', 'echo'], when: 'args.amount > 1000', by },
    { tools: ['quick'], by, wait: '0s' },
    { tools: ['own'], by: ['caller'], wait: '0s' },
  ],
};
const signer = createSigner();
const token = (sub: string, more = {}) => signer.token({ sub, ...more });
const boss = (sub = 'boss') => token(sub, { groups: ['finance'], scope: 'admin' });
let [redis, upstream, hook, one, two] = [] as unknown as [TestRedis, Upstream, Upstream, Postern, Postern];

beforeAll(async () => {
  redis = await startRedis();
  upstream = await startUpstream();
  hook = await startUpstream((_req, res) => res.end());
  const servers = [
    { name: 'test', url: upstream.url, policy: 'policy.yaml' },
    { name: 'stdio', path: '/stdio', command: [process.execPath, EVERYTHING, 'stdio'], policy: 'policy.yaml' },
    { name: 'sse', path: '/sse', transport: 'sse', url: upstream.url, policy: 'policy.yaml' },
  ];
  const notify = { url: hook.url, secret: `whsec_${HOOK_KEY.toString('base64')}` };
  const own = {
    store: redis.config,
    adminScope: 'admin',
    keepAlive: '1s',
    accessRequests: true,
    limits: { approvalsPerCaller: 3 },
  };
  const config = { ...CONSOLE_CONFIG, ...own, servers, notify };
  const start = () =>
    startPostern({ upstream: upstream.url, policy, config, files: { 'jwks.json': JSON.stringify(signer.jwks) } });
  one = await start();
  two = await start();
}, 60_000);
afterAll(async () => {
  await Promise.all([one?.stop(), two?.stop()]);
  await Promise.all([upstream.close(), hook.close(), redis.stop()]);
});

const api = (as: string, path: string, body?: object, method?: string) =>
  send(new URL(path, two.url).href, { token: as, body, method });
const decide = (id: string, decision = 'approve', as = boss()) => api(as, `/admin/approvals/${id}`, { decision });
const pendingOf = (user: string): Promise<Json> =>
  eventually(async () => {
    const found = (await api(token(user), '/admin/approvals')).json.approvals.find(
      ({ status }) => status === 'pending',
    );
    expect(found).toBeDefined();
    return found;
  });
const runsOf = (user: string) => upstream.received.filter(({ message }) => message?.params?.arguments?.user === user);
const ask = async (user: string, tool = 'quick', args: object = { user }, at = one) =>
  (await post(at.url, call(tool, args), { token: token(user) })).json;
const metaOf = (answer: Json) => answer.result._meta?.['postern/approval'];
const hold = (user: string) =>
  openStream(one.url, { token: token(user), body: call('transfer', { user, amount: 5000 }) });

test('a retry uses the approval, whatever the key order, and only one of several does', async () => {
  const { id, status } = metaOf(await ask('ann', 'quick', { user: 'ann', n: 1 }));
  expect(status).toBe('pending');
  expect(metaOf(await ask('ann', 'quick', { n: 1, user: 'ann' }, two)).id).toBe(id);
  const answers = await Promise.all([decide(id), decide(id, 'approve', boss('other'))]);
  expect(answers.map((answer) => answer.status).sort()).toEqual([200, 409]);
  expect(metaOf(await ask('ann', 'quick', { user: 'ann', n: 2 })).id).not.toBe(id);
  expect(runsOf('ann')).toEqual([]);
  await Promise.all([one, two, one].map((at) => ask('ann', 'quick', { n: 1, user: 'ann' }, at)));
  expect(runsOf('ann')).toHaveLength(1);
  const lines = [...one.audit(), ...two.audit()];
  expect(lines).toContainEqual(
    expect.objectContaining({ decision: 'allow', reason: 'approval', approval: id, approvedBy: expect.any(String) }),
  );
  const sent: Json = await eventually(
    () => hook.received.find(({ message }) => message?.data.id === id) ?? expect.fail('not told'),
  );
  const signed = `${sent.headers['webhook-id']}.${sent.headers['webhook-timestamp']}.${sent.body}`;
  expect(sent.headers['webhook-signature']).toBe(
    `v1,${createHmac('sha256', HOOK_KEY).update(signed).digest('base64')}`,
  );
  expect(sent.message.data.args).toBeUndefined();
});

test("only an approver decides, and never with the caller's token", async () => {
  const { id } = metaOf(await ask('bea'));
  for (const as of [boss('bea'), token('root', { scope: 'admin' }), token('boss', { groups: ['finance'] })]) {
    expect((await decide(id, 'approve', as)).status).toBe(403);
  }
  const agent = token('bea', { scope: 'admin' });
  const own = metaOf((await post(one.url, call('own', {}), { token: agent })).json).id;
  const byCookie = (value: string) =>
    post(
      new URL(`/admin/approvals/${own}`, two.url).href,
      { decision: 'approve' },
      { headers: { cookie: `console_session=${value}`, origin: new URL(two.url).origin } },
    );
  expect([(await decide(own, 'approve', agent)).status, (await byCookie(agent)).status]).toEqual([403, 403]);
  expect((await byCookie(token('bea', { sid: 'browser' }))).status).toBe(200);
  await decide(id, 'reject');
  expect(metaOf(await ask('bea'))).toMatchObject({ id, status: 'rejected' });
  expect(runsOf('bea')).toEqual([]);
});

test('requests are bounded, and a dispatcher does not get around an approval', async () => {
  expect(metaOf(await ask('cat', 'dispatch', { tool: 'quick', user: 'cat' })).status).toBe('pending');
  expect((await ask('cat', 'quick', { user: 'cat', text: 'x'.repeat(70_000) })).error.code).toBe(413);
  for (const n of [1, 2]) await ask('cat', 'quick', { n });
  expect((await ask('cat')).error.message).toContain('approvalsPerCaller');
  expect(runsOf('cat')).toEqual([]);
});

test.each([
  ['JSON', 200, JSON_TYPE, JSON.stringify(reply({ content: [] }), null, 2), { result: { content: [] } }],
  ['events', 200, SSE, event(reply({ content: [] })), { result: { content: [] } }],
  ['a page', 500, {}, 'Oops', { error: { code: 500 } }],
  ['a redirect', 302, {}, '', { error: { code: 502 } }],
])('a stream that has begun carries a reply that is %s', async (user, status, headers, body, expected) => {
  const stream = await hold(user);
  upstream.respondWith((_req, res) => res.writeHead(status, headers).end(body));
  onTestFinished(() => upstream.respondWith());
  await decide((await pendingOf(user)).id);
  expect((await stream.next()).json).toMatchObject({ id: 1, ...expected });
});

test('a call that is cancelled on another replica, or whose caller is revoked, ends without running', async () => {
  const [cancelled, revoked] = await Promise.all([hold('dan'), hold('eve')]);
  await post(two.url, notification('notifications/cancelled', { requestId: 1 }), { token: token('dan') });
  await api(token('root', { scope: 'admin' }), '/admin/revocations/user:eve', {}, 'PUT');
  await decide(metaOf((await cancelled.next()).json).id);
  expect((await revoked.next()).json.error.data.reason).toBe('revoked');
  await eventually(async () => expect(await one.metrics()).toContain('postern_held_calls{server="test"} 0'));
  expect([...runsOf('dan'), ...runsOf('eve')]).toEqual([]);
});

test.each([
  ['2025', async (as: string) => (await connect2025(one.urls.stdio as string, as)).client],
  ['2026', (as: string) => connect2026(one.urls.stdio as string, as)],
])('the official %s client completes a held call over stdio', { timeout: 60_000 }, async (user, connect) => {
  const result = (await connect(token(user))).callTool({ name: 'echo', arguments: { message: 'paid' } });
  await decide((await pendingOf(user)).id);
  expect(textOf(await result)).toContain('paid');
});

test('over HTTP+SSE, the answer comes on the stream of the session', async () => {
  let stream: Json;
  upstream.respondWith((req, res, message) => {
    if (req.method === 'GET') {
      stream = res.writeHead(200, SSE);
      return stream.write('event: endpoint\ndata: /messages\n\n');
    }
    const greeting = { protocolVersion: '2024-11-05', capabilities: {}, serverInfo: { name: 'old', version: '1' } };
    const result = message.method === 'initialize' ? greeting : { content: [{ type: 'text', text: 'paid' }] };
    if (message.id !== undefined) stream.write(event(reply(result, message.id)));
    return res.writeHead(202).end();
  });
  onTestFinished(() => upstream.respondWith());
  const { client } = await connectLegacy(one.urls.sse as string, token('fay'));
  expect(await client.callTool({ name: 'quick' })).toMatchObject({ isError: true });
  await decide((await pendingOf('fay')).id, 'reject');
  const result = client.callTool({ name: 'transfer' });
  await decide((await pendingOf('fay')).id);
  expect(textOf(await result)).toBe('paid');
});

test('in the console, one person approves a call, and another asks for access and gets it', {
  timeout: 90_000,
}, async () => {
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  const { origin } = new URL(two.url);
  const open = async (value: string, link: string) => {
    const page = await watchedPage(browser, origin);
    await page.context().addCookies([{ name: 'console_session', value, url: origin }]);
    await page.goto(`${origin}/console/${new URL(link, origin).hash}`);
    return page;
  };
  const { client } = await connect2025(one.urls.stdio as string, token('gus'));
  const result = client.callTool({ name: 'echo', arguments: { message: '<b>pay\u202e</b>', amount: 5000 } });
  const inbox = await open(boss(), `#/approvals?id=${(await pendingOf('gus')).id}`);
  await inbox.getByText('<b>pay\\u202e</b>').waitFor();
  await inspect(inbox, 'approvals');
  await inbox.getByRole('button', { name: 'Approve' }).click();
  expect(textOf(await result)).toContain('pay');

  const read = () => ask('hal', 'read', { id: 'plan', user: 'hal' });
  const asking = await open(token('hal'), (await read()).error.data.requestAccess);
  await asking.getByText('doc:plan').waitFor();
  await inspect(asking, 'ask-for-access');
  await asking.getByRole('button', { name: 'Send the request' }).click();
  const { id } = await pendingOf('hal');
  expect((await decide(id)).status).toBe(403);
  const body = { decision: 'approve', expiresAt: new Date(Date.now() + 3_600_000).toISOString() };
  expect((await api(token('root', { scope: 'admin' }), `/admin/approvals/${id}`, body)).json.status).toBe('approved');
  await eventually(async () => expect(await read()).toHaveProperty('result'));
});

test('the command lists and approves', { timeout: 60_000 }, async () => {
  const { id } = metaOf(await ask('ivy'));
  const run = (...args: string[]) =>
    promisify(execFile)(NODE, [CLI, 'approvals', ...args, '--config', join(one.dir, 'postern.yaml')]);
  expect((await run('list')).stdout).toContain('"user": "ivy"');
  await run('approve', id);
  await ask('ivy');
  expect(runsOf('ivy')).toHaveLength(1);
});

test('with the store away the answer is 503, and an approval from before its restart is asked for again', {
  timeout: 60_000,
}, async () => {
  await decide(metaOf(await ask('joe')).id);
  await redis.kill();
  expect((await ask('joe')).error.code).toBe(503);
  await redis.restart();
  await eventually(async () => expect(metaOf(await ask('joe')).status).toBe('pending'));
  expect(runsOf('joe')).toEqual([]);
});
