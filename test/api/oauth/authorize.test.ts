import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { eventually } from '../../support/rig.js';
import { send } from '../../support/rpc.js';
import { appOf, browserOf, callWith, REDIRECT, register, statuses } from './flow.js';
import { type Site, startSite } from './site.js';

const FRIEND = 'https://friend.example.test';
let site: Site;
let alice: ReturnType<typeof browserOf>;
beforeAll(async () => {
  site = await startSite({ config: { origins: [FRIEND] } });
  alice = browserOf(site);
});
afterAll(() => site.close());

const getJson = async (path: string, headers = {}) => (await fetch(site.base + path, { headers })).json();

test('the metadata leads from each server to the endpoints, whatever host the request claims', async () => {
  for (const path of ['/mcp', '/other']) {
    expect((await getJson(`/.well-known/oauth-protected-resource${path}`)).authorization_servers).toEqual([site.base]);
  }
  expect(await getJson('/.well-known/oauth-authorization-server', { 'x-forwarded-host': 'evil.test' })).toMatchObject({
    issuer: site.base,
    authorization_endpoint: `${site.base}/oauth/authorize`,
    token_endpoint: `${site.base}/oauth/token`,
    registration_endpoint: `${site.base}/oauth/register`,
    revocation_endpoint: `${site.base}/oauth/revoke`,
    code_challenge_methods_supported: ['S256'],
    response_types_supported: ['code'],
    grant_types_supported: ['authorization_code', 'refresh_token'],
    client_id_metadata_document_supported: true,
  });
});

test("a client calls with the person's id and groups, and the consent and the call are in the audit", async () => {
  const app = await appOf(site);
  const { back } = await alice.allow(app.url({ scope: 'files:read' }));
  expect(Object.fromEntries(back)).toMatchObject({ state: 's1', iss: site.base });
  const tokens = await app.redeem(back.get('code'));
  expect(tokens).toMatchObject({ token_type: 'Bearer', expires_in: 900, scope: 'files:read' });
  expect((await callWith(site.url, tokens, 'read')).json.result).toBeDefined();
  expect(site.upstream.received.at(-1)?.headers.authorization).toBeUndefined();
  await eventually(() => {
    const { change } = site.audit().find((line) => line.change?.client === app.client_id);
    expect(change).toMatchObject({ server: 'mcp', scopes: ['files:read'], redirectHost: '127.0.0.1:49152' });
    const line = site.audit().find(({ client }) => client === app.client_id);
    expect(line).toMatchObject({ user: 'alice', auth: 'oauth', decision: 'allow' });
  });
  const written = JSON.stringify([site.audit(), site.logs()]);
  for (const secret of [tokens.access_token, tokens.refresh_token, back.get('code')])
    expect(written).not.toContain(secret.slice(-43));
});

describe('registration', () => {
  test.for([
    'https://evil.test/callback',
    'https://claude.ai/api/mcp/auth_callback/../../x',
    'https://claude.ai.evil.test/api/mcp/auth_callback',
    'http://localhost@evil.test/',
    'http://127.0.0.1.evil.test/',
    'javascript:alert(1)',
  ])('refuses the redirect %s', async (uri) => {
    const refusal = await register(site, { redirect_uris: [REDIRECT, uri] });
    expect(refusal).toMatchObject({ status: 400, error: 'invalid_redirect_uri' });
    expect(refusal.error_description).toContain('auth.oauth.redirects');
  });

  test('takes what known clients send, and keeps no URL that it would have to fetch', async () => {
    const redirect_uris = [
      'https://vscode.dev/redirect',
      'http://127.0.0.1:33418',
      'cursor://anysphere.cursor-mcp/oauth/callback',
    ];
    const grant_types = ['authorization_code', 'refresh_token', 'urn:ietf:params:oauth:grant-type:device_code'];
    const urls = {
      sector_identifier_uri: 'https://x.test/s',
      jwks_uri: 'https://x.test/k',
      logo_uri: 'https://x.test/l',
    };
    const client = await register(site, { redirect_uris, grant_types, application_type: 'web', scope: 'any', ...urls });
    expect(client).toMatchObject({ status: 201, redirect_uris, grant_types: grant_types.slice(0, 2) });
    expect(JSON.stringify(client)).not.toContain('x.test');
  });

  test('is bounded in size', async () => {
    expect(await register(site, { client_name: 'n'.repeat(5000) })).toMatchObject({
      status: 400,
      error: 'invalid_client_metadata',
    });
    expect((await register(site, { client_name: 'n'.repeat(60_000) })).status).toBe(413);
  });

  test('a client with a secret must show it', async () => {
    const { client_id, client_secret } = await register(site, { token_endpoint_auth_method: 'client_secret_post' });
    const app = await appOf(site, { client_id });
    const code = await app.code({}, alice);
    expect(await app.redeem(code, { client_secret: 'guess' })).toMatchObject({ error: 'invalid_client' });
    expect((await app.redeem(code, { client_secret })).status).toBe(200);
  });
});

