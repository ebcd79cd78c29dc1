import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Lines } from '../../../src/upstream/stdio/lines.js';
import { ID, oneLine, replaceAt } from '../../../src/upstream/stdio/text.js';

test('lines read the same however the stream is cut', () => {
  const line = fc.string({ unit: fc.constantFrom('a', 'é', '😀', '\r'), minLength: 1 });
  const property = fc.property(fc.array(line), fc.integer({ min: 1, max: 40 }), (lines, step) => {
    const read: unknown[] = [];
    const reader = new Lines(12, (text, isWhole) => read.push(isWhole && text));
    const bytes = Buffer.from(lines.map((text) => `${text}\n`).join(''));
    for (let at = 0; at < bytes.length; at += step) reader.write(bytes.subarray(at, at + step));
    expect(read).toEqual(lines.map((text) => Buffer.byteLength(text) <= 12 && text));
  });
  fc.assert(property, { seed: 6 });
});

test('a message on one line with a new id keeps every other value', () => {
  const property = fc.property(fc.jsonValue({ stringUnit: 'binary' }), (value) => {
    const text = JSON.stringify({ params: { id: value }, id: value }, null, 2);
    const sent = oneLine(replaceAt(text, ID, '7'));
    expect(sent).not.toMatch(/[\r\n]/);
    expect(JSON.parse(sent)).toEqual({ ...JSON.parse(text), id: 7 });
  });
  fc.assert(property, { seed: 6 });
});
