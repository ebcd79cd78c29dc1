import fc from 'fast-check';
import { expect, test } from 'vitest';
import { HOLD_BYTES, ReplyGate } from '../../src/mcp/reply/gate.js';

const resources = { requested: 'a://asked', mayReceive: (uri) => uri !== 'a://secret', sawResult: () => {} };
const uri = fc.constantFrom('a://secret', 'a://asked', 'a://open');
const words = fc.constantFrom('', 'é"\\},{"uri":', 'x'.repeat(HOLD_BYTES + 1));
const link = fc.record({ description: words, uri });
const item = fc.oneof(fc.record({ uri, text: words }), fc.record({ blob: words, uri }));
const block = fc.oneof(
  fc.record({ text: words, _meta: fc.constant({ a: [1, 2] }) }),
  link,
  fc.record({ resource: item }),
);
const result = fc.oneof(
  fc.tuple(fc.constant('content'), fc.array(block, { maxLength: 5 })),
  fc.tuple(fc.constant('contents'), fc.array(item, { maxLength: 5 })),
);

test('however a result is cut into chunks, it loses its denied blocks and nothing else', () => {
  const property = fc.property(result, fc.integer({ min: 500, max: 90_000 }), ([key, blocks], size) => {
    const message = (kept) => ({ result: { [key]: kept, _meta: { uri: 'a://secret' } }, id: 1 });
    const bytes = Buffer.from(JSON.stringify(message(blocks), null, size % 2));
    const gate = new ReplyGate({ keepsPrivate: true, resources }, 1 << 20);
    const sent = [];
    for (let at = 0; at < bytes.length; at += size) sent.push(...gate.write(bytes.subarray(at, at + size)));
    const kept = blocks.filter((each) => (each.resource ?? each).uri !== 'a://secret');
    expect(JSON.parse(Buffer.concat([...sent, ...gate.end()]).toString())).toEqual(message(kept));
  });
  fc.assert(property, { seed: 20261223, numRuns: 300 });
});
