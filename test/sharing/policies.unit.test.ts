import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { bundlePolicyFile, loadPolicyFile } from '../../src/config/policy/policy-file.js';
import { finish } from '../../src/policy/steps.js';
import { MAX_VERSIONS, NoSuchVersion, PolicyHistory } from '../../src/sharing/policies/history.js';
import { StoredPolicy } from '../../src/sharing/policies/stored.js';
import { folderWith } from '../config/support.js';
import { ACTOR, embeddedStore } from '../fixtures/embedded-store.js';

const allowing = (tool) => ({ document: { version: 1, allow: { tools: [tool] } }, files: {} });

async function setUp() {
  const parts = await embeddedStore();
  const history = new PolicyHistory(parts.store, parts.audit);
  const loads = [];
  const stored = new StoredPolicy(parts.store, 'files', (load) => loads.push(load));
  const push = async (tool, server = 'files') => (await history.push(ACTOR, server, allowing(tool))).current;
  const rollback = async (to) => (await history.rollback(ACTOR, 'files', to)).current;
  return { ...parts, history, loads, stored, push, rollback };
}

test('a replica gets its own policy as the file would load, and nothing before there is one', async () => {
  const { store, history, stored, loads, push } = await setUp();
  const following = store.follow([stored]);
  await vi.waitUntil(() => following.started, 20_000);
  expect(loads).toEqual([]);
  const text = '# Ours\nVersion: 1\nAllow: { tools: [echo] }\n';
  const file = join(folderWith({ 'policy.yaml': text }), 'policy.yaml');
  expect(bundlePolicyFile(file).files).toEqual({ 'policy.yaml': text });
  await push('other', 'files2');
  await history.push(ACTOR, 'files', bundlePolicyFile(file));
  await vi.waitUntil(() => loads.length > 0, 20_000);
  await stored.reset();
  expect(loads.map((load) => finish(load).hash)).toEqual([loadPolicyFile(file).hash]);
});

test('pushing what is in force, or what is invalid, changes nothing', async () => {
  const { history, push, rows, sink } = await setUp();
  const current = await push('a');
  const before = await rows('policies');
  expect(await history.push(ACTOR, 'files', allowing('a'))).toEqual({ changed: false, current });
  await expect(history.push(ACTOR, 'files', { document: { version: 1, alow: {} }, files: {} })).rejects.toThrow(/alow/);
  expect(await rows('policies')).toEqual(before);
  expect(sink.lines).toMatchObject([{ event: 'policy.push', user: 'root', change: { hash: current.hash } }]);
});

test('rollbacks are new versions that go ever further back', async () => {
  const { push, rollback, sink } = await setUp();
  const [a, b, c] = [await push('a'), await push('b'), await push('c')];
  expect(await rollback()).toMatchObject({ version: 4, restores: 2, hash: b.hash });
  await push('d');
  expect(await rollback()).toMatchObject({ version: 6, hash: b.hash });
  expect(await rollback()).toMatchObject({ version: 7, restores: 1, hash: a.hash });
  await expect(rollback()).rejects.toThrow(NoSuchVersion);
  expect(await rollback(3)).toMatchObject({ version: 8, hash: c.hash });
  expect(await rollback(3)).toMatchObject({ version: 8 });
  await expect(rollback(9)).rejects.toThrow(/holds 1 to 8/);
  expect(sink.lines.at(-1)).toMatchObject({ event: 'policy.rollback', user: 'root', change: { restores: 3 } });
});

test('concurrent pushes lose nothing', async () => {
  const { history, push } = await setUp();
  const pushed = await Promise.all(Array.from({ length: 12 }, (_, at) => push(`t${at}`)));
  expect(await history.history('files')).toEqual(pushed.sort((a, b) => b.version - a.version));
});

test('the history is bounded, and keeps an old bundle while a version needs it', async () => {
  const { history, push, rollback, rows, stored, loads } = await setUp();
  const first = await push('t0');
  for (let at = 1; at < MAX_VERSIONS; at++) await push(`t${at}`);
  await rollback(1);
  await push('last');
  await rollback();
  await stored.reset();
  expect(finish(loads[0]).hash).toBe(first.hash);
  expect(await history.history('files')).toHaveLength(MAX_VERSIONS);
  expect((await rows('policies')).length).toBeLessThanOrEqual(MAX_VERSIONS + 1);
});

test.each([
  ['history:files', '{"v":2}', /history of server "files" has format version 2/],
  ['bundle:1:files', '{"v":2}', /Version 1 .* has format version 2/],
  ['bundle:1:files', '{', /is damaged/],
  ['bundle:1:files', undefined, /is missing/],
])('%s holding %s does not load', async (key, value, message) => {
  const { push, put, stored, loads } = await setUp();
  await push('a');
  await put('policies', key, value);
  await stored.reset();
  expect(() => finish(loads[0])).toThrow(message);
});

test('the same push mends a damaged bundle', async () => {
  const { push, put, stored, loads } = await setUp();
  const { hash } = await push('a');
  await put('policies', 'bundle:1:files', '{');
  await push('a');
  await stored.reset();
  expect(finish(loads[0]).hash).toBe(hash);
});
