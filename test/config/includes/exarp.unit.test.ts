import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { policyWarnings } from '../../../src/config/checks/warnings.js';
import { IncludedFiles } from '../../../src/config/policy/includes/included-files.js';
import { loadPolicyFile } from '../../../src/config/policy/policy-file.js';
import { originOf } from '../../../src/config/policy/policy-origin.js';
import { checkAccess } from '../../../src/library.js';
import { folderWith, problemsOf } from '../support.js';
import { EXARP, examplesOf, loadWith, may } from './support.js';

const TOOLS = ['list', 'run_shell', 'run_*'];
const load = (text, own = {}) => loadWith({ ...own, include: [{ exarp: 'config.yaml' }] }, { 'config.yaml': text });
const section = (keys) => JSON.stringify({ security: { access_control: keys } });
const allowed = (policy) => TOOLS.filter((tool) => may(policy, undefined, tool));

test.each([
  [EXARP, {}, ['list', 'run_*']],
  [EXARP, { default: 'deny' }, []],
  [EXARP, { allow: { tools: ['list', 'run_shell'] } }, ['list']],
  [section({ restricted_tools: ['run_*'] }), {}, ['list', 'run_shell']],
  [section({ default_policy: 'deny', allowed_tools: ['run_*'] }), {}, ['run_*']],
  [section({ allowed_tools: ['list', 'run_shell'] }), { deny: { tools: ['run*'] } }, ['list']],
  [section({ enabled: false, default_policy: 'deny', restricted_tools: ['list'] }), {}, TOOLS],
  [section({ enabled: false }), { default: 'deny' }, []],
])('%s with %j allows %j', (text, own, tools) => {
  expect(allowed(load(text, own))).toEqual(tools);
});

test('resources are literal too', () => {
  const policy = load(section({ default_policy: 'deny', allowed_resources: ['stdio://tasks', 'stdio://m/*'] }));
  const reads = (name) => checkAccess(policy, undefined, { type: 'resource', name });
  expect(['stdio://tasks', 'stdio://m/*', 'stdio://m/a'].map(reads)).toEqual([true, true, false]);
});

test.each([
  [section({ enabled: false }), {}, 'enabled: false'],
  ['timeouts: {}', {}, 'has no security.access_control'],
  [EXARP, { deny: { tools: ['a'] } }, 'not the whole policy'],
  [EXARP, { default: 'deny' }, 'allows by default'],
  [section({ default_policy: 'deny' }), { default: 'allow' }, 'denies by default'],
])('%s with %j warns', (text, own, warning) => {
  expect(policyWarnings(load(text, own))).toEqual([expect.stringContaining(warning)]);
});

test.each([
  [EXARP.replace('restricted_tools', 'restricted_tool'), 7],
  [EXARP.replace('    restricted_tools', '  restricted_tools'), 7],
  [EXARP.replace('access_control', 'access-control'), 4],
  [EXARP.replace('security', 'securty'), 3],
  [EXARP.replace('allow', 'maybe'), 6],
  [`${EXARP}    allowed_resources:\n      - "file:///../a"\n`, 11],
])('%s is an error on line %i', (text, line) => {
  expect(problemsOf(() => load(text))).toEqual([expect.stringMatching(`^config.yaml:${line}:`)]);
});

test.each([[{ exarp: 'none.yaml' }], [{}], [{ exarp: 'a', skillport: 'b' }], [{ exarp: 'a', groups: {} }], ['a']])(
  'the include %j is an error',
  (include) => {
    expect(problemsOf(() => loadWith({ include: [include] }))).toEqual([
      expect.stringMatching(/^policy.yaml:.*include/),
    ]);
  },
);

test('entries point into the included file', () => {
  const origin = originOf(load(EXARP));
  expect([['deny', 'tools', 1], ['default']].map((path) => origin?.locate(path).line)).toEqual([9, 6]);
});

test('the example in the manual', () => {
  const [text, config] = examplesOf('exarp.md');
  expect(allowed(loadWith(text, { 'config.yaml': config }))).toEqual(['list', 'run_*']);
});

test('defaults that agree give no warning', () => {
  expect(policyWarnings(load(EXARP, { default: 'allow' }))).toEqual([]);
  expect(policyWarnings(load(section({ default_policy: 'deny' }), { allow: { tools: ['a'] } }))).toEqual([]);
});

test('a section that was there cannot go missing in a reload, but can be switched off', () => {
  const folder = folderWith({ 'policy.yaml': 'include: [{ exarp: config.yaml }]' });
  const included = new IncludedFiles();
  const reload = (text) => {
    writeFileSync(join(folder, 'config.yaml'), text);
    return loadPolicyFile(join(folder, 'policy.yaml'), included);
  };
  expect(allowed(reload('timeouts: {}'))).toEqual(TOOLS);
  expect(allowed(reload(EXARP))).not.toContain('run_shell');
  for (const text of ['timeouts: {}', 'security: {}', section({})]) {
    expect(() => reload(text)).toThrow('has lost security.access_control');
  }
  for (const text of ['', 'security:', 'security:\n  access_control:'])
    expect(() => reload(text)).toThrow('config.yaml');
  expect(allowed(reload(section({ enabled: false })))).toEqual(TOOLS);
});

test('a literal allow rule outranks restricted_tools, and a pattern does not', () => {
  const withRule = (tool) => allowed(load(EXARP, { rules: [{ effect: 'allow', tools: [tool] }] }));
  expect([withRule('run_shell'), withRule('run*')]).toEqual([['run_shell'], ['run_*']]);
});
