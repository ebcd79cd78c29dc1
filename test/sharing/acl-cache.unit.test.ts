import { setImmediate as turn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { AclCache } from '../../src/sharing/acl/cache.js';
import { AclRepository } from '../../src/sharing/acl/repository.js';
import { StoreAclSource } from '../../src/sharing/acl/store-source.js';
import { announcement } from '../../src/sharing/acl/stored.js';
import { StoreUnavailable } from '../../src/store/store.js';
import { ACTOR, embeddedStore } from '../fixtures/embedded-store.js';

const caller = (id = 'alice', groups = ['dev']) => ({ auth: 'jwt', id, groups });
const MANY = Array.from({ length: 200 }, (_, at) => `team-${at}`);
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
  const range = (table, bounds) => {
    reads.count++;
    return store.range(table, bounds);
  };
  const cache = new AclCache(new StoreAclSource({ get, range }), {
    maxStale: 30_000,
    freshAt: () => Date.now(),
    onChange() {},
    ...options,
  });
  /** A repository whose commits are announced to `tell`. */
  const announcingTo = (tell) => {
    async function commit(one) {
      const done = await store.commit(one);
      if (done) one.changes.forEach(tell);
      return done;
    }
    return new AclRepository(
      new StoreAclSource({ get: store.get.bind(store), range: store.range.bind(store), commit }),
      audit,
    );
  };
  return { cache, reads, announcingTo, acl: announcingTo((change) => cache.changed(change)) };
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
  const { cache, reads, acl, announcingTo } = await setUp();
  await acl.grant(ACTOR, DOC, DEV, 3);
  const unheard = announcingTo((one) => tell(cache, one));
  reads.delay = () => unheard.revoke(ACTOR, DOC, DEV);
  expect(await cache.load(caller(), 'doc', 'd')).toBe(0);
  expect(cache.peek(caller(), 'doc', 'd')).toBe(0);
  expect(reads.count).toBe(2);
});

test('however fills and changes interleave, the cache ends up with what the store has', async () => {
  const { cache, reads, acl } = await setUp();
  const callers = [
    caller(),
    caller('bob'),
    caller('alice', []),
    caller('alice', ['dev', ...MANY]),
    caller('bob', MANY),
  ];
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

test('a list of 2,000 resources stays cached for a caller in 200 groups', async () => {
  const { cache, reads, acl } = await setUp();
  await acl.grant(ACTOR, { ...DOC, resourceId: 'd7' }, { ...DEV, principalId: 'team-150' }, 3);
  const alice = caller('alice', MANY);
  const ids = Array.from({ length: 2000 }, (_, at) => `d${at}`);
  for (const id of ids) await cache.load(alice, 'doc', id);
  expect(ids.map((id) => cache.peek(alice, 'doc', id))).toEqual(ids.map((id) => (id === 'd7' ? 3 : 0)));
  expect(cache.peek(caller('bob', ['team-150']), 'doc', 'd7')).toBe(3);
  expect(reads.count).toBe(2000);
});

test('a resource with more entries than the caller has groups is read by principal', async () => {
  const { cache, acl } = await setUp();
  await acl.update(
    ACTOR,
    DOC,
    MANY.map((principalId, at) => ({ ...DEV, principalId, permBits: at === 99 ? 2 : 1 })),
    {},
  );
  expect(await cache.load(caller('alice', MANY.slice(90, 110)), 'doc', 'd')).toBe(3);
  expect(cache.peek(caller('bob', ['team-0']), 'doc', 'd')).toBeUndefined();
});

test.for([[[]], [MANY]])('a grant ends at its very millisecond, with no read, and that is reported', async ([more]) => {
  const heard = [];
  const { cache, reads, acl } = await setUp({ onChange: (change) => heard.push(change) });
  const end = Date.now() + 40 * 86_400_000;
  await acl.grant(ACTOR, DOC, DEV, 3, { expiresAt: new Date(end).toISOString() });
  await acl.grant(ACTOR, DOC, { principalType: 'public' }, 1);
  vi.useFakeTimers({ toFake: ['Date', 'setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
  const alice = caller('alice', ['dev', ...more]);
  expect(await cache.load(alice, 'doc', 'd')).toBe(3);
  heard.length = 0;
  vi.setSystemTime(end - 1);
  expect(cache.peek(alice, 'doc', 'd')).toBe(3);
  vi.setSystemTime(end);
  expect(cache.peek(alice, 'doc', 'd')).toBe(1);
  vi.advanceTimersByTime(1000);
  expect(heard).toEqual([{ resource: { type: 'doc', id: 'd' }, principals: ['group:dev'] }]);
  expect(reads.count).toBe(1);
});
