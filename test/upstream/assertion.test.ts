import { calculateJwkThumbprint, createRemoteJWKSet, decodeJwt, jwtVerify } from 'jose';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ANONYMOUS } from '../../src/policy/identity.js';
import { keysFromSecret } from '../../src/upstream/credentials/assertion-keys.js';
import { Assertions } from '../../src/upstream/credentials/assertions.js';
import { startRedis } from '../support/redis.js';
import { call, eventually, ownRig, type Rig } from '../support/rig.js';
import { send } from '../support/rpc.js';
import { certificate, mountSecret } from './certificates.js';

const JWKS = '/.well-known/postern/jwks.json';
const publicUrl = 'https://mcp.postern.test';

async function assertionOf(rig: Rig, token: string | undefined) {
  expect((await rig.post(call('echo'), { token, headers: { 'x-postern-assertion': 'mine' } })).status).toBe(200);
  return rig.upstream.received.at(-1)?.headers['x-postern-assertion'] as string;
}
const keysOf = (rig: Rig) => createRemoteJWKSet(new URL(rig.at(JWKS)));

test.each(['config', 'store'])(
  "one replica's JWKS verifies another's assertion, by a secret in the %s",
  async (from) => {
    const redis = from === 'store' ? await startRedis() : undefined;
    onTestFinished(() => redis?.stop());
    const config = { publicUrl, ...(redis ? { store: { redis: redis.url } } : { secret: 's'.repeat(32) }) };
    const options = { server: { assertion: true }, config };
    const [one, two] = await Promise.all([ownRig(options), ownRig(options)]);
    await eventually(async () =>
      expect([(await one.ops('/readyz')).status, (await two.ops('/readyz')).status]).toEqual([200, 200]),
    );
    const exp = Math.floor(Date.now() / 1000) + 40;
    const caller = { email: 'a@example.com', groups: ['dev', 'é,"'], scope: 'read write', client_id: 'app', exp };
    const token = one.postern.token(caller);
    const assertion = await assertionOf(one, token);
    const { payload } = await jwtVerify(assertion, keysOf(two), { issuer: publicUrl, audience: one.upstream.url });
    expect(payload).toMatchObject({ ...caller, sub: 'alice' });
    expect(await assertionOf(one, token)).toBe(assertion);
    const [key] = (await send(two.at(JWKS))).json.keys;
    expect(key).not.toHaveProperty('d');
    expect(key.kid).toBe(await calculateJwkThumbprint(key));
  },
);

test('a key file rotates in stages, long claims are bounded, and anonymous callers get none', async () => {
  const [old, next] = [certificate('old').key, certificate('next').key];
  const secret = mountSecret({ keyFile: old });
  const rig = await ownRig({ server: { assertion: secret.paths }, config: { auth: { anonymous: true } } });
  const published = (count: number) =>
    eventually(async () => expect((await send(rig.at(JWKS))).json.keys).toHaveLength(count));
  const before = await assertionOf(rig, rig.alice);
  secret.update({ keyFile: next + old });
  await published(2);
  await jwtVerify(before, keysOf(rig));
  secret.update({ keyFile: next });
  await published(1);
  await expect(jwtVerify(before, keysOf(rig))).rejects.toThrow('no applicable key');
  await jwtVerify(await assertionOf(rig, rig.alice), keysOf(rig));

  const groups = Array.from({ length: 1000 }, (_, at) => `group-${at}`);
  const large = await assertionOf(rig, rig.postern.token({ groups }));
  expect(large.length).toBeLessThan(4096);
  expect(decodeJwt(large).groups_incomplete).toBe(true);
  expect(await assertionOf(rig, undefined)).toBeUndefined();
});

test('it is signed anew at half its life, and when the secret changes', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const secret = { value: 'first' };
  const assertions = new Assertions({ lifetime: 60_000 }, publicUrl, new URL(publicUrl), keysFromSecret(secret));
  const alice = { ...ANONYMOUS, id: 'alice' };
  const first = assertions.of(alice);
  vi.advanceTimersByTime(29_000);
  expect(assertions.of(alice)).toBe(first);
  vi.advanceTimersByTime(1000);
  const second = assertions.of(alice) as string;
  expect(decodeJwt(second).exp).toBe(Math.floor(Date.now() / 1000) + 60);
  secret.value = 'second';
  expect(assertions.of(alice)?.split('.')[0]).not.toBe(second.split('.')[0]);
});
