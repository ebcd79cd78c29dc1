import { SignJWT } from 'jose';
import { expect, test } from 'vitest';
import { configText, load, problemsOf } from '../config/support.js';
import {
  ALICE,
  AUDIENCE,
  claimsWith,
  INVALID,
  ISSUER,
  identify,
  open,
  openIssuer,
  SECRET,
  startProvider,
} from './support.js';

async function check(claims: object, typ: string | undefined, accessTokensOnly: boolean) {
  const token = await new SignJWT(claimsWith(claims))
    .setProtectedHeader({ alg: 'HS256', typ })
    .sign(Buffer.from(SECRET));
  return openIssuer({ secret: SECRET, audience: [AUDIENCE, 'app'], accessTokensOnly }).check(token);
}

test.for<[string, object, string?]>([
  ['an ID token with a nonce', { nonce: 'n' }],
  ['an ID token with at_hash', { at_hash: 'h', scope: 'openid' }],
  ["Entra's ID token, without a nonce", { aud: 'app', tid: 't', roles: ['Ops'], ver: '2.0' }],
  ["Google's ID token", { aud: 'app', azp: 'app' }],
  ["Keycloak's ID token", { typ: 'ID', azp: 'editor' }],
  ["Keycloak's refresh token", { typ: 'Refresh', scope: 'openid' }],
  ["Cognito's ID token", { token_use: 'id' }],
  ['a logout token', { scope: 'x' }, 'logout+jwt'],
  ['a DPoP token', { cnf: { jkt: 'k' }, scope: 'x' }, 'at+jwt'],
  ['a token bound to a certificate', { cnf: { 'x5t#S256': 'c' }, typ: 'Bearer' }],
])('accessTokensOnly refuses %s', async ([, claims, typ]) => {
  expect(await check(claims, typ, true)).toMatchObject({
    ...INVALID,
    message: expect.stringContaining('access token'),
  });
  expect(await check(claims, typ, false)).toMatchObject(ALICE);
});

test.for<[string, object, string?]>([
  ['a bare token for the URL of the server', {}, 'JWT'],
  ["RFC 9068's token", { aud: 'app' }, 'application/at+JWT'],
  ["an older Keycloak's token, with a nonce", { typ: 'Bearer', nonce: 'n' }],
  ["Entra's token for an application that is its own client", { aud: 'app', azp: 'app', scp: 'use' }],
  ["Entra's token for a service", { aud: 'app', azp: 'daemon', roles: ['Ops'] }],
])('accessTokensOnly accepts %s', async ([, claims, typ]) => {
  expect(await check(claims, typ, true)).toMatchObject(ALICE);
});

test('missingGroups: unknown tells an absent claim from an empty one, and is not the default', async () => {
  expect(await identify({}, { missingGroups: 'unknown' })).toMatchObject({ groupsUnknown: true });
  expect(await identify({ groups: [] }, { missingGroups: 'unknown' })).toMatchObject({ groupsUnknown: undefined });
  expect(await identify({})).toMatchObject({ groupsUnknown: undefined });
});

test("a server's own issuers and audience hold for opaque tokens too", async () => {
  const provider = await startProvider();
  provider.documents['/introspect'] = { active: true, sub: 'alice', aud: 'app' };
  const { identities } = open({
    introspection: { url: `${provider.origin}/introspect`, clientId: 'a', clientSecret: 'b', issuer: ISSUER },
  });
  const checkOn = (server: object) =>
    identities.forServer(AUDIENCE, server).authenticate({ authorization: 'Bearer opaque' });
  expect(await checkOn({ issuers: ['https://other.test'], audience: ['app'] })).toMatchObject(INVALID);
  expect(provider.requests).toEqual([]);
  expect(await checkOn({ issuers: [ISSUER], audience: ['app'] })).toMatchObject({ id: 'alice' });
  expect(await checkOn({ issuers: [ISSUER] })).toMatchObject(INVALID);
});

test('a server cannot name an issuer that is not configured', () => {
  const text = configText({ auth: { jwt: [{ issuer: ISSUER }] } }, { auth: { issuers: [ISSUER.slice(0, -1)] } });
  expect(problemsOf(() => load(text))).toEqual([expect.stringContaining(`those are: ${ISSUER}`)]);
});
