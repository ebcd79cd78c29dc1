import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { AuditLog } from '../../src/audit/write/log.js';
import { createLog } from '../../src/telemetry/log.js';

function logOver(take) {
  const chunks = [];
  const write = (bytes) => {
    const count = Math.min(take(), bytes.length);
    chunks.push(bytes.subarray(0, count));
    return count;
  };
  return { audit: new AuditLog({ write, close() {} }, createLog('silent')), text: () => `${Buffer.concat(chunks)}` };
}

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

describe('the audit log', () => {
  it('confirms a line only once the sink has all of it, however little it takes at a time', () => {
    const texts = fc.array(fc.string({ unit: 'grapheme' }), { minLength: 1 });
    const property = fc.property(texts, fc.array(fc.nat(40)), (contents, sizes) => {
      const { audit, text } = logOver(() => sizes.pop() ?? Infinity);
      const lines = contents.map((content, index) => `${JSON.stringify([index, content])}\n`);
      const confirmed = [];
      for (const line of lines) audit.record(line, (written) => confirmed.push(written && text().includes(line)));
      vi.runAllTimers();
      expect(text()).toBe(lines.join(''));
      expect(confirmed).toEqual(lines.map(() => true));
    });
    fc.assert(property, { seed: 20261221, numRuns: 200 });
  });

  it('gives up on a stalled sink, keeps a bounded record of the refusals, and recovers', () => {
    let room = 0;
    const { audit, text } = logOver(() => room);
    const done = vi.fn();
    audit.record('allowed\n', done);
    vi.advanceTimersByTime(1100);
    expect(done.mock.calls).toEqual([[false]]);

    const refused = `${'r'.repeat(1024 * 1024 - 1)}\n`;
    for (let count = 0; count < 10; count++) audit.recordLater(refused);
    expect(audit).toMatchObject({ failing: true, dropped: 2 });
    room = Infinity;
    vi.runAllTimers();
    expect(audit.failing).toBe(false);
    expect(text()).toHaveLength(8 * refused.length);
  });
});
