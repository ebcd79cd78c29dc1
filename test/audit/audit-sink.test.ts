import { existsSync, readFileSync, renameSync, rmSync, symlinkSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { call, eventually, ownRig, type Rig } from '../support/rig.js';

const auditFile = (rig: Rig) => join(rig.postern.dir, 'audit.jsonl');
const forwardedIds = (rig: Rig) => rig.upstream.received.map(({ headers }) => headers['x-request-id']);
const recordedIds = (text: string) => text.match(/.+/g)?.map((line) => JSON.parse(line).requestId) ?? [];
const untilStatus = (rig: Rig, status: number) =>
  eventually(async () => expect((await rig.post(call('echo'))).status).toBe(status));

async function expectOutage(rig: Rig) {
  const before = rig.upstream.received.length;
  const answer = await rig.post(call('echo'));
  expect(answer).toMatchObject({ status: 503, json: { id: 1, error: { code: 503 } } });
  expect(answer.json.error.message).toMatch(/audit/);
  expect(rig.upstream.received).toHaveLength(before);
  expect((await rig.ops('/readyz')).status).toBe(503);
  expect((await rig.ops('/healthz')).status).toBe(200);
  await eventually(() => expect(rig.postern.logs().find(({ level }) => level === 'error')?.msg).toMatch(/audit/));
}

test('with a full disk nothing is forwarded, not even the first call', async () => {
  const rig = await ownRig({ config: { audit: { file: '/dev/full' } } });
  await expectOutage(rig);
  expect(await rig.metric('postern_decisions_total', { decision: 'allow' })).toBe(0);
  expect(await rig.postern.stop()).toBe(0);
});

test('once the disk has room again it serves, and the refusals are on record', async () => {
  const rig = await ownRig();
  symlinkSync('/dev/full', `${auditFile(rig)}.link`);
  renameSync(`${auditFile(rig)}.link`, auditFile(rig));
  await untilStatus(rig, 503);
  await expectOutage(rig);
  rmSync(auditFile(rig));
  await untilStatus(rig, 200);
  expect((await rig.ops('/readyz')).status).toBe(200);
  expect(rig.postern.audit()[0]).toMatchObject({ decision: 'deny', reason: 'unavailable', name: 'echo' });
  expect(rig.postern.audit().at(-1)).toMatchObject({ decision: 'allow' });
});

test('a stalled reader of stdout brings 503s, and after it resumes no forwarded call is missing', async () => {
  const rig = await ownRig({ config: { audit: undefined } });
  const token = rig.postern.token({ groups: ['g'.repeat(20_000)] });
  rig.postern.process.stdout.pause();
  await eventually(async () => {
    const answers = await Promise.all(Array.from({ length: 20 }, () => rig.post(call('echo'), { token })));
    expect(answers.map(({ status }) => status)).toContain(503);
  });
  await expectOutage(rig);
  rig.postern.process.stdout.resume();
  await untilStatus(rig, 200);
  await eventually(() => expect(recordedIds(rig.postern.stdout())).toEqual(expect.arrayContaining(forwardedIds(rig))));
});

test('a reader of stdout that has gone brings 503s, not a crash', async () => {
  const rig = await ownRig({ config: { audit: undefined } });
  rig.postern.process.stdout.destroy();
  await untilStatus(rig, 503);
  await expectOutage(rig);
});

test('one large listen cannot make a healthy sink count as failing', async () => {
  const rig = await ownRig({ config: { audit: undefined } });
  const token = rig.postern.token({ groups: Array.from({ length: 500 }, (_, n) => `group-${n}`.padEnd(36, 'x')) });
  const resourceSubscriptions = Array.from({ length: 1000 }, (_, n) => `doc://a/${n}`);
  await rig.modern('subscriptions/listen', { notifications: { resourceSubscriptions } }, { token });
  expect((await rig.post(call('echo'), { token: rig.bob })).status).toBe(200);
  await rig.stop();
  expect(rig.postern.logs().filter(({ level }) => level === 'error')).toEqual([]);
});

test('a file that is rotated by renaming loses no line', async () => {
  const rig = await ownRig();
  await rig.post(call('echo'));
  renameSync(auditFile(rig), `${auditFile(rig)}.1`);
  await eventually(async () => {
    await rig.post(call('echo'));
    expect(rig.postern.audit()).not.toEqual([]);
  });
  const text = readFileSync(`${auditFile(rig)}.1`, 'utf8') + readFileSync(auditFile(rig), 'utf8');
  expect(recordedIds(text)).toEqual(forwardedIds(rig));
});

test.for([
  ['truncated', truncateSync],
  ['removed, as by a rotation that compresses', rmSync],
] as const)('the next call is on record after the file is %s', async ([, rotate]) => {
  const rig = await ownRig();
  await rig.post(call('echo'));
  rotate(auditFile(rig));
  expect((await rig.post(call('echo'))).status).toBe(200);
  const text = existsSync(auditFile(rig)) ? readFileSync(auditFile(rig), 'utf8') : '';
  expect(recordedIds(text)).toEqual(forwardedIds(rig).slice(1));
});

test('no line is lost when the file is renamed, compressed and deleted at once', async () => {
  const rig = await ownRig();
  const archived: string[] = [];
  for (let round = 0; round < 3; round++) {
    await rig.post(call('echo'));
    renameSync(auditFile(rig), `${auditFile(rig)}.1`);
    archived.push(readFileSync(`${auditFile(rig)}.1`, 'utf8'));
    await rig.post(call('echo'));
    rmSync(`${auditFile(rig)}.1`);
  }
  expect(recordedIds(archived.join('') + readFileSync(auditFile(rig), 'utf8'))).toEqual(forwardedIds(rig));
});
