import { expect, onTestFinished, test, vi } from 'vitest';
import { ANONYMOUS } from '../../src/policy/identity.js';
import { KnownRevocations } from '../../src/sharing/revocations/known.js';
import { MAX_REVOCATIONS, MAX_TOMBSTONES } from '../../src/sharing/revocations/ledger.js';
import { BadSubject, RevocationList } from '../../src/sharing/revocations/list.js';
import { ACTOR, embeddedStore } from '../fixtures/embedded-store.js';

const ALICE = { ...ANONYMOUS, id: 'alice', client: 'app', tokenId: 't1' };

async function setUp() {
  const parts = await embeddedStore();
  const list = new RevocationList(parts.store, parts.audit);
  const [warn, onChange] = [vi.fn(), vi.fn()];
  const known = new KnownRevocations(parts.store, { warn }, onChange);
  const subjects = async () => (await list.list()).map(({ subject }) => subject);
  return { ...parts, list, known, warn, onChange, subjects };
}

test.each([
  ['user:alice', 'user'],
  ['Client:app', 'client'],
  ['token:t1', 'token'],
])('a replica follows the revocation of %s, and its end', async (subject, kind) => {
  const { store, list, known, onChange } = await setUp();
  const following = store.follow([known]);
  await vi.waitUntil(() => following.started, 20_000);
  expect([await list.revoke(ACTOR, subject), await list.revoke(ACTOR, subject)]).toEqual([true, false]);
  await vi.waitUntil(() => known.check(ALICE) === kind, 20_000);
  expect(known.check({ ...ANONYMOUS, id: 'app', client: 't1', tokenId: 'alice' })).toBeUndefined();
  expect(known.check(ANONYMOUS)).toBeUndefined();
  expect([await list.unrevoke(ACTOR, subject), await list.unrevoke(ACTOR, subject)]).toEqual([true, false]);
  await vi.waitUntil(() => known.check(ALICE) === undefined, 20_000);
  expect(onChange).toHaveBeenCalledTimes(2);
});

test('a change is audited with who made it, and is not made otherwise', async () => {
  const { list, sink } = await setUp();
  await list.revoke(ACTOR, 'user:alice', { note: 'left' });
  await list.revoke(ACTOR, 'user:alice');
  expect(sink.lines).toMatchObject([
    { event: 'revoke', user: 'root', change: { subject: 'user:alice', note: 'left' } },
  ]);
  sink.broken = true;
  await expect(list.unrevoke(ACTOR, 'user:alice')).rejects.toThrow(/audit sink/);
  expect(await list.list()).toEqual([{ subject: 'user:alice', by: 'root', at: expect.any(String), note: 'left' }]);
});

test.each([
  'alice',
  'group:dev',
  'user:',
  'user: alice',
  'token:eyJhbGc.eyJzdWI.c2ln',
  'user:a\0',
  `user:${'é'.repeat(800)}`,
])('bad subject %# changes nothing', async (subject) => {
  const { list, rows } = await setUp();
  await expect(list.revoke(ACTOR, subject)).rejects.toThrow(BadSubject);
  expect(await rows('revocations')).toEqual([]);
});

test('concurrent revocations all hold', async () => {
  const { list, subjects } = await setUp();
  const wanted = Array.from({ length: 20 }, (_, at) => `user:u${at + 10}`);
  await Promise.all(wanted.map((subject) => list.revoke(ACTOR, subject)));
  expect(await subjects()).toEqual(wanted);
});

test.each([
  ['is absent', []],
  ['has an older tombstone', ['revoke', 'unrevoke']],
])('a revocation that %s after a restore holds and is written back, though clocks run backwards', async (_, before) => {
  const { list, known, warn, backUp, subjects } = await setUp();
  for (const step of before) await list[step](ACTOR, 'user:alice');
  const restore = await backUp('revocations');
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() - 86_400_000 });
  onTestFinished(() => vi.useRealTimers());
  await list.revoke(ACTOR, 'user:alice');
  await known.reset();
  await restore();
  expect(await subjects()).toEqual([]);
  await known.reset();
  expect(known.check(ALICE)).toBe('user');
  expect(await subjects()).toEqual(['user:alice']);
  expect(warn.mock.calls).toEqual([[{ count: 1, subjects: ['user:alice'] }, expect.stringMatching(/written back/)]]);

  vi.setSystemTime(Date.now() - 86_400_000);
  await list.unrevoke(ACTOR, 'user:alice');
  await known.reset();
  expect(known.check(ALICE)).toBeUndefined();
});

test('a mark in a newer format is refused by name, shuts its subject out, and hides no other', async () => {
  const { list, known, put } = await setUp();
  await list.revoke(ACTOR, 'user:bob');
  await put('revocations', 'user:alice', '{"v":2,"revoked":false}');
  await expect(known.reset()).rejects.toThrow(/"user:alice" has format version 2/);
  expect([known.check(ALICE), known.check({ ...ANONYMOUS, id: 'bob' })]).toEqual(['user', 'user']);
  await expect(list.unrevoke(ACTOR, 'user:alice')).rejects.toThrow(/format version 2/);
});

test('at the bound, revoking fails until there is room', async () => {
  const { list, put } = await setUp();
  await list.revoke(ACTOR, 'user:bob');
  await put('revocations', '#totals', JSON.stringify({ v: 1, order: 1, revoked: MAX_REVOCATIONS, tombstones: 0 }));
  await expect(list.revoke(ACTOR, 'user:alice')).rejects.toThrow(/limit of 100000 revocations/);
  await list.unrevoke(ACTOR, 'user:bob');
  expect(await list.revoke(ACTOR, 'user:alice')).toBe(true);
});

test('the oldest tombstones make way, and revocations never do', async () => {
  const { store, list, rows, subjects } = await setUp();
  const cell = (key, value) => ({ table: 'revocations', key, value: JSON.stringify({ v: 1, ...value }) });
  const mark = (key, revoked, order) => cell(key, { revoked, order, by: 'root', at: '' });
  await store.commit({
    write: [
      ...Array.from({ length: MAX_TOMBSTONES }, (_, at) => mark(`token:${at}`, false, at + 2)),
      mark('user:alice', true, 0),
      mark('user:bob', true, 1),
      cell('#totals', { order: MAX_TOMBSTONES + 1, revoked: 2, tombstones: MAX_TOMBSTONES }),
    ],
  });
  await list.unrevoke(ACTOR, 'user:bob');
  const left = new Map(await rows('revocations'));
  expect(['token:999', 'token:1000', 'user:bob'].map((key) => left.has(key))).toEqual([false, true, true]);
  expect(JSON.parse(left.get('#totals'))).toMatchObject({ revoked: 1, tombstones: 9001 });
  expect(await subjects()).toEqual(['user:alice']);
});
