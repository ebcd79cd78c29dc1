import { expect, test } from 'vitest';
import { MAX_STORED_TASKS, TaskOwners } from '../../src/access/task-owners.js';

const as = (id: string, session?: string) => ({ identity: { id }, session });
const CALL = { name: 'export', args: { password: 'hunter2' } };

function fakeStore() {
  const values = new Map<string, string>();
  const used = new Map<string, number>();
  return {
    values,
    remember: async (key, value) => void values.set(key, value),
    recall: async (keys) => keys.map((key) => values.get(key)),
    async take([{ key, limit }]) {
      used.set(key, (used.get(key) ?? 0) + 1);
      return used.get(key) > limit ? { index: 0, retryAfterMs: 1 } : undefined;
    },
  };
}

test('a record of 0.1.0 is read, and is written in the same form', async () => {
  const store = fakeStore();
  const key = 'task:v1:s:evqjRrS_kr-dwh6a6AmIdBKoa-t2aELpnff-5lc6R4E';
  store.values.set(key, 'alice');
  const tasks = new TaskOwners('s', store, true);
  expect(await tasks.load('task-1', as('alice', 'a'))).toEqual({ ownership: 'own' });
  expect(await tasks.load('task-1', as('bob', 'b'))).toEqual({ ownership: 'another' });
  await tasks.record('task-1', as('bob', 'b'), CALL);
  expect(store.values.get(key)).toBe('bob');
});

test('another replica learns the tool, and the arguments stay out of the store', async () => {
  const store = fakeStore();
  const here = new TaskOwners('s', store);
  await here.record('t', as('alice'), CALL);
  expect((await here.load('t', as('alice'))).call).toEqual(CALL);
  expect((await new TaskOwners('s', store).load('t', as('alice'))).call).toEqual({ name: 'export' });
  expect(String([...store.values])).not.toContain('hunter2');
});

test("one caller's flood is capped in the store and in memory, and pushes out nobody else's tasks", async () => {
  const store = fakeStore();
  const [stored, alone] = [new TaskOwners('s', store), new TaskOwners('s', undefined)];
  const large = { name: 'x', args: { padding: 'x'.repeat(2000) } };
  for (const tasks of [stored, alone]) {
    await tasks.record('kept', as('bob'), CALL);
    for (let n = 0; n < MAX_STORED_TASKS + 50; n++) await tasks.record(`t${n}`, as('alice'), large);
    expect(tasks.peek('kept', as('bob')).ownership).toBe('own');
    expect(tasks.peek(`t${MAX_STORED_TASKS + 49}`, as('alice')).ownership).toBe('own');
  }
  expect(alone.peek('t0', as('alice')).ownership).toBe('unknown');
  expect(store.values.size).toBe(2 * (MAX_STORED_TASKS + 1));
  await stored.record('kept', as('alice'), CALL);
  expect((await new TaskOwners('s', store).load('kept', as('bob'))).ownership).toBe('another');
});
