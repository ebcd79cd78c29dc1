import fc from 'fast-check';
import { expect, test } from 'vitest';
import { StringEnd } from '../../src/mcp/json/string-end.js';

const part = fc.oneof(
  fc.constantFrom('"', '\\', 'é', '\n'),
  fc.nat(120).map((length) => 'x'.repeat(length)),
  fc.nat(60).map((length) => '\\'.repeat(length)),
);

test('a string ends where JSON.stringify ended it, however its bytes are cut', () => {
  const sizes = fc.array(fc.nat(200), { maxLength: 12 });
  const property = fc.property(fc.array(part, { maxLength: 12 }), sizes, (parts, cuts) => {
    const inner = Buffer.from(JSON.stringify(parts.join('')).slice(1));
    const bytes = Buffer.concat([inner, Buffer.from(',"next"')]);
    const scanner = new StringEnd();
    let offset = 0;
    for (const size of [...cuts, bytes.length]) {
      const chunk = bytes.subarray(offset, offset + size);
      const end = scanner.find(chunk, 0);
      offset += end;
      if (end < chunk.length) break;
    }
    expect(offset).toBe(inner.length - 1);
  });
  fc.assert(property, { seed: 20261224, numRuns: 2000 });
});
