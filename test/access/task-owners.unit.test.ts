import { expect, test } from 'vitest';
import { MAX_STORED_TASKS, TaskOwners } from '../../src/access/task-owners.js';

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

test("one caller's records are capped in the store, and this replica still knows the rest", async () => {
  const store = fakeStore();
  const [alice, bob] = [{ id: 'alice' }, { id: 'bob' }];
  const tasks = new TaskOwners('s', store);
  for (let n = 0; n <= MAX_STORED_TASKS; n++) await tasks.record(`t${n}`, alice);
  await tasks.record('reused', bob);
  expect(store.values.size).toBe(MAX_STORED_TASKS + 1);
  expect(tasks.peek(`t${MAX_STORED_TASKS}`, alice)).toBe('own');
  await tasks.record('reused', alice);
  expect(await new TaskOwners('s', store).load('reused', bob)).toBe('another');
});
