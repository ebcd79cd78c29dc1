import { once } from 'node:events';
import { createServer } from 'node:https';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { jwtSchema } from '../../src/config/schema/jwt.js';
import { apiServerOf } from '../../src/identity/jwt/kubernetes.js';
import { configText, folderWith, load, problemsOf } from '../config/support.js';
import { call, eventually, ownRig } from '../support/rig.js';
import { certificate, mountSecret } from '../upstream/certificates.js';
import { ALICE, INVALID, ISSUER, makeKey, open, SECRET, signWithSecret, UNAVAILABLE } from './support.js';

const CLUSTER = 'https://oidc.cluster.test/id/1';
const [ca, otherCa] = [certificate('cluster'), certificate('other')];
const serving = certificate('apiserver', ca);
const key = makeKey();
const account = (namespace: string, more = {}) =>
  key.sign({
    iss: CLUSTER,
    aud: ['mcp'],
    sub: `system:serviceaccount:${namespace}:agent`,
    'kubernetes.io': { namespace },
    ...more,
  });

/** An API server with a private CA, which shows its metadata and keys only for the pod's token. */
async function startApiServer(issuerOf = (_origin: string) => CLUSTER) {
  const state = { token: 'pod-token' };
  const server = createServer(serving, (req, res) => {
    if (req.headers.authorization !== `Bearer ${state.token}`) return void res.writeHead(401).end();
    const issuer = issuerOf(origin);
    const metadata = { issuer, jwks_uri: `${issuer}/openid/v1/jwks` };
    res.end(JSON.stringify(req.url === '/openid/v1/jwks' ? { keys: [key.jwk] } : metadata));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address();
  const origin = `https://127.0.0.1:${port}`;
  const env = { KUBERNETES_SERVICE_HOST: '127.0.0.1', KUBERNETES_SERVICE_PORT: String(port) };
  for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    server.close().closeAllConnections();
  });
  const mount = mountSecret({ caFile: ca.cert, tokenFile: 'pod-token\n' });
  return { state, origin, env, mount, entry: { kubernetes: true, audience: 'mcp', ...mount.paths } };
}

test('a ServiceAccount is allowed or denied by its namespace, with files named relative to the config', async () => {
  const { env } = await startApiServer();
  const rig = await ownRig({
    env,
    files: { 'ca.crt': ca.cert, token: 'pod-token' },
    policy: { rules: [{ effect: 'allow', tools: ['*'], who: ['group:system:serviceaccounts:team-a'] }] },
    config: { auth: { jwt: [{ kubernetes: true, audience: 'mcp', caFile: 'ca.crt', tokenFile: 'token' }] } },
  });
  const claimed = await account('team-b', { groups: ['system:serviceaccounts:team-a'] });
  expect((await rig.post(call('echo'), { token: claimed })).json.error.code).toBe(403);
  expect(rig.upstream.received).toEqual([]);
  expect(await rig.auditOf(await rig.post(call('echo'), { token: await account('team-a') }))).toMatchObject([
    {
      decision: 'allow',
      user: 'system:serviceaccount:team-a:agent',
      groups: ['system:serviceaccounts', 'system:serviceaccounts:team-a'],
    },
  ]);
});

test('beside another issuer it needs no prefix, is not advertised, and neither can name the callers of the other', async () => {
  const { entry } = await startApiServer();
  const { check, identities } = open({ jwt: [{ issuer: ISSUER, secret: SECRET }, entry] });
  expect(identities.issuers).toEqual([ISSUER]);
  // The first is sent before the cluster's name is known.
  for (const more of [
    { iss: 'https://other.cluster.test' },
    { aud: [CLUSTER] },
    { sub: 'alice' },
    { exp: undefined },
  ]) {
    expect(await check(await account('a', more))).toMatchObject(INVALID);
  }
  expect(await check(await account('a'))).toMatchObject({ id: 'system:serviceaccount:a:agent' });
  expect(await check(await signWithSecret())).toMatchObject(ALICE);
  for (const claims of [{ sub: 'system:serviceaccount:a:agent' }, { groups: ['system:serviceaccounts'] }]) {
    expect(await check(await signWithSecret(claims))).toMatchObject(INVALID);
  }
});

