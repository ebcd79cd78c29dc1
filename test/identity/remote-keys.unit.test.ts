import type { ServerResponse } from 'node:http';
import { describe, expect, it } from 'vitest';
import { ALICE, INVALID, makeKey, openIssuer, PATIENTLY, startProvider, stopClocks, UNAVAILABLE } from './support.js';

const outage = (hint: string) => ({ ...UNAVAILABLE, hint: expect.stringContaining(hint) });

/** A provider with one key, and a token of that key which has been accepted once. */
async function warmedUp(entry: object = {}) {
  const key = makeKey('ES256', 'first');
  const provider = await startProvider(key);
  const opened = openIssuer({ jwksUrl: provider.jwksUrl, ...entry });
  const token = await key.sign();
  const identity = await opened.check(token);
  expect(identity).toMatchObject(ALICE);
  return { key, provider, token, identity, ...opened };
}

describe('rotation', () => {
  it.each(['second', 'first'])('a new key with the kid %s works at once, and the old one stops', async (kid) => {
    const { provider, check, token } = await warmedUp();
    const next = makeKey('ES256', kid);
    provider.publish(next);
    expect(await check(await next.sign())).toMatchObject(ALICE);
    expect(await check(token)).toMatchObject(INVALID);
  });

  it.each([
    ['removed', [makeKey()]],
    ['replaced under its kid', [makeKey('ES256', 'first')]],
    ['removed as the last one', []],
  ])('a key that is %s stops while only cached tokens arrive', async (_, keys) => {
    const { provider, check, token } = await warmedUp({ jwksRefresh: '1s' });
    provider.publish(...keys);
    await expect.poll(() => check(token), PATIENTLY).toMatchObject(INVALID);
  });

  it('tokens of a key that stays remain cached', async () => {
    const { key, provider, check, token, identity } = await warmedUp();
    const next = makeKey();
    provider.publish(next, key);
    expect(await check(await next.sign())).toMatchObject(ALICE);
    expect(check(token)).toBe(identity);
  });

  it('a token without a kid is tried against each key, past members that are unusable', async () => {
    const key = makeKey();
    const provider = await startProvider({ jwk: { kty: 'AKP' } }, makeKey(), key);
    const token = await key.sign({}, { kid: undefined });
    expect(await openIssuer({ jwksUrl: provider.jwksUrl }).check(token)).toMatchObject(ALICE);
  });

  it('a flood of unknown kids shares one fetch in five seconds', async () => {
    const advance = stopClocks();
    const { key, provider, check } = await warmedUp();
    const flood = () =>
      Promise.all(Array.from({ length: 50 }, async (_, n) => check(await key.sign({}, { kid: `${n}` }))));
    for (const result of [...(await flood()), ...(await flood())]) expect(result).toMatchObject(INVALID);
    expect(provider.requests).toHaveLength(2);
    advance(5);
    await flood();
    expect(provider.requests).toHaveLength(3);
  });
});

describe('an outage', () => {
  it('leaves known keys serving for a bounded time, and is never the fault of the token', async () => {
    const advance = stopClocks();
    const { key, provider, check, token } = await warmedUp({ jwksMaxStale: '10m' });
    delete provider.documents['/keys'];
    expect(await check(await makeKey().sign())).toMatchObject(outage('HTTP 404'));
    advance(600);
    expect(await check(token)).toMatchObject(ALICE);
    expect(await check(await key.sign())).toMatchObject(ALICE);
    advance(61);
    expect(await check(token)).toMatchObject(UNAVAILABLE);
    provider.publish(key);
    advance(5);
    await expect.poll(() => check(token), PATIENTLY).toMatchObject(ALICE);
  });

  it.each([
    ['HTTP 500', (response: ServerResponse) => response.writeHead(500).end()],
    ['redirects are not followed', (response: ServerResponse) => response.writeHead(302, { location: '/x' }).end()],
    ['not JSON', (response: ServerResponse) => response.end('<html>')],
    ['not a JWK Set', (response: ServerResponse) => response.end('{}')],
    ['exceeded', (response: ServerResponse) => response.end(`{"keys":[]}${' '.repeat(2 ** 21)}`)],
    ['closed', (response: ServerResponse) => response.destroy()],
    ['no answer within', (response: ServerResponse) => response.write('{')],
  ])('names its cause: %s', async (cause, answer) => {
    const token = await makeKey().sign();
    const provider = await startProvider();
    provider.documents['/keys?key=hidden'] = answer;
    const { check, logs } = openIssuer({ jwksUrl: `${provider.jwksUrl}?key=hidden` });
    expect(await check(token)).toMatchObject(outage(cause));
    expect(logs).toMatchObject([{ msg: 'cannot load signing keys' }]);
    expect(JSON.stringify(logs)).not.toContain('hidden');
  });

  it('at start mends itself with no request to prompt it', async () => {
    const provider = await startProvider();
    delete provider.documents['/keys'];
    const { logs } = openIssuer({ jwksUrl: provider.jwksUrl });
    await expect.poll(() => logs, PATIENTLY).toHaveLength(1);
    provider.publish(makeKey());
    await expect.poll(() => logs.at(-1), PATIENTLY).toMatchObject({ msg: 'signing keys loaded', keys: 1 });
  });

  it('does not hold up closing', async () => {
    const provider = await startProvider();
    provider.documents['/keys'] = () => undefined;
    const { identities, check } = openIssuer({ jwksUrl: provider.jwksUrl });
    const waiting = check(await makeKey().sign());
    await expect.poll(() => provider.requests, PATIENTLY).toHaveLength(1);
    await identities.close();
    expect(await waiting).toMatchObject(outage('destroyed'));
  });
});

describe('discovery', () => {
  async function discover(issuerPath: string, metadataPath: string, metadata: (origin: string) => object = () => ({})) {
    const key = makeKey();
    const provider = await startProvider(key);
    const issuer = provider.origin + issuerPath;
    provider.documents[metadataPath] = { issuer, jwks_uri: provider.jwksUrl, ...metadata(provider.origin) };
    const result = await openIssuer({ issuer }).check(await key.sign({ iss: issuer }));
    return { result, provider };
  }

  it.each([
    ['', '/.well-known/openid-configuration'],
    ['/', '/.well-known/openid-configuration'],
    ['/realms/x', '/realms/x/.well-known/openid-configuration'],
    ['', '/.well-known/oauth-authorization-server'],
    ['/tenant/', '/.well-known/oauth-authorization-server/tenant'],
    ['/tenant', '/.well-known/openid-configuration/tenant'],
  ])('finds the issuer at %j through %s', async (issuerPath, metadataPath) => {
    expect((await discover(issuerPath, metadataPath)).result).toMatchObject(ALICE);
  });

  it.each([
    ['exact spelling', (origin: string) => ({ issuer: `${origin}/` })],
    ['no jwks_uri', () => ({ jwks_uri: undefined })],
    ['must be an https URL', (origin: string) => ({ jwks_uri: `${origin.replace('http', 'ftp')}/keys` })],
  ])('refuses metadata, saying %j', async (cause, metadata) => {
    const { result, provider } = await discover('', '/.well-known/openid-configuration', metadata);
    expect(result).toMatchObject(outage(cause));
    expect(provider.requests).not.toContain('/keys');
  });
});
