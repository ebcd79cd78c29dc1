import { describe, expect, onTestFinished, test } from 'vitest';
import { listen } from '../support/listen.js';
import { AUDIENCE, ISSUER } from '../support/postern.js';
import { call, named, ownRig, sharedRig } from '../support/rig.js';
import { post, request, send } from '../support/rpc.js';

const WELL_KNOWN = '/.well-known/oauth-protected-resource';
const PUBLIC = 'https://mcp.postern.test';
const scopesOf = (challenge = '') => /scope="([^"]*)"/.exec(challenge)?.[1]?.split(' ').sort();

describe('one server', () => {
  const rig = sharedRig({
    policy: {
      allow: { tools: ['read', 'write', 'admin'] },
      require: [
        { tools: ['read'], scopes: ['files:read'] },
        { tools: ['write', 'banned'], scopes: ['files:write'], anyScope: ['team', 'org'], stepUp: true },
        { tools: ['admin'], scopes: ['files:read'], who: ['group:ops'] },
      ],
    },
    config: { publicUrl: PUBLIC },
  });
  const challenge = `Bearer resource_metadata="${PUBLIC}${WELL_KNOWN}/mcp"`;

  test.for<[string, () => string | undefined]>([
    ['no', () => undefined],
    ['a bad', () => `${rig.alice.slice(0, -8)}AAAAAAAA`],
    ['an expired', () => rig.postern.token({ exp: 1 })],
  ])('%s token is 401 with a challenge, on every HTTP method', async ([, token]) => {
    for (const attempt of [{ body: call('read') }, { method: 'GET' }, { method: 'DELETE' }]) {
      const answer = await rig.refused(() => rig.send({ ...attempt, token: token() }));
      expect(answer).toMatchObject({ status: 401, headers: { 'cache-control': 'no-store' } });
      expect(answer.json.error.code).toBe(401);
      expect(answer.headers['www-authenticate']).toContain(challenge);
    }
  });

  test('a token in the query is no credential', async () => {
    const answer = await rig.refused(() => post(`${rig.url}?access_token=${rig.alice}`, request('ping')));
    expect(answer.status).toBe(401);
  });

  test.for([`${WELL_KNOWN}/mcp`, WELL_KNOWN])('%s needs no token and leaves out stepUp scopes', async (path) => {
    const answer = await rig.refused(() => send(rig.at(path)));
    expect(answer).toMatchObject({ status: 200, headers: { 'content-type': 'application/json' } });
    expect(answer.json).toMatchObject({
      resource: `${PUBLIC}/mcp`,
      authorization_servers: [ISSUER],
      scopes_supported: ['files:read'],
    });
  });

  test('the public URL is never taken from a header', async () => {
    const headers = { host: 'other.test', 'x-forwarded-host': 'other.test', 'x-forwarded-proto': 'http' };
    expect((await send(rig.at(WELL_KNOWN), { headers })).json.resource).toBe(`${PUBLIC}/mcp`);
    expect((await send(rig.url, { headers })).headers['www-authenticate']).toBe(challenge);
  });

  test.for<[string, string[]]>([
    ['', ['files:write', 'team']],
    ['files:read offline_access', ['files:read', 'files:write', 'team']],
    ['org', ['files:write', 'org']],
    ['files:write', ['files:write', 'team']],
    ['a",b="c', ['files:write', 'team']],
  ])('a caller with the scopes %j is asked for %j', async ([scope, asked]) => {
    const answer = await rig.refused(() => rig.post(call('write'), { token: rig.postern.token({ scope }) }));
    expect(answer).toMatchObject({ status: 403, json: { id: 1, error: { code: 403, data: { reason: 'scope' } } } });
    expect(answer.headers['www-authenticate']).toContain(challenge);
    expect(answer.headers['www-authenticate']).toContain('error="insufficient_scope"');
    expect(scopesOf(answer.headers['www-authenticate'])).toEqual(asked);
    const token = rig.postern.token({ scope: asked.join(' ') });
    expect((await rig.post(call('write'), { token })).json).toHaveProperty('result');
  });

  test.for(['admin', 'banned'])('no challenge for %s, where more scope would not be enough', async (name) => {
    const answer = await rig.refused(() => rig.post(call(name)));
    expect(answer).toMatchObject({ status: 200, json: { error: { code: 403 } } });
    expect(answer.headers['www-authenticate']).toBeUndefined();
  });

  test('only a stepUp tool stays listed for a caller without its scope', async () => {
    rig.answerWith({ tools: named('read', 'write', 'admin', 'banned') });
    expect((await rig.post(request('tools/list'))).json.result.tools).toEqual(named('write'));
  });
});

