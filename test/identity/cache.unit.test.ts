import { expect, it } from 'vitest';
import { CredentialCache } from '../../src/identity/credential-cache.js';
import { ANONYMOUS } from '../../src/policy/identity.js';
import { ALICE, INVALID, inSeconds, openIssuer, SECRET, signWithSecret, stopClocks } from './support.js';

it('answers a known token without a promise, with one object even after a race', async () => {
  const { check } = openIssuer({ secret: SECRET });
  const token = await signWithSecret();
  const [first, second] = await Promise.all([check(token), check(token)]);
  expect(first).toMatchObject(ALICE);
  expect(second).toBe(first);
  expect(check(token)).toBe(first);
});

it('stops at the moment of expiry', async () => {
  const advance = stopClocks();
  const { check } = openIssuer({ secret: SECRET });
  const exp = inSeconds(60);
  const token = await signWithSecret({ exp });
  expect(await check(token)).toMatchObject({ expiresAt: exp * 1000 });
  advance(59);
  expect(check(token)).toMatchObject(ALICE);
  advance(1);
  expect(await check(token)).toMatchObject({ ...INVALID, message: 'The token has expired' });
});

it('never passes a token for one server on another', async () => {
  const { check, identities } = openIssuer({ secret: SECRET });
  const token = await signWithSecret();
  expect(await check(token)).toMatchObject(ALICE);
  const other = identities.forResource('https://mcp.postern.test/other');
  expect(await other.authenticate({ authorization: `Bearer ${token}` })).toMatchObject(INVALID);
});

it.each([
  ['entries', new CredentialCache(10), 10],
  ['bytes', new CredentialCache(1000, 100_000), 2],
])('is bounded in %s', (_, cache, kept) => {
  const credentials = Array.from({ length: 100 }, (_, n) => String(n).padStart(10_000, 'x'));
  const verified = { identity: ANONYMOUS, voucher: { trustedUntil: Number.POSITIVE_INFINITY } };
  for (const credential of credentials) cache.add(credential, verified);
  expect(credentials.filter((credential) => cache.get(credential))).toHaveLength(kept);
});

it('gives up the room of expired credentials that nobody presents again', () => {
  const advance = stopClocks();
  const cache = new CredentialCache(3);
  const voucher = { trustedUntil: Number.POSITIVE_INFINITY };
  const add = (credential: string, ms: number) =>
    cache.add(credential, { identity: { ...ANONYMOUS, expiresAt: Date.now() + ms }, voucher });
  const lasting = add('lasting', 3_600_000);
  add('brief', 1000);
  add('also brief', 1000);
  advance(61);
  add('new', 1000);
  expect(cache.get('lasting')).toBe(lasting);
});