test('a stated issuer is the only one accepted', async () => {
  const { entry, origin } = await startApiServer();
  const { check, identities } = open({ jwt: [{ ...entry, issuer: origin }] });
  expect(identities.issuers).toEqual([]);
  expect(await check(await account('a'))).toMatchObject(INVALID);
  expect(await check(await account('a', { iss: origin }))).toHaveProperty('id');
});

test.for<[string, object, RegExp]>([
  ['CA', { caFile: otherCa.cert }, /certificate|UNABLE_TO_VERIFY/],
  ['token', { tokenFile: 'stale-token' }, /HTTP 401/],
])('a wrong %s is an outage, which ends when the file rotates', async ([, wrong, cause]) => {
  const { entry, mount } = await startApiServer();
  const right = { caFile: ca.cert, tokenFile: 'pod-token' };
  mount.update({ ...right, ...wrong });
  const { check, logs } = open({ jwt: [entry] });
  const token = await account('a');
  expect(await check(token)).toMatchObject({ ...UNAVAILABLE, hint: expect.stringMatching(cause) });
  mount.update(right);
  await eventually(async () => expect(await check(token)).toHaveProperty('id'));
  expect(JSON.stringify(logs)).not.toMatch(/(pod|stale)-token/);
});

test('caFile and tokenFile serve any issuer, by discovery and by jwksUrl', async () => {
  const { origin, mount } = await startApiServer((own) => own);
  for (const more of [{}, { jwksUrl: `${origin}/openid/v1/jwks` }]) {
    expect(
      await open({ jwt: [{ issuer: origin, ...mount.paths, ...more }] }).check(await key.sign({ iss: origin })),
    ).toMatchObject(ALICE);
  }
});

test.for<[string, (text: string) => string | Buffer]>([
  ['a byte-order mark and CRLF', (text) => `\uFEFF${text}\n`.replaceAll('\n', '\r\n')],
  ['UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')],
])('files saved with %s work', async ([, saved]) => {
  const { entry } = await startApiServer();
  const folder = folderWith({ ca: saved(ca.cert), token: saved('pod-token') });
  const { check } = open({ jwt: [{ ...entry, caFile: join(folder, 'ca'), tokenFile: join(folder, 'token') }] });
  expect(await check(await account('a'))).toHaveProperty('id');
});

test("the defaults are the pod's mount and the API server of its environment", () => {
  const [entry] = jwtSchema.parse([{ kubernetes: true }]);
  expect(apiServerOf(entry, { KUBERNETES_SERVICE_HOST: 'fd00::1' })).toEqual({
    url: 'https://[fd00::1]:443',
    caFile: '/var/run/secrets/kubernetes.io/serviceaccount/ca.crt',
    tokenFile: '/var/run/secrets/kubernetes.io/serviceaccount/token',
  });
  expect(apiServerOf(entry, {}).url).toBe('https://kubernetes.default.svc');
});

test.for<[object[], string]>([
  [[{ audience: 'mcp' }], 'issuer: is required'],
  [[{ issuer: ISSUER, caFile: 'two' }], 'holds no PEM certificate'],
  [[{ issuer: ISSUER, tokenFile: 'absent' }], 'there is no such file'],
  [[{ issuer: ISSUER, tokenFile: 'two' }], 'must hold one token'],
  [[{ issuer: ISSUER, tokenFile: 'eyJhbGciOi.eyJzdWIi.c2ln' }], 'not the token'],
  [[{ issuer: ISSUER, secret: SECRET, caFile: 'ca' }], 'no keys are fetched'],
  [[{ kubernetes: true }, { kubernetes: true, issuer: CLUSTER, userPrefix: 'b:' }], 'with two clusters'],
])('%j is refused: %s', ([jwt, problem]) => {
  const problems = problemsOf(() => load(configText({ auth: { jwt } }), { files: { two: 'one two', ca: ca.cert } }));
  expect(problems).toEqual([expect.stringContaining(problem)]);
  expect(problems[0]).not.toMatch(/eyJ|one two/);
});
