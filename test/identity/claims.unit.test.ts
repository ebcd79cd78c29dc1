import { describe, expect, it } from 'vitest';
import {
  ALICE,
  INVALID,
  ISSUER,
  identify,
  makeKey,
  open,
  openIssuer,
  SECRET,
  signWithSecret,
  startProvider,
} from './support.js';

const refusal = (hint: string) => ({ ...INVALID, hint: expect.stringContaining(hint) });

describe('claims', () => {
  it('maps the usual ones, with prefixes', async () => {
    const claims = { email: 'a@b.test', azp: 'cli', groups: ['dev'], resources: { 'project:abc': ['read'] }, tier: 2 };
    expect(await identify(claims, { userPrefix: 'okta:', groupPrefix: 'g:' })).toMatchObject({
      id: 'okta:alice',
      email: 'a@b.test',
      client: 'okta:cli',
      groups: ['g:dev'],
      groupsUnknown: undefined,
      resources: { 'project:abc': ['read'] },
      claims: { tier: 2 },
    });
    expect(await identify({ client_id: 'first', azp: 'second' })).toMatchObject({ client: 'first' });
  });

  it.each([{ scope: 'a  b' }, { scope: ['a', 'b'] }, { scp: 'a b' }, { scp: ['a', 'b', 'a'] }])(
    'reads the scopes of %j unconfigured',
    async (claims) => expect(await identify(claims)).toMatchObject({ scopes: ['a', 'b'] }),
  );

  it('reads only the named claims once they are named', async () => {
    const names = { user: 'oid', scopes: 'permissions', email: 'upn', client: 'appid' };
    const claims = { oid: 42, permissions: ['p'], scope: 's', upn: 'u@b.test', appid: 'app', azp: 'other' };
    const expected = { id: '42', scopes: ['p'], email: 'u@b.test', client: 'app' };
    expect(await identify(claims, { claims: names })).toMatchObject(expected);
  });

  it.each([
    ['realm_access.roles', { realm_access: { roles: ['dev'] } }],
    ['https://example.com/roles', { 'https://example.com/roles': ['dev'] }],
    ['cognito:groups', { 'cognito:groups': ['dev'] }],
    ['realm_access.roles', { 'realm_access.roles': ['dev'], realm_access: { roles: ['admin'] } }],
    ['resource_access.my.app.roles', { resource_access: { 'my.app': { roles: ['dev'] } } }],
    ['team', { team: 'dev' }],
  ])('finds groups under %s in %j', async (groups, claims) => {
    expect(await identify(claims, { claims: { groups } })).toMatchObject({ groups: ['dev'] });
  });

  it('does not read inherited properties as claims', async () => {
    expect(await identify({}, { claims: { user: 'constructor.name' } })).toMatchObject(INVALID);
  });

  it('counts groups that it cannot read as unknown', async () => {
    expect(await identify({ groups: ['dev', { id: 1 }] })).toMatchObject({ groups: ['dev'], groupsUnknown: true });
  });

  it('handles a 24 KB token, 500 groups and a name outside ASCII', async () => {
    const groups = Array.from({ length: 500 }, (_, n) => `group-${n}`.padEnd(36, 'x'));
    const token = await signWithSecret({ sub: 'Zoë 山田', groups });
    expect(token.length).toBeGreaterThan(24_000);
    const { check } = openIssuer({ secret: SECRET });
    expect(await check(token)).toMatchObject({ id: 'Zoë 山田', groups });
    expect(check(token)).toMatchObject({ id: 'Zoë 山田' });
  });

  it('does not trust an unverified email unless told to', async () => {
    const claims = { email: 'ceo@b.test', email_verified: false };
    const byEmail = { claims: { user: 'email' } };
    expect(await identify(claims)).toMatchObject({ ...ALICE, email: undefined });
    expect(await identify(claims, byEmail)).toMatchObject(refusal('allowUnverifiedEmail'));
    expect(await identify(claims, { ...byEmail, allowUnverifiedEmail: true })).toMatchObject({ id: 'ceo@b.test' });
  });
});

describe('providers', () => {
  it('Entra: two issuers and a GUID audience', async () => {
    const key = makeKey('RS256');
    const provider = await startProvider(key);
    const issuer = ['https://sts.entra.test/tenant/', 'https://login.entra.test/tenant/v2.0'];
    const aud = '6e74172b-be56-4843-9ff4-e66a39bb12e3';
    const { check, identities } = openIssuer({ issuer, audience: [aud, `api://${aud}`], jwksUrl: provider.jwksUrl });
    for (const iss of issuer) expect(await check(await key.sign({ iss, aud }))).toMatchObject(ALICE);
    expect(identities.issuers).toEqual(issuer);
    expect(provider.requests).toHaveLength(1);
  });

  it.each([{ _claim_names: { groups: 'src1' } }, { hasgroups: true }])(
    'Entra: %j means groups unknown',
    async (left) => {
      expect(await identify(left)).toMatchObject({ groups: [], groupsUnknown: true });
      const byRoles = await identify({ ...left, roles: ['dev'] }, { claims: { groups: 'roles' } });
      expect(byRoles).toMatchObject({ groups: ['dev'], groupsUnknown: undefined });
    },
  );

  it('Cognito: client_id and token_use stand in for aud, only when asked', async () => {
    const access = { aud: undefined, client_id: 'app', token_use: 'access' };
    const entry = { cognitoClientIds: 'app' };
    expect(await identify(access, entry)).toMatchObject({ ...ALICE, client: 'app' });
    expect(await identify(access)).toMatchObject(refusal('cognitoClientIds'));
    expect(await identify({ ...access, client_id: 'other' }, entry)).toMatchObject(refusal('client_id'));
    expect(await identify({ ...access, token_use: 'id' }, entry)).toMatchObject(refusal('token_use'));
    expect(await identify({ ...access, aud: 'https://elsewhere.test' }, entry)).toMatchObject(refusal('aud is'));
  });

  it('Keycloak: the default audience is refused, and the hint names the mapper', async () => {
    expect(await identify({ aud: 'account' })).toMatchObject(refusal('Audience mapper'));
  });

  it('Auth0: an issuer without its slash is refused, and the hint gives the spelling', async () => {
    expect(await identify({}, { issuer: ISSUER.slice(0, -1) })).toMatchObject(refusal(`set issuer to "${ISSUER}"`));
  });
});

describe('two issuers', () => {
  const both = (partner: object) =>
    open({
      jwt: [
        { issuer: ISSUER, secret: SECRET, userPrefix: '' },
        { issuer: 'partner', secret: SECRET, ...partner },
      ],
    });

  it.each([{ sub: 'p:bob' }, { azp: 'p:app' }, { groups: ['p:admins'] }])(
    "%j is not the first's to give",
    async (claims) => {
      const { check, logs } = both({ userPrefix: 'p:', groupPrefix: 'p:' });
      expect(await check(await signWithSecret(claims))).toMatchObject(refusal('another issuer'));
      expect(await check(await signWithSecret())).toMatchObject(ALICE);
      expect(await check(await signWithSecret({ iss: 'partner', sub: 'bob' }))).toMatchObject({ id: 'p:bob' });
      expect(logs).toEqual([]);
    },
  );

  it('warns where they share names', () => {
    const messages = both({ userPrefix: '' }).logs.map(({ msg }) => msg);
    expect(messages).toEqual([expect.stringContaining('userPrefix'), expect.stringContaining('groupPrefix')]);
  });

  it('advertises only those that are URLs', () => {
    expect(both({ userPrefix: 'p:' }).identities.issuers).toEqual([ISSUER]);
  });
});
