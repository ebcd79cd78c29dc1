import { readFileSync } from 'node:fs';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { scopeWarnings } from '../../src/config/checks/sign-in-checks.js';
import { configText, load } from '../config/support.js';
import type { Json } from '../support/json.js';
import { call, ownRig } from '../support/rig.js';

const SERVER = 'https://mcp.example.com/mcp';
const OTHER_SERVER = 'https://mcp.example.com/other';
const UUID = '5b0c7a52-8f0e-4c1d-9a43-2d6e1f7b9c30';
const GOOGLE_CLIENT = 'CLIENT_ID.apps.googleusercontent.com';

const page = readFileSync(new URL('../../docs/guides/providers.md', import.meta.url), 'utf8');
/** The YAML blocks under each heading. */
const recipes = new Map<string, Json[]>(
  page
    .split(/^## /m)
    .slice(1)
    .map((text) => [
      text.split(/\r?\n/, 1).join(),
      [...text.matchAll(/```yaml(.*?)```/gs)].map(([, block = '']) => parse(block)),
    ]),
);

/** For each provider: its token, the caller that it stands for, and changes that make it a token for something else. */
const SHAPES: Record<string, { claims: object; caller: object; refused: object[] }> = {
  Keycloak: {
    claims: {
      iss: 'https://keycloak.example.com/realms/acme',
      aud: [SERVER, 'account'],
      sub: UUID,
      typ: 'Bearer',
      azp: 'editor',
      realm_access: { roles: ['default-roles-acme', 'ops'] },
      resource_access: { account: { roles: ['view-profile'] } },
      scope: 'profile files:read',
      email_verified: false,
      preferred_username: 'alice',
    },
    caller: { user: UUID, client: 'editor', groups: ['default-roles-acme', 'ops'], scopes: ['profile', 'files:read'] },
    refused: [{ typ: 'ID' }, { cnf: { jkt: 'key' } }, { aud: 'account' }, { aud: undefined }],
  },
  Entra: {
    claims: {
      iss: 'https://login.microsoftonline.com/TENANT_ID/v2.0',
      aud: 'SERVER_APP_ID',
      sub: 'pairwise-subject',
      oid: UUID,
      tid: 'TENANT_ID',
      azp: 'CLIENT_APP_ID',
      roles: ['Ops'],
      scp: 'files.read files.write',
      ver: '2.0',
    },
    caller: { user: UUID, client: 'CLIENT_APP_ID', groups: ['Ops'], scopes: ['files.read', 'files.write'] },
    refused: [
      { scp: undefined, azp: undefined },
      { aud: 'CLIENT_APP_ID' },
      { iss: 'https://login.microsoftonline.com/OTHER_TENANT/v2.0' },
    ],
  },
  Okta: {
    claims: {
      iss: 'https://acme.okta.com/oauth2/AUTH_SERVER_ID',
      aud: SERVER,
      sub: 'alice@example.com',
      uid: '00u1alice',
      cid: '0oa1editor',
      scp: ['openid', 'files:read'],
      groups: ['Everyone', 'ops'],
      ver: 1,
    },
    caller: {
      user: 'alice@example.com',
      client: '0oa1editor',
      groups: ['Everyone', 'ops'],
      scopes: ['openid', 'files:read'],
    },
    refused: [{ aud: 'api://default' }, { iss: 'https://acme.okta.com' }],
  },
  Auth0: {
    claims: {
      iss: 'https://acme.eu.auth0.com/',
      aud: [SERVER, 'https://acme.eu.auth0.com/userinfo'],
      sub: 'auth0|64f1c2',
      azp: 'editor',
      scope: 'openid files:read',
      'https://example.com/roles': ['ops'],
    },
    caller: { user: 'auth0|64f1c2', client: 'editor', groups: ['ops'], scopes: ['openid', 'files:read'] },
    refused: [{ aud: OTHER_SERVER }],
  },
  Cognito: {
    claims: {
      iss: 'https://cognito-idp.eu-west-1.amazonaws.com/USER_POOL_ID',
      sub: UUID,
      client_id: 'APP_CLIENT_ID',
      token_use: 'access',
      'cognito:groups': ['ops'],
      scope: `${SERVER}/files.read`,
      username: 'alice',
      version: 2,
    },
    caller: { user: UUID, client: 'APP_CLIENT_ID', groups: ['ops'], scopes: [`${SERVER}/files.read`] },
    refused: [{ client_id: 'another' }, { token_use: 'id' }, { aud: OTHER_SERVER }],
  },
  Google: {
    claims: {
      iss: 'https://accounts.google.com',
      aud: GOOGLE_CLIENT,
      azp: GOOGLE_CLIENT,
      sub: '110169484474386276334',
      hd: 'example.com',
      email: 'alice@example.com',
      email_verified: true,
    },
    caller: { user: '110169484474386276334', client: GOOGLE_CLIENT, groups: ['example.com'], scopes: [] },
    refused: [{ aud: 'another.apps.googleusercontent.com' }],
  },
};

// All six sign with RS256 by default.
const { publicKey, privateKey } = await generateKeyPair('RS256');
const jwks = JSON.stringify({ keys: [{ ...(await exportJWK(publicKey)), kid: 'local' }] });

/** Runs a recipe as written, but with local keys. `callWith` sends the provider's token, with some claims changed. */
async function follow(provider: string, otherPolicy?: object) {
  const [{ auth }, policy = otherPolicy] = recipes.get(provider) ?? [];
  const jwt = auth.jwt.map((entry: object) => ({ ...entry, jwksUrl: undefined, jwksFile: 'provider.json' }));
  const config = { publicUrl: new URL(SERVER).origin, auth: { ...auth, jwt } };
  const rig = await ownRig({ config, policy, files: { 'provider.json': jwks } });
  async function callWith(changes: object = {}) {
    const token = await new SignJWT({ ...SHAPES[provider]?.claims, ...changes })
      .setProtectedHeader({ alg: 'RS256', kid: 'local' })
      .setIssuedAt()
      .setExpirationTime('1h')
      .sign(privateKey);
    return rig.post(call('echo'), { token });
  }
  return { rig, callWith };
}

test('every recipe has a token to try', () => {
  expect([...recipes.keys()]).toEqual([...Object.keys(SHAPES), 'GitHub']);
});

test.for(Object.entries(SHAPES))('the %s recipe names the caller, and refuses other tokens', async ([name, shape]) => {
  const { rig, callWith } = await follow(name);
  for (const changes of shape.refused) expect((await callWith(changes)).status).toBe(401);
  expect(rig.upstream.received).toEqual([]);

  const answer = await callWith();
  expect(answer.json).toHaveProperty('result');
  expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'allow', ...shape.caller }]);
});

