import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { ToolStates } from '../../../src/access/pin-checks.js';
import { lockText, type Pin, pinOf, readLock } from '../../../src/config/policy/lock-file.js';
import { bundlePolicyFile, policyFromBundle } from '../../../src/config/policy/policy-file.js';
import { checkAccess, loadPolicy } from '../../../src/library.js';
import { canonicalJson, digestOf } from '../../../src/mcp/json/canonical-json.js';
import { ANONYMOUS } from '../../../src/policy/identity.js';
import { createLog } from '../../../src/telemetry/log.js';

const dir = mkdtempSync(join(tmpdir(), 'postern-lock-'));
const [lock, policyFile] = [join(dir, 'tools.lock.json'), join(dir, 'policy.yaml')];
writeFileSync(policyFile, 'default: allow\npins: tools.lock.json\n');
afterAll(() => rmSync(dir, { recursive: true }));
const writeLock = (text: string) => writeFileSync(lock, lockText([pinOf(text) as Pin]));

test('spelling is no change, and the last digit of a big number is', () => {
  expect(digestOf('{"a":1.0,"b":"\\u0041","c":5e-2}')).toBe(digestOf(' { "c":0.050, "b":"A","a":1}'));
  expect(digestOf('[9007199254740993]')).not.toBe(digestOf('[9007199254740992]'));
  expect(digestOf('[1e400]')).not.toBe(digestOf('[2e400]'));
  expect(pinOf('{"name":"a","x":{"k":1,"\\u006b":1}}')).toBeUndefined();
});

test('the canonical form, which stored digests depend on, is fixed', () => {
  expect(canonicalJson('{"b":[1.50,{}],"a":null}')).toBe('{\n  "a": null,\n  "b": [\n    1.5,\n    {}\n  ]\n}');
});

test('any definition keeps its value through a lock file', () => {
  const property = fc.property(fc.jsonValue({ stringUnit: 'binary' }), (schema) => {
    const text = JSON.stringify({ name: 'a', schema });
    writeLock(text);
    const [pin] = readLock(lock);
    expect(pin?.sha256).toBe(digestOf(text));
    expect(JSON.parse(pin?.definition ?? '')).toEqual(JSON.parse(text));
  });
  fc.assert(property, { seed: 7, numRuns: 100 });
});

test('the lock is in the hash and the bundle, and the library refuses what it lacks', () => {
  rmSync(lock, { force: true });
  expect(() => loadPolicy(policyFile)).toThrow(/no such file; run `postern pin`/);
  writeLock('{"name":"a"}');
  const [policy, bundle] = [loadPolicy(policyFile), bundlePolicyFile(policyFile)];
  expect(['a', 'b'].map((name) => checkAccess(policy, null, { type: 'tool', name }))).toEqual([true, false]);
  writeLock('{"name":"a","title":"A"}');
  expect(loadPolicy(policyFile).hash).not.toBe(policy.hash);
  expect(policyFromBundle(JSON.parse(JSON.stringify(bundle))).hash).toBe(policy.hash);
  expect(() => policyFromBundle({ document: { pins: lock }, files: {} })).toThrow('cannot name files');
});

test('what was learnt answers without a promise, for a minute', async () => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  const tool = { name: 'a', text: '{"name":"a"}' };
  const source = { view: '', list: async () => [tool] };
  const states = new ToolStates(new Map([['a', new Set([digestOf(tool.text)])]]), createLog('error'));
  await states.load(source, ANONYMOUS, 'a');
  expect(states.peek(source, ANONYMOUS, 'a')).toBe('pinned');
  vi.advanceTimersByTime(60_000);
  expect(states.peek(source, ANONYMOUS, 'a')).toBeUndefined();
});