describe('several servers', () => {
  const rig = sharedRig((url) => ({
    config: {
      servers: [
        { name: 'a', url, policy: { version: 1, allow: { tools: ['a'] } } },
        { name: 'b', path: '/b/mcp', url: `${url}/b`, policy: { version: 1, allow: { tools: ['b'] } } },
      ],
    },
  }));

  test.for(['/mcp', '/b/mcp'])("%s's challenge leads to its own metadata", async (path) => {
    const { headers } = await send(rig.at(path));
    expect(headers['www-authenticate']).toBe(`Bearer resource_metadata="${rig.at(WELL_KNOWN + path)}"`);
    expect((await send(rig.at(WELL_KNOWN + path))).json.resource).toBe(rig.at(path));
  });

  test('there is no metadata without a suffix', async () => {
    expect((await send(rig.at(WELL_KNOWN))).status).toBe(404);
  });

  test('each has its own policy, upstream, sessions and tasks', async () => {
    const toB = (body: object, headers = {}) => post(rig.at('/b/mcp'), body, { token: rig.alice, headers });
    expect((await rig.refused(() => toB(call('a')))).json.error.code).toBe(403);
    expect(await rig.auditOf(await toB(call('b')))).toMatchObject([{ server: 'b', decision: 'allow' }]);
    expect(rig.upstream.received.at(-1)?.url).toBe('/mcp/b');

    rig.answerWith({ task: { taskId: 't' } }, { 'mcp-session-id': 's' });
    const session = { 'mcp-session-id': (await rig.post(call('a'))).headers['mcp-session-id'] };
    expect((await rig.refused(() => toB(call('b'), session))).status).toBe(404);
    expect((await rig.refused(() => toB(request('tasks/get', { taskId: 't' })))).json.error.code).toBe(403);
  });
});

describe('anonymous callers', () => {
  const policy = { allow: { tools: ['echo'] } };

  test('reach the policy, and are asked to sign in when denied; a bad token is not anonymous', async () => {
    const rig = await ownRig({ policy, config: { auth: { anonymous: true } } });
    expect((await post(rig.url, call('echo'))).json).toHaveProperty('result');
    for (const attempt of [() => post(rig.url, call('other')), () => rig.post(call('echo'), { token: 'bad' })]) {
      const answer = await rig.refused(attempt);
      expect(answer).toMatchObject({ status: 401, json: { error: { code: 401 } } });
      expect(answer.headers['www-authenticate']).toContain('Bearer resource_metadata=');
    }
  });

  test('get a plain denial where nobody can sign in', async () => {
    const rig = await ownRig({ policy, config: { auth: { anonymous: true, jwt: undefined } } });
    const answer = await post(rig.url, call('other'));
    expect(answer).toMatchObject({ status: 200, json: { error: { code: 403 } } });
    expect(answer.headers['www-authenticate']).toBeUndefined();
    expect(rig.upstream.received).toEqual([]);
    expect((await post(rig.url, call('echo'))).json).toHaveProperty('result');
  });
});

test('an outage of the keys is 503, never 401, and Postern stays alive', async () => {
  const keys = await listen((_req, res) => res.writeHead(500).end());
  onTestFinished(keys.close);
  const rig = await ownRig({ config: { auth: { jwt: [{ issuer: ISSUER, audience: AUDIENCE, jwksUrl: keys.url }] } } });
  const answer = await rig.post(call('echo'));
  expect(answer).toMatchObject({ status: 503, json: { error: { code: 503 } } });
  expect(answer.headers['www-authenticate']).toBeUndefined();
  expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'deny', reason: 'unavailable' }]);
  expect(rig.upstream.received).toEqual([]);
  expect((await rig.ops('/healthz')).status).toBe(200);
});

test('scopePrefix goes before the scopes that clients are told to ask for', async () => {
  const rig = await ownRig({
    policy: { allow: { tools: ['write'] }, require: [{ tools: ['write'], scopes: ['files.write'] }] },
    config: {
      auth: { scopePrefix: 'api://files/', jwt: [{ issuer: ISSUER, audience: AUDIENCE, jwksFile: 'jwks.json' }] },
    },
  });
  const token = rig.postern.token({ scope: 'openid files.read' });
  const answer = await rig.refused(() => rig.post(call('write'), { token }));
  const asked = scopesOf(answer.headers['www-authenticate']);
  expect(asked).toEqual(['api://files/files.read', 'api://files/files.write', 'openid']);
  expect((await send(rig.at(WELL_KNOWN))).json.scopes_supported).toEqual(['api://files/files.write']);
});
