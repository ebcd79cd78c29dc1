import { expect, onTestFinished, test, vi } from 'vitest';
import { GroupSync } from '../../src/audit/write/group-sync.js';
import { AuditLog } from '../../src/audit/write/log.js';
import { createLog } from '../../src/telemetry/log.js';

function synced() {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const log = createLog('silent');
  const syncs: { resolve(): void; reject(error: Error): void }[] = [];
  const sync = new GroupSync(() => new Promise((resolve, reject) => syncs.push({ resolve, reject })), log);
  const audit = new AuditLog({ write: (bytes) => bytes.length, close() {} }, log, { sync });
  const told: boolean[] = [];
  const turn = (lines: number) => {
    for (let count = 0; count < lines; count++) audit.record('{}\n', (written) => told.push(written));
    audit.flush();
  };
  return { audit, syncs, told, turn };
}

test('lines wait for a sync that began after they were written, and share it', async () => {
  const { syncs, told, turn } = synced();
  for (const lines of [2, 1, 1]) turn(lines);
  expect(told).toEqual([]);
  syncs[0].resolve();
  await vi.advanceTimersByTimeAsync(0);
  expect(told).toEqual([true, true]);
  syncs[1].resolve();
  await vi.advanceTimersByTimeAsync(0);
  expect([told.length, syncs.length]).toEqual([4, 2]);
});

test.for(['fails', 'hangs'])('a sync that %s refuses lines until one succeeds', async (how) => {
  const { audit, syncs, told, turn } = synced();
  turn(1);
  if (how === 'fails') syncs[0].reject(new Error('EIO'));
  await vi.advanceTimersByTimeAsync(how === 'fails' ? 200 : 5000);
  turn(1);
  expect([told, audit.failing]).toEqual([[false, false], true]);
  syncs.at(-1)?.resolve();
  await vi.advanceTimersByTimeAsync(0);
  expect([told.length, audit.failing]).toEqual([2, false]);
});
