import { createHash } from 'node:crypto';
import { SignJWT } from 'jose';
import { expect, test } from 'vitest';
import { AUDIENCE, ISSUER } from '../support/postern.js';
import { call, sharedRig } from '../support/rig.js';

const secret = 's'.repeat(32);
const key = `postern_${'k'.repeat(43)}`;
const rig = sharedRig((url) => ({
  config: {
    servers: [
      {
        name: 'test',
        url,
        forwardToken: true,
        policy: { default: 'allow', rules: [{ effect: 'deny', tools: ['pay'], who: ['group:contractors'] }] },
      },
    ],
    auth: {
      jwt: [{ issuer: ISSUER, audience: AUDIENCE, jwksFile: 'jwks.json' }],
      cookies: [{ name: 'app', format: 'jwt', issuer: ISSUER, audience: AUDIENCE, secret }],
      apiKeys: [{ hash: `sha256:${createHash('sha256').update(key).digest('hex')}`, user: 'job' }],
    },
  },
}));

async function byCookie(claims: object) {
  const jwt = new SignJWT({ sub: 'alice', iss: ISSUER, aud: AUDIENCE, ...claims }).setExpirationTime('1h');
  const cookie = `app=${await jwt.setProtectedHeader({ alg: 'HS256' }).sign(Buffer.from(secret))}`;
  return { token: undefined, headers: { cookie } };
}

test('a credential that lists no groups does not escape a denial by group', async () => {
  const unlisted = await byCookie({});
  expect((await rig.refused(() => rig.post(call('pay'), unlisted))).json.error.data.reason).toBe('rule');
  expect((await rig.post(call('pay'), await byCookie({ groups: [] }))).json).toHaveProperty('result');
});

test('forwardToken sends a token upstream, but never an API key', async () => {
  await rig.post(call('echo'));
  await rig.post(call('echo'), { token: key });
  expect(rig.upstream.received.map(({ headers }) => headers.authorization)).toEqual([`Bearer ${rig.alice}`, undefined]);
});

test('an upstream can set its own cookies, but not those that identify a caller', async () => {
  rig.answerWith({}, { 'set-cookie': ['theme=dark; Path=/', 'app=x; Path=/', '=app=x'] });
  expect((await rig.post(call('echo'))).headers['set-cookie']).toEqual(['theme=dark; Path=/']);
});
