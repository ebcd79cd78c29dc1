import { discoverAuthorizationServerMetadata, registerClient } from '@modelcontextprotocol/sdk/client/auth.js';
import { afterAll, describe, expect, test } from 'vitest';
import { listen } from '../support/listen.js';
import { call, ownRig, sharedRig } from '../support/rig.js';
import { post, send } from '../support/rpc.js';

const RESOURCE = '/.well-known/oauth-protected-resource';
const SERVER = '/.well-known/oauth-authorization-server';

// As Entra does, it publishes only OpenID metadata, below the issuer's path.
const asked: string[] = [];
const provider = await listen((req, res) => {
  asked.push(String(req.url));
  if (req.url === '/a/.well-known/openid-configuration') res.end(JSON.stringify(metadata));
  else res.writeHead(404).end();
});
afterAll(provider.close);
const [A, B] = [`${provider.origin}/a`, `${provider.origin}/b`];
const metadata = {
  issuer: A,
  authorization_endpoint: `${A}/authorize`,
  token_endpoint: `${A}/token`,
  response_types_supported: ['code'],
};
const entry = (issuer: string | string[], more = {}) => ({ issuer, jwksFile: 'jwks.json', ...more });

describe('one provider', () => {
  const rig = sharedRig({
    policy: { default: 'allow', require: [{ tools: ['write'], anyScope: ['write', 'admin'] }] },
    config: {
      auth: {
        scopePrefix: 'api://x/',
        advertiseScopes: ['use', 'api://x/.default', 'openid'],
        jwt: [entry([A, `${A}/v1`])],
      },
    },
  });

  test("a client of 2025-03-26 finds the issuer's metadata on the MCP host, for one fetch however many ask", async () => {
    const found = await Promise.all([1, 2, 3].map(() => discoverAuthorizationServerMetadata(rig.at('/'))));
    expect(found).toEqual([metadata, metadata, metadata]);
    expect((await send(rig.at(SERVER))).json).toEqual(metadata);
    expect(asked).toEqual(['/a/.well-known/openid-configuration']);
  });

  test.for([`${RESOURCE}/mcp/`, `${RESOURCE}/`])('%s is served as it is without the slash', async (path) => {
    expect(await send(rig.at(path))).toMatchObject({ status: 200, json: (await send(rig.at(`${RESOURCE}/mcp`))).json });
  });

  test('a client that tries to register is told what to do', async () => {
    await expect(
      registerClient(rig.at('/'), { clientMetadata: { redirect_uris: ['http://127.0.0.1/cb'] } }),
    ).rejects.toThrow(/auth\.oauth/);
  });

  test("advertiseScopes and the first of anyScope are in the metadata and the 401, and only the policy's are enforced", async () => {
    const scopes = ['api://x/use', 'api://x/.default', 'openid', 'api://x/write'];
    expect((await send(rig.at(RESOURCE))).json.scopes_supported).toEqual(scopes);
    for (const token of [undefined, 'expired']) {
      expect((await post(rig.url, call('echo'), { token })).headers['www-authenticate']).toContain(
        `scope="${scopes.join(' ')}"`,
      );
    }
    const token = rig.postern.token({ iss: A, aud: rig.url });
    expect((await rig.post(call('write'), { token })).status).toBe(403);
    expect(rig.upstream.received).toEqual([]);
    expect((await rig.post(call('echo'), { token })).json).toHaveProperty('result');
  });
});

test('where Postern cannot fetch the metadata, the client is sent to the issuer', async () => {
  const rig = await ownRig({ config: { auth: { jwt: [entry(B)] } } });
  expect(await send(rig.at(SERVER))).toMatchObject({
    status: 307,
    headers: { location: `${B}/.well-known/openid-configuration` },
  });
});

test("a route keeps its paths from Postern's answers to old clients", async () => {
  const site = await listen((req, res) => res.end(JSON.stringify(req.url)));
  const rig = await ownRig({
    config: { auth: { jwt: [entry(A)] }, routes: [{ path: '/register', url: site.origin, who: ['authenticated'] }] },
  });
  expect((await post(rig.at('/register'), {})).status).toBe(401);
  await site.close();
});

describe('servers with their own auth', () => {
  const policy = { version: 1, default: 'allow' };
  const rig = sharedRig((url) => ({
    config: {
      auth: {
        advertiseScopes: ['use'],
        jwt: [entry(A, { userPrefix: '', audience: 'shared' }), entry(B, { userPrefix: '', audience: 'shared' })],
      },
      servers: [
        { name: 'a', url, policy, auth: { issuers: [A] } },
        {
          name: 'b',
          path: '/b',
          url,
          policy,
          auth: { issuers: B, scopePrefix: 'api://b/', advertiseScopes: ['read'] },
        },
        { name: 'c', path: '/c', url, policy, auth: { issuers: [B], audience: 'app-c' } },
      ],
    },
  }));

  test('advertise their own issuer and scopes, and the host has no metadata of one', async () => {
    expect((await send(rig.at(`${RESOURCE}/mcp`))).json).toMatchObject({
      authorization_servers: [A],
      scopes_supported: ['use'],
    });
    expect((await send(rig.at(`${RESOURCE}/b`))).json).toMatchObject({
      authorization_servers: [B],
      scopes_supported: ['api://b/read'],
    });
    expect((await send(rig.at(SERVER))).status).toBe(404);
  });

  test.for([
    [A, 'shared', '/mcp'],
    [B, 'shared', '/b'],
    [B, 'app-c', '/c'],
  ])('a token from %s for %s passes only on %s', async ([iss, aud, own]) => {
    const token = rig.postern.token({ iss, aud });
    for (const path of [own, '/mcp', '/b', '/c']) {
      expect((await post(rig.at(path), call('echo'), { token })).status).toBe(path === own ? 200 : 401);
    }
    expect(rig.upstream.received).toHaveLength(2);
  });
});
