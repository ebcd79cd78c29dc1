import { appendFileSync, copyFileSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { afterEach, beforeEach, expect, test } from 'vitest';
import { ChainKey } from '../../src/audit/chain-link.js';
import { verifyAuditLogs } from '../../src/audit/read/verify.js';
import { ChainedSink } from '../../src/audit/write/chained-sink.js';
import { AuditLog } from '../../src/audit/write/log.js';
import { openAudit } from '../../src/audit/write/open.js';
import { FileSink } from '../../src/audit/write/sink.js';
import { auditSchema } from '../../src/config/schema/audit.js';
import { createLog } from '../../src/telemetry/log.js';
import { run } from '../cli/support.js';

const KEY = 'a key of sixteen characters';
const log = createLog('silent');
let dir: string;
let file: string;
let clock = 0;
beforeEach(() => {
  dir = mkdtempSync(join(tmpdir(), 'postern-'));
  file = join(dir, 'audit.jsonl');
});
afterEach(() => rmSync(dir, { recursive: true }));

const entry = () => `${JSON.stringify({ v: 1, time: new Date(++clock), decision: 'allow', user: 'zoë' })}\n`;
const open = (chainKey = KEY) => openAudit(auditSchema.parse({ file, chainKey, sync: true }), log);
const write = (audit: AuditLog) => new Promise((resolve) => audit.record(entry(), resolve));
async function session(count: number, chainKey = KEY) {
  const audit = await open(chainKey);
  await Promise.all(Array.from({ length: count }, () => write(audit)));
  await audit.close();
}
const verify = (files = [file], more = {}) => verifyAuditLogs(files, { keys: [KEY], ...more });
const lines = () => readFileSync(file, 'utf8').trimEnd().split('\n');
const save = (all: string[]) => writeFileSync(file, `${all.join('\n')}\n`);
const problemsIn = async (all: string[]) => {
  save(all);
  return (await verify()).problems.map(({ kind, line }) => `${kind} ${line}`);
};

test('each change to each line is found and located, across restarts', async () => {
  for (const count of [3, 1, 3]) await session(count);
  expect(await verify()).toMatchObject({ ok: true, lines: 7, chains: 1, heads: [{ seq: 7 }], notes: [] });
  const all = lines();
  for (const [at, line] of all.entries()) {
    expect(await problemsIn(all.with(at, line.replace('allow', 'deny')))).toEqual([`edited ${at + 1}`]);
    expect(await problemsIn(all.toSpliced(at, 0, line))).toEqual([`duplicated ${at + 2}`]);
    expect(await problemsIn(all.toSpliced(at, 0, entry().trim()))).toEqual([`unchained ${at + 1}`]);
    if (at === all.length - 1) break;
    expect(await problemsIn(all.toSpliced(at, 1))).toEqual([`removed ${at + 1}`]);
    expect(await problemsIn(all.toSpliced(at, 2, all[at + 1], line))).toEqual([`reordered ${at + 2}`]);
  }
});

test('no change of one character passes', async () => {
  await session(3);
  const all = lines();
  for (let at = 0; at < all[1].length; at++) {
    const changed = all[1].slice(0, at) + (all[1][at] === '1' ? '2' : '1') + all[1].slice(at + 1);
    save(all.with(1, changed));
    expect((await verify()).result, changed).toBe('tampered');
  }
});

test('the chain goes through each kind of rotation, and a missing file shows', async () => {
  const audit = await open();
  await write(audit);
  renameSync(file, `${file}.3`);
  await write(audit);
  copyFileSync(file, `${file}.2`);
  writeFileSync(file, '');
  await write(audit);
  await audit.close();
  writeFileSync(`${file}.1.gz`, gzipSync(readFileSync(file)));
  rmSync(file);
  await session(1);
  const files = ['', '.1.gz', '.2', '.3'].map((suffix) => file + suffix);
  expect(await verify(files)).toMatchObject({ ok: true, lines: 4, chains: 1, notes: [] });
  for (const kept of [1, 2, 3]) {
    expect(await verify(files.slice(0, kept))).toMatchObject({ ok: true, notes: [{ kind: 'earlier' }] });
  }
  for (const lost of [1, 2]) expect((await verify(files.toSpliced(lost, 1))).result).toBe('tampered');
});

test('a cut last line is a note, before and after a restart', async () => {
  await session(3);
  writeFileSync(file, readFileSync(file).subarray(0, -30));
  expect(await verify()).toMatchObject({ ok: true, lines: 2, notes: [{ kind: 'cut', line: 3 }] });
  await session(1);
  expect(await verify()).toMatchObject({ ok: true, lines: 3, chains: 1, notes: [{ kind: 'cut', line: 3 }] });
});

test('a removed end shows against a kept head, or after a restart', async () => {
  await session(3);
  const heads = (await verify()).heads.map(({ head }) => head);
  expect((await verify([file], { heads })).ok).toBe(true);
  save(lines().slice(0, 2));
  expect((await verify([file], { heads })).result).toBe('tampered');
  await session(1);
  expect((await verify()).problems).toMatchObject([{ kind: 'removed', line: 3 }]);
});

test('writers share a file, even when one of them dies within a line', async () => {
  await session(1);
  const replicas = [await open(), await open()];
  for (let round = 0; round < 3; round++) {
    for (const replica of replicas) await write(replica);
    await session(1);
    appendFileSync(file, '{"v":1,"ti');
  }
  for (const replica of replicas) await replica.close();
  expect(await verify()).toMatchObject({ ok: true, lines: 10 });
  expect(await problemsIn(lines().toSpliced(1, 1))).toEqual([expect.stringMatching(/^removed/)]);
});

test('another key is not tampering', async () => {
  await session(2, `${KEY}!`);
  expect(await verify()).toMatchObject({ result: 'wrong_key', problemCount: 1 });
  await session(2);
  expect((await verify()).result).toBe('wrong_key');
  expect(await verify([file], { keys: [KEY, `${KEY}!`] })).toMatchObject({ ok: true, chains: 2 });
});

test('a log without a chain does not pass, and an excerpt only when it is called one', async () => {
  writeFileSync(file, entry());
  expect((await verify([file], { partial: true })).result).toBe('no_chain');
  await session(3);
  save(lines().toSpliced(1, 1));
  expect((await verify()).ok).toBe(false);
  expect((await verify([file], { partial: true })).ok).toBe(true);
});

test.for(['file', 'pipe'])('writes to a %s that fail or stop short leave no gap', async (kind) => {
  const real = new FileSink(file, false);
  let seed = 7;
  let isFlaky = true;
  const random = (below: number) => {
    seed = (seed * 48271) % 2147483647;
    return seed % below;
  };
  const flaky = {
    write(bytes: Buffer) {
      if (isFlaky && random(5) === 0) throw new Error('ENOSPC');
      return real.write(isFlaky ? bytes.subarray(0, Math.max(0, bytes.length - random(3) ** 7)) : bytes);
    },
    inspect: kind === 'file' ? () => real.inspect() : undefined,
    close: () => real.close(),
  };
  const audit = new AuditLog(new ChainedSink(flaky, new ChainKey(KEY)), log);
  for (let count = 0; count < 300; count++) {
    audit.recordLater(entry());
    if (random(2) === 0) audit.flush();
  }
  isFlaky = false;
  await audit.close();
  expect(await verify()).toMatchObject({ ok: true, lines: 300 });
});

test.for(['hello', '{"v":1,"a":1}'])('a last line replaced with %s shows after a restart', async (text) => {
  await session(3);
  save(lines().with(2, text));
  await session(1);
  expect((await verify()).problems).toMatchObject([{ kind: 'removed', line: 4 }]);
});

test('a decision without a version is unchained, and other lines are counted', async () => {
  await session(2);
  expect(await problemsIn(lines().toSpliced(1, 0, '{"decision":"allow","requestId":"r"}', 'hello'))).toEqual([
    'unchained 2',
  ]);
  const { code, stdout } = await run(dir, 'audit', 'verify', file, '--key', KEY);
  expect([code, stdout]).toEqual([1, expect.stringContaining('Skipped 1 line ')]);
});

test('an unreadable line that keeps its chain fields was edited, not cut', async () => {
  await session(3);
  const all = lines();
  for (const text of [all[2].replace('"allow"', 'allow'), all[2].slice(1)]) {
    expect(await problemsIn(all.with(2, text))).toEqual(['edited 3']);
    expect((await verify()).notes).toEqual([]);
  }
});
