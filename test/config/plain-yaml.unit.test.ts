import { readdirSync, readFileSync } from 'node:fs';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { readPlainYaml } from '../../src/config/read/plain-yaml.js';
import { readAnyYaml } from '../../src/config/read/yaml-file.js';
import { finish } from '../../src/policy/steps.js';

const RUNS = 3000;
const examples = readdirSync('config', { recursive: true })
  .filter((name) => name.endsWith('.yaml'))
  .map((name) => readFileSync(`config/${name}`, 'utf8'));
const plain = (text) => finish(readPlainYaml(text));

/** Returns whether the quick reader took the text. If so, the full one must find no fault and give the same. */
function agree(text) {
  const value = plain(text);
  if (value === undefined) return false;
  const full = readAnyYaml(text, 'file').value;
  expect([value, JSON.stringify(value)]).toStrictEqual([full, JSON.stringify(full)]);
  return true;
}

const piece = fc.constantFrom(
  ...[...' \n:-,[]{}#"\'\\*&!|>?%@`=~.\t0a\u00a0\u200b\u201c\u0301\u0085'],
  ...[': ', '- ', ' #', '\n  ', '\n- ', '\n  - ', '\n---\n', '\n...\n', '<<', 'k: v', '[a, b]', '{a: b}', "''", '""'],
  ...['true', 'No', 'null', '007', '1.50', '1e3', '0x1f', '0o7', '-0', '+1', '.5', '1_000', '.inf', '__proto__'],
  ...['\\n', '\\u0041', '\\x4', '\\/', '\\ ', '\\_'],
);
const pieces = fc.array(piece, { maxLength: 7 }).map((each) => each.join(''));

test('the quick reader takes most of the examples, and reads them as the full one does', () => {
  expect(examples.filter(agree).length).toBeGreaterThan(examples.length / 2);
});

test('whatever is typed into a file, the quick reader declines it or agrees with the full one', () => {
  const small = [
    'a: b\n',
    'a:\n  - b\n  - c: d\n    e: [f, "g"]\nh: { i: j }\n',
    '{ "a": [1,\n 2], b: c }',
    'a:\n- b\n',
  ];
  const edits = fc.array(fc.tuple(fc.nat(2000), fc.nat(2), pieces), { minLength: 1, maxLength: 2 });
  let taken = 0;
  const property = fc.property(fc.constantFrom(...small), edits, (original, changes) => {
    const edit = (text, [place, cut, added]) => {
      const at = place % (text.length + 1);
      return text.slice(0, at) + added + text.slice(at + cut);
    };
    taken += Number(agree(changes.reduce(edit, original)));
  });
  fc.assert(property, { seed: 20261224, numRuns: RUNS });
  expect(taken).toBeGreaterThan(RUNS / 20);
});

test('data that a program wrote is read alike', () => {
  const data = fc.dictionary(pieces, fc.oneof(pieces, fc.jsonValue({ maxDepth: 2 })), { maxKeys: 3 });
  const style = fc.constantFrom('block', 'flow');
  const property = fc.property(data, style, (value, collectionStyle) => {
    agree(stringify(value, { collectionStyle }));
    agree(JSON.stringify(value));
  });
  fc.assert(property, { seed: 20261224, numRuns: RUNS / 10 });
});

test.each([
  'a: 1\na: 2\n',
  'a: &x 1\n',
  'a: !x 1\n',
  'a: \u201cx\u201d\n',
  'a: 1\n---\nb: 2\n',
  '<<: {a: 1}\n',
  'a: [\n',
  'a:\n- "x"k: v\n',
  ' ---\na: b\n',
])('%j is left to the full reader', (text) => expect(plain(text)).toBeUndefined());

test('entries that the full reader would join after a comment are refused, not misread', () => {
  const text = 'deny:\n  tools:\n    -\n    #why\n      b\n    - c\n';
  expect(plain(text)).toEqual({ deny: { tools: ['b', 'c'] } });
  expect(() => readAnyYaml(text, 'file')).toThrow(/file:5:7: .*line of its dash/);
  expect(readAnyYaml('when:\n  # why\n  a\n  - b\n', 'file').value).toEqual({ when: 'a - b' });
});
