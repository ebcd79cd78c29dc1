import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { lockText, pinOf } from '../../../src/config/policy/lock-file.js';
import { bundlePolicyFile, loadPolicyFile, policyFromBundle } from '../../../src/config/policy/policy-file.js';
import { checkAccess } from '../../../src/library.js';
import { loadTests } from '../../../src/operator/policy-tests/load.js';
import { runTests } from '../../../src/operator/policy-tests/run.js';
import { replay } from '../../../src/operator/replay/replay.js';
import { compilePolicy } from '../../../src/policy/compile.js';
import { fileOf, logOf } from '../../operator/learn/support.js';
import { asking, brief } from '../support.js';
import { lockedPolicy, READER, WRITER, withLock } from './support.js';

const when = (condition) => ({ rules: [{ effect: 'allow', tools: ['*'], when: condition }] });
const READ_ONLY = when('tool.readOnly');
const HINTS = ['readOnly', 'destructive', 'idempotent', 'openWorld'];

test.each([
  [READER, 'readOnly openWorld'],
  [WRITER, 'idempotent'],
  [{ name: 'bare' }, 'destructive openWorld'],
  [
    { name: 'odd', annotations: { readOnlyHint: 'true', destructiveHint: 0, openWorldHint: null } },
    'destructive openWorld',
  ],
])('%j is %s, in calls and lists', (tool, expected) => {
  for (const ask of ['call', 'list']) {
    const held = HINTS.filter((hint) => withLock(when(`tool.${hint}`), [tool])[ask](tool.name).decision === 'allow');
    expect(held.join(' ')).toBe(expected);
  }
});

test('a name with two definitions must pass under both', () => {
  expect(brief(withLock(READ_ONLY, [READER, { name: 'get' }]).call('get'))).toBe('deny default');
  expect(brief(withLock(READ_ONLY, [READER, { ...READER, title: 'Get' }]).call('get'))).toBe('allow rule');
});

test('an unknown tool, or an object that is no tool, makes the condition an error', () => {
  const document = {
    default: 'allow',
    rules: [{ effect: 'deny', tools: ['*'], prompts: ['*'], when: 'tool.destructive' }],
  };
  expect(brief(withLock(document, [READER]).call('other'))).toBe('deny condition_error');
  expect(brief(asking(document).ask('prompt', 'get'))).toBe('deny condition_error');
});

test('a misspelt annotation does not load', () => {
  expect(() => compilePolicy(when('tool.readonly'))).toThrow(/readonly/);
});

test('without a lock the answer is "cannot tell", unless no definition would change it', () => {
  const { call } = asking({ ...READ_ONLY, allow: { tools: ['open'] }, deny: { tools: ['shut'] } });
  expect(call('get')).toMatchObject({ reason: 'unavailable', message: expect.stringMatching(/^Cannot tell/) });
  expect([call('open'), call('shut')].map(brief)).toEqual(['allow allow_list', 'deny deny_list']);
});

test('a policy test cannot pass on "cannot tell"', () => {
  const file = fileOf(JSON.stringify({ cases: [{ caller: 'anonymous', tool: 'put', expect: 'deny' }] }));
  expect(runTests(loadTests([file], fileOf(JSON.stringify(READ_ONLY)))).failed).toBe(1);
});

test('replay takes definitions from the lock, or cannot tell', async () => {
  const log = logOf({ name: 'put' });
  expect((await replay([log], lockedPolicy(READ_ONLY, [WRITER]))).changes).toMatchObject([{ outcome: 'lose' }]);
  expect((await replay([log], compilePolicy(READ_ONLY))).changes).toMatchObject([
    { outcome: 'cannotTell', why: 'the log lacks: tool definitions' },
  ]);
});

test('a lock file serves a policy file and its stored form, whose format and hash hold only digests', () => {
  const file = fileOf(JSON.stringify({ ...READ_ONLY, pins: 'tools.lock.json' }));
  const pins = [READER, WRITER].map((tool) => pinOf(JSON.stringify(tool)));
  writeFileSync(join(dirname(file), 'tools.lock.json'), lockText(pins));
  const bundle = JSON.parse(JSON.stringify(bundlePolicyFile(file)));
  expect(bundle.document.pins).toEqual(pins.map(({ name, sha256 }) => ({ name, sha256 })));
  for (const policy of [loadPolicyFile(file), policyFromBundle(bundle)]) {
    expect(['get', 'put'].map((name) => checkAccess(policy, null, { type: 'tool', name }))).toEqual([true, false]);
    expect(policy.hash).toBe(compilePolicy(bundle.document).hash);
  }
});
