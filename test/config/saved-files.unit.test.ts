import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadConfig } from '../../src/config/load.js';
import { loadPolicyFile, policyFromValue } from '../../src/config/policy/policy-file.js';
import { ConfigError } from '../../src/config/read/problems.js';
import { configText, folderWith, load, POLICY, problemsOf } from './support.js';

const CLEAN = `version: 1
default: deny
roles:
  Editors: [user:zoë]
rules:
  - { effect: allow, tools: [Echo], who: [role:Editors] }
`;
const read = (content) => loadPolicyFile(join(folderWith({ 'policy.yaml': content }), 'policy.yaml'));
const utf16 = (text) => Buffer.from(text, 'utf16le');

test.each(
  Object.entries({
    'a byte-order mark': `\uFEFF${CLEAN}`,
    'UTF-16LE': utf16(`\uFEFF${CLEAN}`),
    'UTF-16BE': utf16(`\uFEFF${CLEAN}`).swap16(),
    'UTF-16LE without a mark': utf16(CLEAN),
    'UTF-16BE without a mark': utf16(CLEAN).swap16(),
    CRLF: CLEAN.replaceAll('\n', '\r\n'),
    CR: CLEAN.replaceAll('\n', '\r'),
    'other letter case': CLEAN.replace('default: deny', 'Default: DENY').replace('effect: allow', 'EFFECT: Allow'),
    'document markers and $schema': `---\n$schema: x.json\n${CLEAN}...\n`,
    'a quoted number': CLEAN.replace('1', '"1"'),
    'a merge': CLEAN.replace('effect: allow', '<<: { effect: allow }'),
    'typography in a comment': `# “a”\u00A0b\n${CLEAN}`,
  }),
)('reads a file with %s as the clean one', (_, content) => {
  expect(read(content).hash).toBe(read(CLEAN).hash);
});

test('keeps the case of names that users choose', () => {
  expect(read(CLEAN.replace('Echo', 'echo')).hash).not.toBe(read(CLEAN).hash);
  expect(problemsOf(() => read(CLEAN.replace('Editors:', 'editors:')))[0]).toContain('Editors');
});

test('reads keys and words of the config in any case', () => {
  const config = load(configText({ LOGLEVEL: 'Warn', auth: { Anonymous: 'Yes' } }, { Transport: 'HTTP' }));
  expect(config).toMatchObject({ logLevel: 'warn', auth: { anonymous: true } });
});

const bomb = [...'bcdefghij'].map((name, at) => `${name}: &${name} [${Array(9).fill(`*${'abcdefghi'[at]}`)}]`);

test.each([
  [Buffer.from(CLEAN, 'latin1'), /^policy.yaml:4: .*not valid UTF-8/],
  [CLEAN.normalize('NFD'), /:4:13: .*composed Unicode/],
  [`${POLICY}\tprompts: [a]\n`, /:4:1: .*tab/],
  [['```yaml', POLICY, '```'].join('\n'), /:1:1: .*code fence/],
  ['# nothing\n', /is empty/],
  [`${POLICY}allow: {}\n`, /:4:1: the key "allow" is given twice, first on line 2/],
  [`${POLICY}Allow: {}\n`, /:4:1: "allow" and "Allow" are the same key/],
  [`${POLICY}---\ndeny: {}\n`, /:4:1: a second YAML document/],
  [`${POLICY}deny:\n  tools:\n`, /:5:3: deny.tools: has no value/],
  [`${POLICY}deny:\n\ttools: [a]\n`, /:5:1: .*tab/],
  [`${POLICY}deny:\n  tools: [“a”]\n`, /:5:11: curly/],
  [`${POLICY}deny:\n\u00A0\u00A0tools: [a]\n`, /:5:1: .*non-breaking/],
  [`${POLICY}deny:\n  tools: ["a\u200B"]\n`, /:5:13: .*invisible/],
  [`${POLICY}deny:\n  tools: [*]\n`, /:5:11: .*in quotes, as in "\*"/],
  [`${POLICY}deny:\n  tools:\n    - *_admin\n`, /:6:7: .*in quotes/],
  [`${POLICY}deny:\n  tools:\n    - !a b\n`, /:6:7: .*tag/],
  [`${POLICY}deny: { tools: [\${A}] }\n`, /:4:\d+: .*must be in quotes/],
  [`${POLICY}rules: &a [*a]\n`, /inside the value that it names/],
  [`${POLICY}roles: { __proto__: [user:a] }\n`, /cannot be used as a name/],
  [`a: &a [x]\n${bomb.join('\n')}\n`, /aliases expand/],
])('names the cause for %j', (content, cause) => {
  expect(problemsOf(() => read(content))[0]).toMatch(cause);
});

function refusesCleanly(action) {
  try {
    action();
  } catch (error) {
    expect(error).toBeInstanceOf(ConfigError);
    expect(error.problems.length).toBeGreaterThan(0);
  }
}

test('a damaged config loads or gives a ConfigError', () => {
  const file = join(folderWith({ 'policy.yaml': POLICY }), 'postern.yaml');
  const auth = { jwt: [{ issuer: 'https://a.example' }, { issuer: 'b', secret: 's' }] };
  const clean = configText({ auth }, { headers: { a: 'b' }, policy: { version: 1, deny: { tools: ['a'] } } });
  const junk = fc.constantFrom('', '\n', '- ', ': ', '[', '{', '*a', '&a ', '<<: ', '~', '${', '"', '#', '\0', '? ');
  const damaged = fc.property(fc.nat(clean.length), fc.nat(12), junk, (at, cut, text) => {
    writeFileSync(file, clean.slice(0, at) + text + clean.slice(at + cut));
    refusesCleanly(() => loadConfig(file, {}));
  });
  fc.assert(damaged, { seed: 1, numRuns: 200 });
});

test('any value in a policy compiles or gives a ConfigError', () => {
  const key = fc.constantFrom('roles', 'rules', 'require', 'allow', 'trusted', 'default');
  const odd = fc.property(key, fc.jsonValue(), (name, value) =>
    refusesCleanly(() => policyFromValue({ version: 1, [name]: value })),
  );
  fc.assert(odd, { seed: 1, numRuns: 200 });
});
