import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { elementsAt, membersAt } from '../../src/mcp/json/spans.js';
import { decodeUtf8, parseStrictJson } from '../../src/mcp/json/strict-json.js';
import { foldKey } from '../../src/mcp/look-alike.js';

const seeded = { seed: 20261221, numRuns: 500 };
const tricky = fc.string({ unit: fc.constantFrom('"', '\\', ':', ',', '{', '}', '[', ']', 'a', 'é', '😀', '\n') });
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 4 },
    tricky,
    fc.integer(),
    fc.constantFrom(null, true, 1.5e-7),
    fc.array(tie('value'), { maxLength: 4 }),
    fc.dictionary(tricky, tie('value'), { maxKeys: 4 }),
  ),
}));
const indent = fc.constantFrom('', ' ', '\t', '\r\n');
const escapeAll = (text) => text.replace(/[\s\S]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

describe('strict JSON', () => {
  it('reads what JSON.parse reads', () => {
    const property = fc.property(value, indent, (document, space) => {
      const text = JSON.stringify(document, null, space);
      expect(parseStrictJson(text, 128)).toEqual(JSON.parse(text));
    });
    fc.assert(property, seeded);
  });

  it('refuses what JSON.parse refuses', () => {
    const property = fc.property(value, fc.nat(), tricky, (document, position, noise) => {
      const clean = JSON.stringify(document);
      const at = position % clean.length;
      const text = clean.slice(0, at) + noise + clean.slice(at + 1);
      fc.pre(!isJson(text));
      expect(() => parseStrictJson(text, 128)).toThrow('not valid JSON');
    });
    fc.assert(property, seeded);
  });

  it('finds a key given twice, at any depth and however it is escaped', () => {
    const property = fc.property(tricky, value, value, fc.nat(3), (key, first, second, depth) => {
      const twice = `{${JSON.stringify(key)}:${JSON.stringify(first)},"${escapeAll(key)}" :${JSON.stringify(second)}}`;
      const text = '[{"k":'.repeat(depth) + twice + '}]'.repeat(depth);
      expect(() => parseStrictJson(text, 128)).toThrow(`Duplicate key ${JSON.stringify(key)}`);
    });
    fc.assert(property, seeded);
  });

  it.each(['{"a\\ud800":1,"a\\ud801":2}', '{"a\\ud800":1,"a\\ufffd":2}', '{"__proto__":1,"__proto__":2}'])(
    'counts the keys of %s as one',
    (text) => expect(() => parseStrictJson(text, 128)).toThrow('Duplicate key'),
  );

  it('holds the depth limit exactly', () => {
    expect(parseStrictJson('[[["[[[["]]]', 3)).toEqual([[['[[[[']]]);
    expect(() => parseStrictJson('[[[{}]]]', 3)).toThrow('limits.jsonDepth');
  });

  it('tells invalid UTF-8 from a real replacement character', () => {
    expect(decodeUtf8(Buffer.from('\ufffd'))).toBe('\ufffd');
    expect(() => decodeUtf8(Buffer.from([0x22, 0xc0, 0xaf, 0x22]))).toThrow('not valid UTF-8');
  });
});

describe('spans', () => {
  it('are the members and elements that JSON.parse finds', () => {
    const property = fc.property(fc.dictionary(tricky, value), indent, (object, space) => {
      const read = (text, { start, end }) => JSON.parse(text.slice(start, end));
      const asObject = JSON.stringify(object, null, space);
      const asArray = JSON.stringify(Object.values(object), null, space);
      const members = membersAt(asObject, 0).map((member) => [member.key, read(asObject, member)]);
      expect(members).toEqual(Object.entries(JSON.parse(asObject)));
      expect(elementsAt(asArray, 0).map((span) => read(asArray, span))).toEqual(JSON.parse(asArray));
    });
    fc.assert(property, seeded);
  });
});

describe('key folding', () => {
  it('brings every character that Unicode folds to an ASCII letter to that letter', () => {
    const letter = /^[a-z]$/iu;
    const characters = Array.from({ length: 0xd800 }, (_, code) => String.fromCharCode(code));
    const folded = characters.filter((character) => letter.test(character)).map(foldKey);
    expect(folded).toHaveLength(54);
    expect(folded.join('')).toMatch(/^[a-z]{54}$/);
  });
});

function isJson(text) {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
