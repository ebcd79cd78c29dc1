import type { RequestListener } from 'node:http';
import { text } from 'node:stream/consumers';
import Provider from 'oidc-provider';
import { pino } from 'pino';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { authSchema } from '../../src/config/schema/auth.js';
import { makeKey } from '../../src/identity/api-keys.js';
import { Identities } from '../../src/identity/identities.js';
import type { Json } from '../support/json.js';
import { listen } from '../support/listen.js';
import { call, eventually, ownRig } from '../support/rig.js';
import { AUDIENCE, ISSUER } from '../support/tokens.js';

const CLIENT = { clientId: 'postern', clientSecret: 'a secret: with+odd%signs' };
const ACTIVE = { active: true, sub: 'alice', aud: AUDIENCE };

afterEach(() => void vi.useRealTimers());

function authenticator(url: string, settings: object = {}, auth: object = {}) {
  const config = authSchema.parse({ introspection: { url, ...CLIENT, ...settings }, ...auth });
  const log = pino({ level: 'silent' });
  const identities = new Identities(config, { baseUrl: AUDIENCE, secret: { value: 'unused' }, log });
  onTestFinished(() => identities.close());
  const resource = identities.forResource(AUDIENCE);
  return (token: string): Json => resource.authenticate({ authorization: `Bearer ${token}` });
}

async function mock(answer: (token: string) => unknown) {
  const asked: string[] = [];
  const server = await listen(async (req, res) => {
    const token = String(new URLSearchParams(await text(req)).get('token'));
    asked.push(token);
    res.end(JSON.stringify(await answer(token)));
  });
  onTestFinished(server.close);
  return { ...server, asked };
}

function skip(ms: number) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + ms });
}

async function realProvider() {
  let handle: RequestListener | undefined;
  const server = await listen((req, res) => handle?.(req, res));
  onTestFinished(server.close);
  const client = { grant_types: ['client_credentials'], redirect_uris: [], response_types: [] };
  const provider = new Provider(server.origin, {
    clients: [
      { ...client, client_id: CLIENT.clientId, client_secret: CLIENT.clientSecret },
      { ...client, client_id: 'robot', client_secret: 'robot' },
    ],
    features: {
      clientCredentials: { enabled: true },
      introspection: { enabled: true },
      resourceIndicators: { getResourceServerInfo: () => ({ scope: 'read', accessTokenFormat: 'opaque' }) },
    },
  });
  handle = provider.callback();
  return {
    provider,
    settings: { url: `${server.origin}/token/introspection`, issuer: server.origin, audience: AUDIENCE, ...CLIENT },
    async token(resource: string): Promise<string> {
      const body = new URLSearchParams({ grant_type: 'client_credentials', scope: 'read', resource });
      const headers = { authorization: `Basic ${btoa('robot:robot')}` };
      const reply: Json = await (await fetch(`${server.origin}/token`, { method: 'POST', headers, body })).json();
      return reply.access_token;
    },
  };
}

describe('against oidc-provider', () => {
  it('admits a token for this server, refuses others, and logs none', async () => {
    const { settings, token } = await realProvider();
    const jwt = [{ issuer: [ISSUER, settings.issuer], audience: AUDIENCE, jwksFile: 'jwks.json' }];
    const rig = await ownRig({ config: { auth: { jwt, introspection: settings } } });
    const tokens = [await token(AUDIENCE), await token('https://other.test/'), 'never-issued'];
    const answer = await rig.post(call('echo'), { token: tokens[0] });
    expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'allow', user: 'client:robot', client: 'robot' }]);
    for (const bad of tokens.slice(1)) {
      expect((await rig.refused(() => rig.post(call('echo'), { token: bad }))).status).toBe(401);
    }
    await eventually(() => expect(JSON.stringify(rig.postern.logs())).toMatch(/another audience.*not active/));
    const written = JSON.stringify([rig.postern.logs(), rig.postern.audit()]);
    for (const secret of [...tokens, CLIENT.clientSecret]) expect(written).not.toContain(secret);
  });

  it("takes a person's access token until it is revoked, and never their refresh token", async () => {
    const { provider, settings } = await realProvider();
    const grantId = await new provider.Grant({ accountId: 'alice', clientId: 'robot' }).save();
    const fields: Json = { accountId: 'alice', client: await provider.Client.find('robot'), grantId, scope: 'read' };
    const access = new provider.AccessToken(fields);
    const [token, refresh] = [await access.save(), await new provider.RefreshToken(fields).save()];
    expect(await authenticator(settings.url)(token)).toMatchObject({ message: 'The token names no audience' });
    const check = authenticator(settings.url, { allowMissingAudience: true });
    expect(await check(token)).toMatchObject({ id: 'alice', scopes: ['read'], auth: 'introspection' });
    expect(await check(refresh)).toMatchObject({ message: 'The token is not a bearer access token' });
    await access.destroy();
    skip(60_000);
    expect(await check(token)).toMatchObject({ message: 'The token is not active' });
  });

  it('blames a wrong client secret on the config', async () => {
    const { settings, token } = await realProvider();
    const result = await authenticator(settings.url, { clientSecret: 'wrong' })(await token(AUDIENCE));
    expect(result).toMatchObject({ kind: 'unavailable', hint: expect.stringContaining('clientSecret') });
  });
});

