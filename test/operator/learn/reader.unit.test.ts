import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { type AuditLine, type LogProblem, readAuditLogs } from '../../../src/audit/read/reader.js';
import { LaterRefusals } from '../../../src/audit/read/refusals.js';
import { fileOf, line, seeded } from './support.js';

async function readAll(content: string | Buffer) {
  const lines: AuditLine[] = [];
  const problems: LogProblem[] = [];
  await readAuditLogs([fileOf(content)], {
    line: (found) => lines.push(found),
    problem: (found) => problems.push(found),
  });
  return { lines, problems: problems.map(({ line, kind }) => [line, kind]) };
}

test('finds each line as written, whatever surrounds and encodes it', async () => {
  const pick = seeded(7);
  const stamp = '2026-03-02T10:00:00.123456789Z ';
  const encodings = [
    (text: string) => Buffer.from(text),
    (text: string) => Buffer.from(`\uFEFF${text}`),
    (text: string) => Buffer.from(`\uFEFF${text}`, 'utf16le'),
    (text: string) => Buffer.from(text, 'utf16le').swap16(),
    (text: string) => gzipSync(text),
  ];
  for (const encode of encodings) {
    const texts = Array.from({ length: 400 }, () =>
      line({ name: pick(['é', '😀', '\u2028', 'a']).repeat(pick([1, 90])) }),
    );
    const noise = ['{"level":"info","v":1}', `it said ${line()}`, '', '{broken'];
    const prefixes = ['', stamp, '[pod/a/b] ', `[pod/a/b] ${stamp}`, 'postern-1  | '];
    const log = texts.map((text) => `${pick(noise)}\n${pick(prefixes)}${text}${pick(['\n', '\r\n'])}`).join('');
    const { lines, problems } = await readAll(encode(log));
    expect(lines.map(({ line, text }) => [line, text])).toEqual(texts.map((text, at) => [at * 2 + 2, text]));
    expect(problems).toEqual([]);
  }
});

test('reports damaged, overlong and cut lines, and reads on', async () => {
  const half = line().slice(0, 50);
  const { lines, problems } = await readAll([half, line({ name: 'x'.repeat(5e6) }), line(), half].join('\n'));
  expect(lines.map(({ line }) => line)).toEqual([3]);
  expect(problems.join(' ')).toBe('1,damaged 2,too_long 4,cut');
});

test('keeps all that a cut archive holds', async () => {
  const { lines, problems } = await readAll(gzipSync(`${line()}\n`.repeat(3000)).subarray(0, -6));
  expect(lines).toHaveLength(3000);
  expect(problems).toEqual([[3000, 'cut']]);
});

test('names a file that cannot be read', async () => {
  const visitor = { line() {}, problem() {} };
  await expect(readAuditLogs([`${fileOf('')}.gone`], visitor)).rejects.toThrow(/gone cannot be read: there is no such/);
  await expect(readAll(gzipSync(line()).fill(255, 10, 30))).rejects.toThrow('gzip data is damaged');
});

test('matches refusals past its capacity, and says that it was reached', () => {
  const [refusals, count] = [new LaterRefusals(), { calls: 0 }];
  refusals.refuse('r5');
  for (let at = 0; at < 1_100_000; at++) refusals.pass(`r${at}`, count);
  refusals.refuse('r900000');
  refusals.settle();
  expect(count.calls).toBe(1_099_998);
  expect(refusals.warnings).toHaveLength(1);
});