describe('the authorization request', () => {
  test('may name any loopback port, but no foreign redirect, not even for an error', async () => {
    const app = await appOf(site);
    const redirect_uri = 'http://127.0.0.1:50001/callback';
    expect((await app.redeem(await app.code({ redirect_uri }, alice), { redirect_uri })).status).toBe(200);
    for (const foreign of ['https://evil.test/callback', 'https://claude.ai/api/mcp/auth_callback', `${REDIRECT}/x`]) {
      for (const response_type of ['code', 'token']) {
        const page = await alice.go(app.url({ redirect_uri: foreign, response_type }));
        expect(page).toMatchObject({ status: 400, back: undefined, text: expect.stringContaining('redirect_uri') });
      }
    }
  });

  test.for([
    [{ code_challenge: undefined, code_challenge_method: undefined }, 'invalid_request'],
    [{ code_challenge_method: 'plain' }, 'invalid_request'],
    [{ response_type: 'token' }, 'unsupported_response_type'],
    [{ resource: 'https://elsewhere.test/mcp' }, 'invalid_target'],
    [{ resource: undefined }, 'invalid_target'],
    [{ prompt: 'none' }, 'consent_required'],
  ])('with %j gets %s', async ([more, error]) => {
    const { url } = await alice.go((await appOf(site)).url(more));
    expect(url).toContain(`error=${error}`);
    expect(url).not.toContain('code=');
  });

  test('is for one server, and not for the sharing API', async () => {
    const app = await appOf(site);
    for (const url of [app.url({ resource: site.base }), `${app.url()}&resource=${site.base}/other`]) {
      expect((await alice.go(url)).back?.get('error')).toBe('invalid_target');
    }
  });

  test("may have OpenID's habits, and the URL as it was typed", async () => {
    const app = await appOf(site);
    const resource = `${site.url}/?toolsets=all`;
    const scope = 'openid offline_access files:read';
    const tokens = await app.redeem(await app.code({ resource, scope, nonce: 'n', prompt: 'login' }, alice), {
      resource,
    });
    expect(tokens.id_token).toBeUndefined();
    expect(await app.refresh(tokens, { scope, resource })).toMatchObject({ status: 200, scope: 'files:read' });
  });
});

describe('consent', () => {
  test('shows the name as text with the host, cannot be framed, and is asked every time', async () => {
    const redirect_uri = 'https://claude.ai/api/mcp/auth_callback';
    const app = await appOf(site, { client_name: '<img src=x>\u202e"Claude"', redirect_uris: [redirect_uri] });
    await app.code({ redirect_uri }, alice);
    const { text, headers } = await alice.go(app.url({ redirect_uri }));
    expect(text).toContain('<dd>&#60;img src=x&#62;&#34;Claude&#34;</dd>');
    expect(text).toContain('<dd>claude.ai</dd>');
    expect(headers.get('content-security-policy')).toContain("frame-ancestors 'none'");
  });

  test('can be denied', async () => {
    const { back } = await alice.decide(await alice.go((await appOf(site)).url()), 'deny');
    expect([back?.get('error'), back?.get('state'), back?.get('code')]).toEqual(['access_denied', 's1', null]);
  });

  test('is not taken from another site', async () => {
    const page = await alice.go((await appOf(site)).url());
    const forged = [
      { origin: 'https://evil.test' },
      { origin: 'null' },
      { origin: FRIEND },
      { 'sec-fetch-site': 'cross-site' },
    ];
    for (const headers of forged) expect((await alice.decide(page, 'allow', headers)).status).toBe(403);
    expect((await alice.decide(page, 'allow', { origin: site.base })).back?.has('code')).toBe(true);
  });

  test("is not taken from another browser, even with the flow's cookies planted in it", async () => {
    const app = await appOf(site);
    const mallory = browserOf(site, 'mallory');
    const page = await mallory.go(app.url());
    await alice.go(app.url());
    expect((await alice.decide(page)).status).toBe(400);
    for (const [name, value] of mallory.jar) if (/consent|resume/.test(name)) alice.jar.set(name, value);
    expect([(await alice.go(page.url)).status, (await alice.decide(page)).status]).toEqual([400, 400]);
    expect(site.audit().filter(({ change }) => change?.client === app.client_id)).toEqual([]);
  });

  test('cannot be skipped by going on without it', async () => {
    const page = await alice.go((await appOf(site)).url());
    const onward = await alice.go(page.url.replace('/consent/', '/authorize/'));
    expect(onward).toMatchObject({ back: undefined, text: expect.stringContaining('name="decision"') });
  });
});

