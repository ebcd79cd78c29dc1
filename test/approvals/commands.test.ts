import { join } from 'node:path';
import { expect, test } from 'vitest';
import { policyFromValue } from '../../src/config/policy/policy-file.js';
import { lintPolicy } from '../../src/operator/lint/lint.js';
import { loadTests } from '../../src/operator/policy-tests/load.js';
import { runTests } from '../../src/operator/policy-tests/run.js';
import { replay } from '../../src/operator/replay/replay.js';
import { run } from '../cli/support.js';
import { folderWith } from '../config/support.js';
import { logOf, shadowed } from '../operator/learn/support.js';

const entry = { name: 'big', tools: ['echo'], when: 'args.n > 10', by: ['group:finance'] };
const policy = { default: 'allow', approvals: [entry] };

test('explain names the entry and its approvers', async () => {
  const folder = folderWith({ 'p.yaml': JSON.stringify(policy) });
  const { stdout } = await run(folder, ...'explain --policy p.yaml --user ann --tool echo --args {"n":11}'.split(' '));
  expect(stdout).toMatch(/big.* holds the call until it is approved by group:finance/);
}, 60_000);

test('a policy test can expect an approval, and an entry that no case reaches is reported', () => {
  const ask = (n: unknown, expected: object) => ({ caller: { user: 'ann' }, tool: 'echo', args: { n }, ...expected });
  const held = { expect: 'deny', reason: 'approval', rule: 'big' };
  const cases = [ask(11, held), ask('text', held), ask(1, { expect: 'allow' }), ask(11, { expect: 'allow' })];
  const folder = folderWith({
    'p.yaml': JSON.stringify({ ...policy, approvals: [entry, { ...entry, name: 'idle', tools: ['other'] }] }),
    't.yaml': JSON.stringify({ policy: 'p.yaml', cases }),
  });
  const report = runTests(loadTests([join(folder, 't.yaml')]));
  expect(report.files[0].cases.map(({ passed }) => passed)).toEqual([true, true, true, false]);
  expect(report.untouched).toMatchObject([{ name: 'idle' }]);
});

const big = { args: { n: 11 } };
const approved = { ...big, reason: 'approval', approvedBy: 'boss' };
test.each<[string, object, object]>([
  ['lose', policy, big],
  ['lose', policy, shadowed('approval', big)],
  ['same', policy, { args: { n: 1 } }],
  ['same', policy, approved],
  ['same', policy, { ...big, decision: 'deny', reason: 'approval' }],
  ['gain', policy, { ...big, decision: 'deny' }],
  ['gain', { default: 'allow' }, approved],
  ['lose', { default: 'deny' }, approved],
  ['cannotTell', policy, {}],
])('replay says %s under %j for %j', async (outcome, document, line) => {
  expect((await replay([logOf(line)], policyFromValue(document))).calls).toMatchObject({ [outcome]: 1 });
});

const schema = (...keys: string[]) => [
  { schema: JSON.stringify({ properties: Object.fromEntries(keys.map((key) => [key, {}])) }) },
];
const warningsOf = (document: object, tools: object = { echo: schema('n') }) => {
  const offered = { tool: Object.keys(tools), prompt: [], definitions: new Map(Object.entries(tools)) };
  return lintPolicy(policyFromValue(document), offered).map(({ code, message }) => `${code} ${message.split(':')[0]}`);
};

test.each<[object, string[]]>([
  [{}, []],
  [{ tools: ['ecoh'] }, ['unknown_name approvals[0].tools[0]']],
  [{ tools: ['echo', 'echo'] }, ['duplicate approvals[0].tools[1]']],
  [{ when: 'has(args.m)' }, ['unknown_argument approvals[0]']],
  [{ when: '"group:interns" in user.groups' }, ['weak_condition approvals[0].when']],
])('check finds in an entry with %j: %j', (changes, warnings) => {
  expect(warningsOf({ ...policy, approvals: [{ ...entry, ...changes }] })).toEqual(warnings);
});

test('check finds an entry for a tool that nothing admits, and a dispatcher that gets around one', () => {
  expect(warningsOf({ approvals: [entry] })).toContain('nothing_admitted approvals[0].tools[0]');
  expect(warningsOf(policy, { echo: schema('n'), call_tool: schema('name', 'arguments') })).toEqual([
    'dispatcher approvals[0].tools[0]',
  ]);
});
