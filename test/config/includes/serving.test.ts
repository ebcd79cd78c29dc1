import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { policyWarnings } from '../../../src/config/checks/warnings.js';
import { loadConfig } from '../../../src/config/load.js';
import { bundlePolicyFile, loadPolicyFile, policyFromBundle } from '../../../src/config/policy/policy-file.js';
import { originOf } from '../../../src/config/policy/policy-origin.js';
import { loadPolicy } from '../../../src/library.js';
import { finish } from '../../../src/policy/steps.js';
import { compileBundle, writeBundle } from '../../../src/sharing/policies/records.js';
import { run } from '../../cli/support.js';
import { call, eventually, ownRig } from '../../support/rig.js';
import { configText, folderWith } from '../support.js';
import { ACCESS, EDITOR, EXARP, may, WRITER } from './support.js';

const policy = { include: [{ skillport: 'access.json' }] };
const fetchPayroll = call('fetch_skill', { name: 'payroll' });

test('list_skills is cut down, and a denial is a tool result', async () => {
  const rig = await ownRig({ policy, files: { 'access.json': ACCESS } });
  const token = rig.postern.token({ sub: WRITER });
  const denied = await rig.refused(() => rig.post(fetchPayroll, { token }));
  expect(denied.json.result.isError).toBe(true);
  expect(JSON.parse(denied.json.result.content[0].text)).toEqual({
    error: 'Access denied',
    message: expect.any(String),
  });
  expect(await rig.auditOf(denied)).toMatchObject([{ rule: 'skillport:access.json#read' }]);

  const skill = (name, editable) => ({ name, plugin: name, editable });
  const all = { count: 4, skills: ['payroll', 'glossary', 'retired', 'other'].map((name) => skill(name, true)) };
  rig.answerWith({ content: [{ type: 'text', text: JSON.stringify(all) }], structuredContent: all });
  const { result } = (await rig.post(call('list_skills', {}), { token })).json;
  const shown = { count: 2, skills: [skill('glossary', true), skill('other', false)] };
  expect([JSON.parse(result.content[0].text), result.structuredContent]).toEqual([shown, shown]);
});

test('a file is followed from before it exists, and neither damage nor removal opens access', async () => {
  const rig = await ownRig({ policy });
  const file = (name) => join(rig.postern.dir, name);
  const logged = (text) => eventually(() => expect(JSON.stringify(rig.postern.logs())).toMatch(text));
  const isDenied = async () => (await rig.post(fetchPayroll)).json.result.isError === true;
  await logged(/access.json does not exist/);
  expect(await isDenied()).toBe(false);
  writeFileSync(file('access.json'), ACCESS);
  await eventually(async () => expect(await isDenied()).toBe(true));
  writeFileSync(file('access.json'), '{\n"skils": {}}');
  await logged(/access.json:2:1: unknown key/);
  expect(await rig.refused(isDenied)).toBe(true);
  rmSync(file('access.json'));
  await logged(/access.json: has disappeared/);
  expect(await rig.refused(isDenied)).toBe(true);

  rig.postern.writePolicy({ include: [{ exarp: 'new.yaml' }] });
  await logged(/new.yaml: cannot be read/);
  writeFileSync(file('new.yaml'), 'security: { access_control: { enabled: false } }');
  await logged(/new.yaml has access control off/);
  expect(await isDenied()).toBe(false);
}, 60_000);

test('an inline policy includes relative to the config, and check tells the warnings', async () => {
  const inline = { include: [{ exarp: 'sub/config.yaml' }, { skillport: 'none.json' }], default: 'allow' };
  const folder = folderWith({ 'postern.yaml': configText({}, { policy: inline }), 'sub/config.yaml': EXARP });
  const source = loadConfig(join(folder, 'postern.yaml'), {}).servers[0].policy;
  if (source === 'store') throw new Error('expected a source');
  expect(source.files).toEqual(['postern.yaml', 'sub/config.yaml', 'none.json'].map((name) => join(folder, name)));
  expect(may(finish(source.load()), EDITOR, 'run_shell')).toBe(false);
  expect(originOf(source.initial)?.locate(['default'])).toMatchObject({ file: source.files[0], line: 8 });
  const checked = await run(folder, 'check', '-c', 'postern.yaml');
  expect(checked).toMatchObject({ code: 0, stderr: expect.stringMatching(/warning: .*none.json does not exist/) });
});

test('the library includes relative to the working directory, and leaves its argument alone', () => {
  const document = {
    include: [{ exarp: 'test/fixtures/exarp.yaml' }],
    default: 'allow' as const,
    deny: { tools: ['a'] },
  };
  expect(may(loadPolicy(document), EDITOR, 'run_shell')).toBe(false);
  expect(document.deny.tools).toEqual(['a']);
});

test('a bundle needs no file, and cannot name one', () => {
  const text = JSON.stringify({ include: [...policy.include, { exarp: 'off.yaml' }], default: 'deny' });
  const files = { 'policy.yaml': text, 'access.json': ACCESS, 'off.yaml': EXARP.replace('true', 'false') };
  const folder = folderWith(files);
  const [bundle, { hash }] = [
    bundlePolicyFile(join(folder, 'policy.yaml')),
    loadPolicyFile(join(folder, 'policy.yaml')),
  ];
  rmSync(folder, { recursive: true });
  expect(bundle.files).toEqual(files);
  const stored = finish(compileBundle('files', { version: 1, bundle: 1, hash, by: '', at: '' }, writeBundle(bundle)));
  expect(stored.hash).toBe(hash);
  expect(policyWarnings(stored)).toEqual([expect.stringContaining('enabled: false')]);
  expect(() => policyFromBundle({ document: policy, files: {} })).toThrow('cannot name files');
});