test('the token endpoint is also where the Python SDK looks before it has read the metadata', async () => {
  const app = await appOf(site);
  const { refresh_token } = await app.connect({}, alice);
  const body = new URLSearchParams({ grant_type: 'refresh_token', refresh_token, client_id: app.client_id });
  const answer = await fetch(`${site.base}/token`, { method: 'POST', body, headers: { origin: FRIEND } });
  expect(answer.headers.get('access-control-allow-origin')).toBe(FRIEND);
  expect(await statuses(site, await answer.json())).toEqual([200]);
});

describe('a code', () => {
  test('needs its verifier, its client, its redirect and its server', async () => {
    const [app, other] = [await appOf(site), await appOf(site)];
    const code = await app.code({}, alice);
    const wrong = [
      { code_verifier: undefined },
      { code_verifier: 'v'.repeat(43) },
      { client_id: other.client_id },
      { redirect_uri: `${REDIRECT}2` },
    ];
    for (const more of wrong)
      expect(await app.redeem(code, more)).toMatchObject({ status: 400, error: 'invalid_grant' });
    expect(await app.redeem(code, { resource: `${site.base}/other` })).toMatchObject({ error: 'invalid_target' });
  });

  test('that is replayed ends what it gave', async () => {
    const app = await appOf(site);
    const code = await app.code({}, alice);
    const tokens = await app.redeem(code);
    expect(await statuses(site, tokens)).toEqual([200]);
    expect(await app.redeem(code)).toMatchObject({ error: 'invalid_grant' });
    await eventually(async () => expect(await statuses(site, tokens)).toEqual([401]));
    expect(await app.refresh(tokens)).toMatchObject({ error: 'invalid_grant' });
  });

  test('is never redeemed twice, even at two replicas at once', async () => {
    const app = await appOf(site);
    const code = await app.code({}, alice);
    const answers = await Promise.all([1, 2, 3, 4].map(() => app.redeem(code)));
    expect(answers.filter(({ error }) => error === 'invalid_grant').length).toBeGreaterThanOrEqual(3);
  });
});

test('a token is refused at another server and at the sharing API, and a refresh token everywhere', async () => {
  const app = await appOf(site);
  const tokens = await app.connect({}, browserOf(site, 'root'));
  expect(await statuses(site, tokens)).toEqual([200]);
  const received = site.upstream.received.length;
  expect((await callWith(`${site.base}/other`, tokens)).status).toBe(401);
  expect((await callWith(site.url, { access_token: tokens.refresh_token })).status).toBe(401);
  expect((await send(`${site.base}/admin/me`, { token: tokens.access_token })).status).toBe(401);
  expect(await app.refresh(tokens, { resource: `${site.base}/other` })).toMatchObject({ error: 'invalid_target' });
  expect(await app.refresh({ refresh_token: tokens.access_token })).toMatchObject({ error: 'invalid_grant' });
  expect(site.upstream.received).toHaveLength(received);
});

test('a scope goes only to those who may have it, whatever the client registered with', async () => {
  const app = await appOf(site, { scope: 'files:read' });
  const scope = 'files:read files:write email unheard:of constructor';
  const bob = browserOf(site, 'bob');
  expect((await bob.go(app.url({ scope }))).text).toContain(
    'not yours to give</dt><dd>files:write, unheard:of, constructor<',
  );
  const tokens = await app.connect({ scope }, bob);
  expect(tokens.scope).toBe('files:read email');
  expect((await app.refresh(tokens, { scope })).scope).toBe('files:read email');
  const received = site.upstream.received.length;
  expect(await statuses(site, tokens, 'write')).toEqual([403]);
  expect(site.upstream.received).toHaveLength(received);
  expect(await statuses(site, await app.connect({ scope }, alice), 'write')).toEqual([200]);
});
