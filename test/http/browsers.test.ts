import { expect, test } from 'vitest';
import type { Json } from '../support/json.js';
import { call, ownRig, sharedRig } from '../support/rig.js';
import { send } from '../support/rpc.js';

const origin = 'https://app.postern.test';
const rig = sharedRig({ policy: { allow: { tools: ['echo'] } }, config: { origins: [origin] } });

function expectReadableByPage({ headers }: Json) {
  expect(headers['access-control-allow-origin']).toBe(origin);
  expect(headers['access-control-expose-headers']).toMatch(/www-authenticate/i);
  expect(headers['access-control-expose-headers']).toMatch(/mcp-session-id/i);
}

test.for(['/mcp', '/.well-known/oauth-protected-resource/mcp'])('a preflight of %s needs no token', async (path) => {
  const asked = 'authorization,content-type,mcp-protocol-version,mcp-param-region';
  const headers = { origin, 'access-control-request-method': 'GET', 'access-control-request-headers': asked };
  const answer = await rig.refused(() => send(rig.at(path), { method: 'OPTIONS', headers }));
  expect(answer.status).toBe(204);
  expect(answer.headers).toMatchObject({
    'access-control-allow-origin': origin,
    'access-control-allow-headers': asked,
  });
  expect(answer.headers['access-control-allow-methods']).toMatch(path === '/mcp' ? /POST.*DELETE/ : /GET/);
});

test.for<[number, unknown, object]>([
  [200, call('echo'), {}],
  [200, call('denied'), {}],
  [400, '{', {}],
  [401, call('echo'), { authorization: undefined }],
  [404, call('echo'), { 'mcp-session-id': 'unknown' }],
  [415, call('echo'), { 'content-type': 'text/plain' }],
])('a page can read the %i to %j', async ([status, body, headers]) => {
  const answer = await rig.post(body, { headers: { origin, ...headers } });
  expect(answer.status).toBe(status);
  expectReadableByPage(answer);
});

test('a page can read the 503 past limits.openRequests', async () => {
  const full = await ownRig({ config: { origins: [origin], limits: { openRequests: 1 } } });
  await full.stream();
  const answer = await full.post(call('echo'), { headers: { origin } });
  expect(answer.status).toBe(503);
  expectReadableByPage(answer);
});

test("the upstream's own CORS headers do not widen access", async () => {
  rig.answerWith({}, { 'access-control-allow-origin': '*', 'access-control-allow-credentials': 'true' });
  const answer = await rig.post(call('echo'), { headers: { origin } });
  expectReadableByPage(answer);
  expect(answer.headers['access-control-allow-credentials']).toBeUndefined();
});

test.for<Record<string, string>>([
  { origin: 'https://other.test' },
  { origin: `${origin}.other.test` },
  { origin: `${origin}:8443` },
  { origin: 'http://app.postern.test' },
  { origin: 'http://localhost:1' },
  { origin: 'null' },
  { host: 'other.test' },
  { host: 'localhost.other.test' },
  { host: '127.0.0.1.other.test' },
])('403 for %j', async (headers) => {
  for (const attempt of [{ body: call('echo') }, { method: 'GET' }, { method: 'OPTIONS' }]) {
    const answer = await rig.refused(() => rig.send({ ...attempt, headers }));
    expect(answer.status).toBe(403);
    expect(answer.headers['access-control-allow-origin']).toBeUndefined();
    expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'deny', reason: 'origin' }]);
  }
});

test('an upstream that checks Host and Origin is sent its own', async () => {
  for (const allowed of [origin, rig.at('')]) {
    await rig.post(call('echo'), { headers: { origin: allowed, host: `localhost:${new URL(rig.url).port}` } });
  }
  const own = { headers: { host: new URL(rig.upstream.url).host, origin: rig.upstream.origin } };
  expect(rig.upstream.received).toMatchObject([own, own]);
});
