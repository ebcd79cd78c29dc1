import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

export function fileOf(content: string | Buffer) {
  const dir = mkdtempSync(join(tmpdir(), 'postern-logs-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  writeFileSync(join(dir, 'file'), content);
  return join(dir, 'file');
}

/** Alice's allowed call of `echo`, unless the fields say otherwise. */
export const line = (fields: object = {}) =>
  JSON.stringify({
    ...{ v: 1, time: '2026-03-02T10:00:00.000Z', requestId: randomUUID(), server: 'files' },
    ...{ decision: 'allow', reason: 'default', rule: null, user: 'alice', client: null, groups: [], scopes: [] },
    ...{ auth: 'jwt', method: 'tools/call', type: 'tool', name: 'echo', ...fields },
  });

export const logOf = (...lines: object[]) => fileOf(lines.map((fields) => `${line(fields)}\n`).join(''));
export const shadowed = (reason: string, fields: object = {}) => ({
  decision: 'deny',
  reason,
  shadow: true,
  ...fields,
});
export const read = (name: string) => ({ type: 'resource', method: 'resources/read', name });

export function seeded(seed: number) {
  let state = seed;
  return <T>(choices: readonly T[]) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return choices[(state >>> 8) % choices.length] as T;
  };
}