it('answers 503 while the provider is slow or down', async () => {
  const { url, close } = await mock(() => new Promise(() => undefined));
  const rig = await ownRig({ config: { auth: { introspection: { url, ...CLIENT, timeout: '200ms' } } } });
  const attempt = () => rig.refused(() => rig.post(call('echo'), { token: 'opaque' }));
  expect((await attempt()).status).toBe(503);
  await close();
  expect((await attempt()).status).toBe(503);
  await eventually(() => expect(JSON.stringify(rig.postern.logs())).toMatch(/no answer within 0.2 s.*ECONNREFUSED/));
});

it.each([
  [{ active: 'true' }, 'unavailable'],
  [{ iss: 'https://other.test/' }, 'invalid'],
  [{ aud: [] }, 'invalid'],
  [{ token_type: 'refresh_token' }, 'invalid'],
  [{ token_type: 'Bearer', typ: 'Refresh' }, 'invalid'],
  [{ cnf: { jkt: 'x' } }, 'invalid'],
  [{ exp: 1 }, 'invalid'],
  [{ exp: 'soon' }, 'invalid'],
  [{ nbf: 1e11 }, 'invalid'],
  [{ sub: undefined, username: 'alice', client_id: 'editor' }, 'invalid'],
  [{ sub: 'partner:bob' }, 'invalid'],
])('refuses an answer with %j', async (claims, kind) => {
  const { url } = await mock((token) => ({ ...ACTIVE, ...(token === 'bad' && claims) }));
  const jwt = [{ issuer: 'partner', secret: 's'.repeat(32), userPrefix: 'partner:' }];
  const check = authenticator(url, { issuer: ISSUER, userPrefix: '' }, { jwt });
  expect(await check('good')).toMatchObject({ id: 'alice' });
  expect(await check('bad')).toMatchObject({ kind });
});

it("borrows the only issuer's names, but not for another issuer's tokens", async () => {
  const { url } = await mock((iss) => ({ ...ACTIVE, iss: `${iss}-idp`, jti: iss }));
  const check = authenticator(url, {}, { jwt: [{ issuer: 'our-idp', secret: 's'.repeat(32), userPrefix: 'our:' }] });
  expect(await check('our')).toMatchObject({ id: 'our:alice', tokenId: undefined });
  expect(await check('their')).toMatchObject({ kind: 'invalid' });
});

it('shares a call, and keeps tokens that end alike apart until they expire', async () => {
  const { url, asked } = await mock((token) => ({ ...ACTIVE, sub: token[0], exp: Date.now() / 1000 + 30 }));
  const check = authenticator(url);
  const tokens = ['a', 'b', 'a', 'b'].map((user) => user + '='.repeat(60));
  await Promise.all(tokens.map(check));
  expect(tokens.map((token) => check(token).id)).toEqual(['a', 'b', 'a', 'b']);
  expect(asked).toHaveLength(2);
  skip(31_000);
  await Promise.all(tokens.map(check));
  expect(asked).toHaveLength(4);
});

it('remembers an inactive token briefly, and shows the provider no API key', async () => {
  const { url, asked } = await mock(() => ({ active: false }));
  const check = authenticator(url);
  for (const token of ['junk', 'junk', makeKey()]) expect(await check(token)).toMatchObject({ kind: 'invalid' });
  expect(asked).toEqual(['junk']);
  skip(10_000);
  await check('junk');
  expect(asked).toEqual(['junk', 'junk']);
});

it('bounds the calls in flight, and still renews a known token', async () => {
  const { url, asked } = await mock((token) => (token === 'good' ? ACTIVE : new Promise(() => undefined)));
  const check = authenticator(url, { maxInFlight: 2 });
  await check('good');
  skip(60_000);
  const flood = Array.from({ length: 20 }, (_, n) => check(`junk-${n}`));
  for (const refused of flood.slice(2)) expect(await refused).toMatchObject({ kind: 'unavailable' });
  expect(await check('good')).toMatchObject({ id: 'alice' });
  await eventually(() => expect(asked.toSorted()).toEqual(['good', 'good', 'junk-0', 'junk-1']));
});

it('wants https beyond loopback', () => {
  const { error } = authSchema.safeParse({ introspection: { url: 'http://idp.test/', ...CLIENT } });
  expect(error?.issues).toMatchObject([{ path: ['introspection', 'url'] }]);
});