test("Google's recipe keeps out other accounts and opaque tokens, and takes both spellings of the issuer", async () => {
  const { rig, callWith } = await follow('Google');
  for (const hd of [undefined, 'example.net']) expect((await callWith({ hd })).json.error.code).toBe(403);
  expect((await rig.post(call('echo'), { token: 'ya29.opaque' })).status).toBe(401);
  expect(rig.upstream.received).toEqual([]);
  expect((await callWith({ iss: 'accounts.google.com' })).json).toHaveProperty('result');
});

test.for([...recipes])('the %s recipe loads as printed, and advertises a scope if it needs one', ([, [recipe]]) => {
  expect(scopeWarnings(load(configText(recipe), { env: { GITHUB_SECRET: 'secret' } }))).toEqual([]);
});

test('a config that advertises no scope gets a warning', () => {
  const config = load(configText({ auth: { jwt: [{ issuer: 'https://idp.example.com/' }] } }));
  expect(scopeWarnings(config)).toEqual([expect.stringContaining('auth.advertiseScopes')]);
});

test("Entra's recipe reads a v1 token", async () => {
  const { rig, callWith } = await follow('Entra');
  const answer = await callWith({
    iss: 'https://sts.windows.net/TENANT_ID/',
    aud: SERVER,
    azp: undefined,
    appid: 'V1',
  });
  expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'allow', client: 'V1' }]);
});

test("by Keycloak's recipe, a token without roles does not escape a denial by group", async () => {
  const rules = [{ effect: 'deny', tools: ['*'], who: ['group:guests'] }];
  const { rig, callWith } = await follow('Keycloak', { default: 'allow', rules });
  expect((await callWith({ realm_access: undefined })).json.error.code).toBe(403);
  expect(rig.upstream.received).toEqual([]);
  expect((await callWith()).json).toHaveProperty('result');
});
