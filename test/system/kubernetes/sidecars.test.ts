// The config and files of each rendered sidecar start a working proxy on the image's Node.
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { eventually, run } from '../../cli/support.js';
import { folderWith } from '../../config/support.js';
import { call, openSession, ROOT, start } from '../../deploy/manifests-support.js';
import { injected, objectsIn, sample } from '../../operator/inject/inject-support.js';
import type { Json } from '../../support/json.js';
import { listen } from '../../support/listen.js';
import { freePort } from '../../support/redis.js';
import { openStream, post, send } from '../../support/rpc.js';
import { createSigner } from '../../support/tokens.js';
import { defaultHandler, sendResult, startUpstream } from '../../support/upstream.js';
import { materialize, runSidecar, secretsIn } from './kubelet.js';
import { find, podOf, template, VALUES } from './tools.js';

const POLICY = 'allow: { tools: [echo] }\n';
const SECRETS = { postern: { secret: 's'.repeat(32), UPSTREAM_KEY: 'from-the-secret' } };
const signer = createSigner();

let [provider, issuer, token]: Json[] = [];
beforeAll(async () => {
  provider = await listen((req, res) => {
    const body = req.url === '/keys' ? signer.jwks : { issuer, jwks_uri: `${issuer}/keys` };
    res.setHeader('content-type', 'application/json').end(JSON.stringify(body));
  });
  issuer = new URL(provider.url).origin;
  token = signer.token({ iss: issuer });
});
afterAll(() => provider.close());

async function startServer() {
  const upstream = await startUpstream((req, res, message) => {
    if (req.url === '/metrics') return res.end('server_up 1\n');
    if (req.url === '/sse')
      return res.writeHead(200, { 'content-type': 'text/event-stream' }).write('event: endpoint\ndata: /messages\n\n');
    if (req.url === '/messages') return res.writeHead(202).end();
    if (message?.method !== 'tools/list') return defaultHandler(req, res, message);
    return sendResult(res, message, {
      tools: ['echo', 'wipe'].map((name) => ({ name, inputSchema: { type: 'object' } })),
    });
  });
  onTestFinished(() => upstream.close());
  const calls = () => upstream.received.filter(({ message }) => message?.method === 'tools/call');
  return { ...upstream, calls, addresses: { '127.0.0.1:3001': new URL(upstream.url).host } };
}

async function expectGuarded(objects: Json[], server: Json, addresses = {}) {
  const secrets = { ...SECRETS, ...secretsIn(objects) };
  const sidecar = await runSidecar(objects, podOf(objects), secrets, { ...server.addresses, ...addresses });
  expect((await post(sidecar.url, call('echo'))).status).toBe(401);
  expect((await post(sidecar.url, call('wipe'), { token })).json.error.code).toBe(403);
  expect(server.calls()).toEqual([]);
  expect((await post(sidecar.url, call('echo'), { token })).json).toHaveProperty('result');
  return sidecar;
}

function guard(name: string, options: object = {}, folder = folderWith({ 'policy.yaml': POLICY })) {
  const usual = { issuer, publicUrl: VALUES.publicUrl, policy: join(folder, 'policy.yaml'), secret: 'postern' };
  const { text, blockers } = injected(sample(name), { ...usual, networkPolicy: true, ...options });
  expect(blockers).toEqual([]);
  return objectsIn(text);
}

test.each([
  ['quota', { nativeSidecar: true }],
  ['networkpolicy', {}],
  ['half-namespaced', { namespace: 'prod' }],
])('inject: %s with %j', async (name, options) => {
  await expectGuarded(guard(name, options), await startServer());
});

test("inject: --route lets Prometheus scrape the server, by the pod's address", async () => {
  const { origin } = await expectGuarded(guard('servicemonitor', { route: ['/metrics'] }), await startServer());
  expect((await send(`${origin}/metrics`, { headers: { host: '10.0.0.7:8080' } })).text).toBe('server_up 1\n');
});

test('inject: --config, with a policy that has pins and a header from the Secret', async () => {
  const server = await startServer();
  const config = (url: string) => `publicUrl: ${VALUES.publicUrl}
servers: [{ name: a, url: "${url}", policy: policy.yaml, headers: { x-key: "\${UPSTREAM_KEY:-none}" } }]
auth: { jwt: [{ issuer: "${issuer}" }] }`;
  const folder = folderWith({
    'policy.yaml': `${POLICY}pins: ./tools.lock.json`,
    'local.yaml': config(server.url),
    'postern.yaml': config('http://127.0.0.1:3001/mcp'),
  });
  expect(await run(folder, 'pin', '-c', 'local.yaml')).toMatchObject({ code: 0 });
  await expectGuarded(guard('quota', { config: join(folder, 'postern.yaml') }), server);
  expect(server.calls()[0].headers['x-key']).toBe('from-the-secret');
});

test.each([
  ['inject', async () => guard('sse', { transport: 'sse' })],
  ['the chart', () => template({ issuer, policy: POLICY, server: { transport: 'sse' } })],
])('%s: an SSE server', async (_, rendered) => {
  const [server, objects] = [await startServer(), await rendered()];
  const { origin } = await runSidecar(objects, podOf(objects), { ...SECRETS, ...secretsIn(objects) }, server.addresses);
  const token = signer.token({ iss: issuer, aud: `${VALUES.publicUrl}/sse` });
  const stream = await openStream(`${origin}/sse`, { token });
  const endpoint = new URL((await stream.next(({ event }) => event === 'endpoint')).data, origin).href;
  for (const name of ['wipe', 'echo']) expect((await post(endpoint, call(name), { token })).status).toBe(202);
  expect(server.calls().map(({ message }) => message.params.name)).toEqual(['echo']);
});

test('the chart: a policy as a mapping, and its own Redis', async () => {
  const objects = await template({ issuer, policy: parse(POLICY), redis: { enabled: true } });
  const port = await freePort();
  const pod = find(objects, 'StatefulSet', 'mcp-redis').spec.template.spec;
  const redis = materialize(objects, pod, 'redis', secretsIn(objects), { '0.0.0.0': '127.0.0.1', 6379: String(port) });
  const running = start(redis.args, redis.env);
  await eventually(() => expect(running.output()).toContain('Ready to accept'));
  const { metrics } = await expectGuarded(objects, await startServer(), { 'mcp-redis:6379': `127.0.0.1:${port}` });
  expect((await send(metrics)).text).toMatch(/^postern_store_up 1$/m);
});

test("the chart: a stdio server gets its own variables and none of Postern's", async () => {
  const script = join(ROOT, 'node_modules/@modelcontextprotocol/server-everything/dist/index.js');
  const env = [{ name: 'GREETING', value: 'hello' }];
  const server = { transport: 'stdio', image: '', command: ['node', '/server.js'], args: ['stdio'], env };
  const objects = await template({ issuer, policy: { allow: { tools: ['get-env'] } }, server });
  expect(podOf(objects).containers.map(({ image }) => image)).toEqual(['postern:0.1.0']);
  const { url } = await runSidecar(objects, podOf(objects), secretsIn(objects), { '/server.js': script });
  const session = await openSession(url, token);
  const { text } = await post(url, call('get-env'), session);
  expect(text).toMatch(/GREETING.*hello/);
  expect(text).not.toContain('POSTERN_SECRET');
  expect((await post(url, call('echo'), session)).json.error.code).toBe(403);
});
