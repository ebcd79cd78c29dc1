import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { isAllowedRedirect } from '../../../src/api/oauth/client-metadata.js';
import { isPublicAddress, publicLookup } from '../../../src/api/oauth/public-address.js';
import { parseToken, refreshTokenText } from '../../../src/api/oauth/tokens.js';
import { outboundAgent } from '../../../src/outbound/outbound.js';
import { configText, load, problemsOf } from '../../config/support.js';
import type { Json } from '../../support/json.js';
import { listen } from '../../support/listen.js';

const SEEDED = { seed: 15, numRuns: 2000 };

test('only global unicast addresses are public, in every spelling', () => {
  const v4 =
    '0.0.0.0 10.1.2.3 100.64.0.1 127.9.9.9 169.254.1.1 172.31.255.255 192.168.0.1 198.19.0.1 224.0.0.1 255.255.255.255';
  const v6 =
    ':: ::1 fe80::1 fd00::1 ff02::1 ::ffff:10.0.0.1 ::ffff:7f00:1 64:ff9b::a00:1 2002:a00:1:: 2001::1 2001:db8::1';
  expect(`${v4} ${v6} example.test 0x7f.1`.split(' ').filter(isPublicAddress)).toEqual([]);
  for (const address of ['172.32.0.1', '100.128.0.1', '223.255.255.254', '2600::1'])
    expect(isPublicAddress(address)).toBe(true);
});

const resolvingTo = (...addresses: string[]) =>
  publicLookup(((_name, _options, done) =>
    done(
      null,
      addresses.map((address) => ({ address, family: 4 })),
    )) as Json);

test('a name passes only if all its addresses are public', async () => {
  const outcome = (...addresses: string[]) =>
    new Promise((resolve) =>
      resolvingTo(...addresses)('app.test', {}, (error, found) => resolve(error?.message ?? found)),
    );
  expect(await outcome('172.32.0.1')).toBe('172.32.0.1');
  expect(await outcome('172.32.0.1', '10.0.0.1')).toBe('app.test is at a private address');
  expect(await outcome()).toBe('app.test has no address');
});

test('no connection is opened to a name that resolves to loopback', async () => {
  const own = await listen((_req, res) => res.end());
  const agent = outboundAgent(undefined, { connect: { lookup: resolvingTo('127.0.0.1') } });
  onTestFinished(async () => void (await Promise.all([own.close(), agent.destroy()])));
  const origin = own.origin.replace('127.0.0.1', 'localhost');
  await expect(agent.request({ origin, path: '/', method: 'GET' })).rejects.toThrow('is at a private address');
  expect(own.openSockets()).toBe(0);
});

test("a redirect that passes as loopback is on loopback to a browser's parser too", () => {
  const pieces = [
    'localhost',
    '127.0.0.1',
    '[::1]',
    'evil.test',
    '@',
    '\\',
    '/',
    '?',
    '.',
    ':',
    '80',
    '\t',
    '%2f',
    '#',
  ];
  const uris = fc.array(fc.constantFrom(...pieces), { maxLength: 6 }).map((parts) => `http://${parts.join('')}`);
  const holds = (uri: string) =>
    !isAllowedRedirect(uri, ['loopback']) || pieces.slice(0, 3).includes(new URL(uri).hostname);
  fc.assert(fc.property(uris, holds), SEEDED);
});

test('a listed redirect is exact, but for the port of a loopback one', () => {
  const listed = ['https://app.test/cb', 'http://[::1]/cb'];
  const passing = ['https://app.test/cb', 'http://[::1]:99/cb'];
  const failing = [
    'https://app.test:8/cb',
    'https://app.test/cb2',
    'http://localhost/cb',
    'https://vscode.dev/redirect',
  ];
  expect([...passing, ...failing].filter((uri) => isAllowedRedirect(uri, listed))).toEqual(passing);
});

test("a refresh token whose secret parts were changed is not the grant's", () => {
  const grant: Json = { key: 'k' };
  const text = refreshTokenText(`grant-${'a'.repeat(24)}-${'b'.repeat(24)}`, 'v'.repeat(43), grant);
  expect([parseToken('rt', text)?.isFrom(grant), parseToken('at', text)]).toEqual([true, undefined]);
  const edits = fc.property(
    fc.integer({ min: text.length - 88, max: text.length - 1 }),
    fc.string({ maxLength: 2 }),
    (at, put) => {
      const edited = text.slice(0, at) + put + text.slice(at + 1);
      return edited === text || !parseToken('rt', edited)?.isFrom(grant);
    },
  );
  fc.assert(edits, SEEDED);
});

const login = [{ name: 'corp', issuer: 'https://idp.example.test', clientId: 'postern' }];
const withOAuth = (oauth: unknown, server = {}) =>
  configText({ store: { path: 'data' }, auth: { login, oauth } }, server);

test('auth.oauth is true, false or its settings, however they are spelt', () => {
  expect(load(withOAuth('Yes')).auth.oauth).toMatchObject({
    accessTokenLifetime: 900_000,
    redirects: ['loopback', 'known'],
  });
  expect(load(withOAuth(false)).auth.oauth).toBeUndefined();
  const spelt = { Scopes: { w: ['Group:Editors'] }, redirects: ['Loopback'], clientDocuments: ['App.Example.test'] };
  expect(load(withOAuth(spelt)).auth.oauth).toMatchObject({
    scopes: { w: ['group:Editors'] },
    redirects: ['loopback'],
    clientDocuments: ['app.example.test'],
  });
});

test.for([
  [configText({ auth: { login, oauth: true } }), 'needs a store'],
  [
    configText({ store: { path: 'data' }, auth: { anonymous: true, oauth: true } }),
    'needs a provider under auth.login',
  ],
  [withOAuth(true, { path: '/oauth/mcp' }), 'belongs to auth.oauth'],
  [withOAuth({ scopes: { w: ['editors'] } }), 'must be user:ID, group:NAME or authenticated'],
  [withOAuth({ scopes: { w: ['user:*@example.test'] } }), 'cannot be a pattern'],
  [withOAuth({ redirects: ['https://*.example.test/cb'] }), 'must be a whole redirect URI'],
  [withOAuth({ clientDocuments: ['https://claude.ai'] }), 'must be a host name'],
  [withOAuth({ accessTokenLifetime: '2d' }), 'between 1s and 24h'],
])('a faulty config (%#) names the cause', ([text, cause]) => {
  expect(problemsOf(() => load(text)).join('\n')).toContain(cause);
});
