import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { AclCache } from '../../src/sharing/acl/cache.js';
import { AclRepository } from '../../src/sharing/acl/repository.js';
import { announcement } from '../../src/sharing/acl/stored.js';
import { StoreUnavailable } from '../../src/store/store.js';
import { ACTOR, embeddedStore } from '../fixtures/embedded-store.js';

const caller = (id = 'alice', groups = ['dev']) => ({ auth: 'jwt', id, groups });
const DOC = { resourceType: 'doc', resourceId: 'd' };
const DEV = { principalType: 'group', principalId: 'dev' };

/** A cache on a real store. `reads.delay` holds back the answers to its reads, as a network would. */
async function setUp(options = {}) {
  const { store, audit } = await embeddedStore();
  const reads = { count: 0, delay: async () => {} };
  async function get(table, keys) {
    reads.count++;
    const values = await store.get(table, keys);
    await reads.delay();
    return values;
  }
  const cache = new AclCache({ get }, { maxStale: 30_000, freshAt: Date.now, onChange() {}, ...options });
  return { cache, reads, acl: new AclRepository(store, audit, cache) };
}

test('absence is cached, for every credential of the caller, until a grant', async () => {
  const { cache, reads, acl } = await setUp();
  expect(cache.peek(caller(), 'doc', 'd')).toBeUndefined();
  expect(await cache.load(caller(), 'doc', 'd')).toBe(0);
  expect(await cache.load(caller(), 'doc', 'd')).toBe(0);
  expect(reads.count).toBe(1);
  await acl.grant(ACTOR, DOC, DEV, 3);
  expect(await cache.load(caller(), 'doc', 'd')).toBe(3);
  expect(await cache.load(caller('alice', []), 'doc', 'd')).toBe(0);
  expect(await cache.load(caller(), 'agent', 'd')).toBe(0);
});

test('concurrent misses share one fetch, and its failure is not cached', async () => {
  const { cache, reads, acl } = await setUp();
  await acl.grant(ACTOR, DOC, DEV, 3);
  const burst = () => Promise.allSettled(Array.from({ length: 50 }, () => cache.load(caller(), 'doc', 'd')));
  reads.delay = () => Promise.reject(new StoreUnavailable('down'));
  expect(await burst()).toMatchObject(Array(50).fill({ status: 'rejected' }));
  reads.delay = turn;
  expect(await burst()).toMatchObject(Array(50).fill({ value: 3 }));
  expect(reads.count).toBe(2);
});

test.for([
  ['its principal', (cache, change) => cache.changed(change)],
  ['its resource', (cache) => cache.changed(announcement({ resource: { type: 'doc', id: 'd' } }))],
  ['a newer format', (cache) => cache.changed({ topic: 'acl', details: { v: 2 } })],
  ['a reset', (cache) => cache.reset()],
])('a fill overtaken by news of %s neither returns nor keeps the old grant', async ([, tell]) => {
  const { cache, reads, acl } = await setUp();
  await acl.grant(ACTOR, DOC, DEV, 3);
  const unheard = new AclRepository(acl.store, (await embeddedStore()).audit, { changed: (one) => tell(cache, one) });
  reads.delay = () => unheard.revoke(ACTOR, DOC, DEV);
  expect(await cache.load(caller(), 'doc', 'd')).toBe(0);
  expect(cache.peek(caller(), 'doc', 'd')).toBe(0);
  expect(reads.count).toBe(2);
});

test('however fills and changes interleave, the cache ends up with what the store has', async () => {
  const { cache, reads, acl } = await setUp();
  const callers = [caller(), caller('bob'), caller('alice', [])];
  const principal = fc.constantFrom(DEV, { principalType: 'user', principalId: 'alice' }, { principalType: 'public' });
  const step = fc.oneof(
    fc.record({ asks: fc.constantFrom(...callers) }),
    fc.record({ principal, permBits: fc.constantFrom(undefined, 1, 2, 4) }),
    fc.record({ answers: fc.nat(2) }),
  );
  const settles = fc.asyncProperty(fc.array(step, { minLength: 6, maxLength: 14 }), async (steps) => {
    const held = [];
    const loads = [];
    reads.delay = () => new Promise((release) => held.push(release));
    for (const { asks, principal, permBits, answers } of steps) {
      if (asks) loads.push(cache.load(asks, 'doc', 'd'));
      else if (principal) await acl.update(ACTOR, DOC, [{ ...principal, permBits }], {});
      else held.splice(answers, 1)[0]?.();
      await turn();
    }
    reads.delay = turn;
    for (const release of held) release();
    await Promise.all(loads);
    for (const one of callers) expect(await cache.load(one, 'doc', 'd')).toBe(await acl.bitsOf(one, DOC));
  });
  await fc.assert(settles, { seed: 1, numRuns: 60 });
});

test('a fill that is overtaken again and again fails closed', async () => {
  const { cache, reads } = await setUp();
  reads.delay = async () => cache.reset();
  await expect(cache.load(caller(), 'doc', 'd')).rejects.toThrow(StoreUnavailable);
  expect(cache.peek(caller(), 'doc', 'd')).toBeUndefined();
});

test('cached bits serve for maxStale after the store was last heard from', async () => {
  let age = 29_000;
  const { cache } = await setUp({ freshAt: () => Date.now() - age });
  await cache.load(caller(), 'doc', 'd');
  expect(cache.peek(caller(), 'doc', 'd')).toBe(0);
  age = 31_000;
  expect(cache.peek(caller(), 'doc', 'd')).toBeUndefined();
});

test.for([
  ['resources', (at) => [caller(), 'doc', `d${at}`]],
  ['callers', (at) => [caller(`u${at}`), 'doc', 'd']],
])('ever more %s stay within the bound', async ([, nth]) => {
  const { cache } = await setUp({ maxBytes: 20_000 });
  const asked = Array.from({ length: 2000 }, (_, at) => nth(at));
  for (const question of asked) expect(await cache.load(...question)).toBe(0);
  expect(asked.filter((question) => cache.peek(...question) !== undefined).length).toBeLessThan(200);
});

test('resources that are asked for once do not push out one that is in use', async () => {
  const { cache } = await setUp({ maxBytes: 20_000 });
  const alice = caller();
  await cache.load(alice, 'doc', 'busy');
  for (let at = 0; at < 500; at++) {
    expect(cache.peek(alice, 'doc', 'busy')).toBe(0);
    await cache.load(alice, 'doc', `d${at}`);
  }
});
