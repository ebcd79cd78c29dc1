import { randomUUID } from 'node:crypto';
import { exportJWK, generateKeyPair, SignJWT } from 'jose';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { appOf, browserOf, statuses } from './flow.js';
import { type Site, startSite } from './site.js';

let site: Site;
beforeAll(async () => {
  site = await startSite({ embedded: true, replicas: 1, serverAuth: { scopePrefix: 'api://files/' } });
});
afterAll(() => site.close());

async function signingApp() {
  const { publicKey, privateKey } = await generateKeyPair('ES256');
  const jwks = { keys: [await exportJWK(publicKey)] };
  const app = await appOf(site, { token_endpoint_auth_method: 'private_key_jwt', jwks });
  const proof = async (lifetime = '5m') => ({
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion: await new SignJWT({ iss: app.client_id, sub: app.client_id, aud: site.base, jti: randomUUID() })
      .setProtectedHeader({ alg: 'ES256' })
      .setExpirationTime(lifetime)
      .sign(privateKey),
  });
  return { app, proof };
}

test('an assertion is remembered until it expires, so one that lasts over an hour is refused', async () => {
  const { app, proof } = await signingApp();
  const code = await app.code();
  for (const lifetime of ['2h', '100y'])
    expect(await app.redeem(code, await proof(lifetime))).toMatchObject({ error: 'invalid_client' });
  expect(await statuses(site, await app.redeem(code, await proof('1h')))).toEqual([200]);
});

test("a client's assertions are bounded in rate, and other clients go on", { timeout: 60_000 }, async () => {
  const [busy, other] = [await signingApp(), await signingApp()];
  const answers = await Promise.all(Array.from({ length: 61 }, async () => busy.app.redeem('x', await busy.proof())));
  expect(answers.filter(({ status }) => status === 429)).toHaveLength(1);
  expect(await other.app.redeem('x', await other.proof())).toMatchObject({ error: 'invalid_grant' });
});

test.for([
  ['long', 'x'.repeat(3000)],
  ['with a NUL', 'a\0b'],
  ['with a slash', '../count/clients'],
])('a client id that is %s is just unknown', async ([, client_id]) => {
  const app = await appOf(site, { client_id });
  expect(await app.redeem('x')).toMatchObject({ error: 'invalid_client' });
  expect(await browserOf(site).go(app.url())).toMatchObject({ status: 400, back: undefined });
});

test.for([
  ['api://files/files:read', 'files:read'],
  ['openid offline_access files:read', 'files:read'],
  ['openid offline_access', undefined],
  ['files:admin', ''],
])('a refresh that repeats the scope %j gets what was granted, and no ID token', async ([scope, granted]) => {
  const app = await appOf(site);
  const tokens = await app.refresh(await app.connect({ scope }), { scope });
  expect([tokens.status, tokens.scope, tokens.id_token]).toEqual([200, granted, undefined]);
  expect(await statuses(site, tokens)).toEqual([200]);
});
