import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadPolicyFile } from '../../../src/config/policy/policy-file.js';
import { checkPolicyFile } from '../../../src/operator/lint/check.js';
import { loadTests } from '../../../src/operator/policy-tests/load.js';
import { runTests } from '../../../src/operator/policy-tests/run.js';
import { loadTestFile } from '../../../src/operator/policy-tests/test-file.js';
import { compilePolicy } from '../../../src/policy/compile.js';
import { run } from '../../cli/support.js';
import { folderWith, problemsOf } from '../../config/support.js';

const examples = readdirSync('config', { recursive: true, encoding: 'utf8' }).filter((name) =>
  name.endsWith('policy.yaml'),
);

function runCases(policy: string, cases: string[], top = '') {
  const text = `policy: p.yaml\n${top}cases:\n${cases.map((one) => `  - { ${one} }\n`).join('')}`;
  return runTests(loadTests([join(folderWith({ 'p.yaml': policy, 't.yaml': text }), 't.yaml')]));
}
const outcomes = (...given: Parameters<typeof runCases>) =>
  runCases(...given).files[0].cases.map(({ passed }) => passed);

test.each(examples)('the example %s passes tests that touch all of it, and draws no warning', (name) => {
  const file = join('config', name);
  expect(runTests(loadTests([file.replace(/yaml$/, 'test.yaml')]))).toMatchObject({ failed: 0, untouched: [] });
  expect(checkPolicyFile(file)).toEqual([]);
});

test('a shadow policy is judged as if enforced', () => {
  const cases = ['expect: deny', 'expect: allow', 'expect: deny, enforced: true', 'expect: deny, enforced: false'];
  const asked = cases.map((one) => `caller: anonymous, tool: a, ${one}`);
  expect(outcomes('mode: shadow', asked)).toEqual([true, false, false, true]);
});

test('ACL entries count for their principal, and the server is checked first', () => {
  const policy = `{ default: allow, server: { acl: VIEW }, require: [{ tools: [a], acl: { type: doc, id: args.id, permission: EDIT } }] }`;
  const acl = `acl:
  - { type: mcpServer, id: s, principal: "group:g", permissions: [view] }
  - { type: doc, id: "1", principal: authenticated, permissions: [VIEW, EDIT] }\n`;
  const member = 'caller: { user: u, groups: [g] }';
  const cases = [
    `${member}, tool: a, args: { id: 1 }, expect: allow`,
    `${member}, tool: a, args: { id: 2 }, expect: deny, reason: acl, rule: "require[0]"`,
    `${member}, method: ping, expect: allow, reason: protocol`,
    `${member}, method: ping, acl: [], expect: deny, rule: server`,
    'caller: { user: u }, tool: b, expect: deny, rule: server',
  ];
  expect(runCases(policy, cases, acl)).toMatchObject({ passed: 5, failed: 0 });
  expect(outcomes(policy, cases, `serverId: other\n${acl}`)).toEqual([false, false, false, true, true]);
});

test('the time, claims, client, scopes and resources reach the policy', () => {
  const policy = `rules: [{ effect: allow, tools: [a], who: ["client:c"], when: 'now.getHours("UTC") < 9 && user.claims.Tier == 2' }]
require: [{ tools: [a], scopes: [s], claim: { type: p, action: read } }]`;
  const call =
    'caller: { user: u, client: c, scopes: [s], claims: { Tier: 2 }, resources: { "p:1": [read] } }, tool: a';
  const cases = ['+02:00', 'Z'].map((zone) => `${call}, time: "2026-03-02T10:00:00${zone}", expect: allow`);
  expect(outcomes(policy, cases)).toEqual([true, false]);
});

test.each([
  ['policy: p.yaml\ncases: []', 't.yaml:2:1: cases: holds no cases'],
  ['policy: p.yaml', 'cases: is required'],
  ['cases: [{ caller: anonymous, tool: a, expect: deny }]', 'names no policy'],
  [
    'cases:\n- { caller: anonymous, tool: a, expct: deny }',
    't.yaml:2:33: cases[0]: unknown key "expct"; did you mean "expect"?',
  ],
  ['cases: [{ caller: { user: a, group: [b] }, tool: a, expect: deny }]', 'did you mean "groups"?'],
  ['policy: p.yaml\ncases: [{ caller: bob, tool: a, expect: deny }]', '"bob" is not under callers'],
  ['cases: [{ caller: anonymous, tool: a, prompt: b, expect: deny }]', 'exactly one'],
  ['cases: [{ caller: anonymous, method: tools/call, expect: deny }]', 'name a tool'],
  ['policy: none.yaml\ncases: [{ caller: anonymous, tool: a, expect: deny }]', 't.yaml:1:1: policy:'],
])('refuses %j', (text, problem) => {
  const file = join(folderWith({ 't.yaml': text, 'p.yaml': 'default: deny' }), 't.yaml');
  expect(problemsOf(() => loadTests([file]))).toEqual([expect.stringContaining(problem)]);
});

test('the command names both lines of a failure and what is untouched, and keeps names as text', async () => {
  const folder = folderWith({
    'p.yaml': 'rules:\n  - { effect: allow, tools: [a] }\n  - { name: other, effect: allow, tools: [b] }\n',
    't.yaml': 'cases:\n  - { name: "<x>\\e[2J\\uFFFF", caller: anonymous, tool: a, expect: deny }\n',
  });
  const { code, stdout } = await run(folder, 'test', 't.yaml', '--policy', 'p.yaml', '--junit', 'out.xml');
  expect(code).toBe(1);
  expect(stdout).toContain('FAIL t.yaml:2: <x>\\u001b[2J');
  expect(stdout).toMatch(/decided: +p.yaml:2\n.*p.yaml:3: rules\[1\] \(other\).*0 passed, 1 failed/s);
  const junit = readFileSync(join(folder, 'out.xml'), 'utf8');
  expect(junit).toMatch(/failures="1".*name="&#60;x&#62;\\u001b\[2J\\uffff".*<failure message="expected: deny/s);
});

test('a tool that is not pinned is denied, and a pinned one counts as unchanged', () => {
  const file = join(
    folderWith({
      't.yaml': `cases:
  - { caller: anonymous, tool: a, expect: allow }
  - { caller: anonymous, tool: b, expect: deny, reason: pin }`,
    }),
    't.yaml',
  );
  const policy = compilePolicy({ default: 'allow', pins: [{ name: 'a', sha256: '0'.repeat(64) }] });
  expect(runTests([loadTestFile(file, loadPolicyFile, policy)])).toMatchObject({ passed: 2, failed: 0 });
});

test('--junit spares YAML files, makes its folder, and cannot hold the results back', async () => {
  const text = 'policy: p.yaml\ncases: [{ caller: anonymous, tool: a, expect: allow }]';
  const folder = folderWith({ 'p.yaml': 'default: allow', 't.yaml': text });
  const to = (target: string) => run(folder, 'test', '--junit', target, 't.yaml');
  for (const target of ['t.yaml', 'x.YML']) expect((await to(target)).code).toBe(2);
  expect(readFileSync(join(folder, 't.yaml'), 'utf8')).toBe(text);
  expect((await to('a/b/out.xml')).code).toBe(0);
  expect(readFileSync(join(folder, 'a/b/out.xml'), 'utf8')).toContain('<testcase');
  expect(await to('a')).toMatchObject({ code: 2, stdout: expect.stringContaining('1 passed') });
});
