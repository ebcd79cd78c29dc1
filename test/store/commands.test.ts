import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { Ledger } from '../../src/sharing/revocations/ledger.js';
import { launch, run } from '../cli/support.js';
import { configText, folderWith, POLICY } from '../config/support.js';
import { ACTOR, cell, eventually, open, ownRedis, put, replica, revocationsOf, tempFolder } from './support.js';

const SLOW = { timeout: 90_000 };
const ends = (code, pattern = /^$/) => ({ code, stderr: expect.stringMatching(pattern) });

function operator(store) {
  const config = configText({ store, audit: { file: 'audit.jsonl' } });
  const folder = folderWith({ 'postern.yaml': config, 'policy.yaml': POLICY });
  const file = (name) => join(folder, name);
  const audited = () => readFileSync(file('audit.jsonl'), 'utf8').split('\n').filter(Boolean).map(JSON.parse);
  return { folder, file, audited, postern: (line, ...more) => run(folder, ...line.split(' '), ...more) };
}

test('a store moves from LMDB to Redis and back', SLOW, async () => {
  const sections = [{ path: tempFolder() }, (await ownRedis()).config, { path: tempFolder() }];
  const [first, second, third] = sections.map(operator);
  const source = await open(sections[0]);
  const large = cell('large', 'é\n'.repeat(200_000), 'policies');
  await source.commit({ write: [cell('zoë\0😀', '\ufffd'), large, cell('secret', 'hush', 'settings')] });
  const backup = first.file('backup.jsonl');
  writeFileSync(backup, 'an older one', { mode: 0o644 });
  expect((await first.postern('store export backup.jsonl')).stdout).toBe('Exported 3 rows to backup.jsonl\n');
  expect(statSync(backup).mode & 0o777).toBe(0o600);

  expect(await second.postern('store import -c postern.yaml', backup)).toMatchObject(ends(0, /a new one was created/));
  expect(second.audited()).toMatchObject([{ event: 'store.import', auth: 'cli', change: { rows: 3, replace: false } }]);
  const { stdout } = await second.postern('store export');
  const { child, finished } = launch(third.folder, 'store', 'import', '-', '--json');
  child.stdin.end(Buffer.from(`\ufeff${stdout.replaceAll('\n', '\r\n')}`, 'utf16le'));
  expect(JSON.parse((await finished).stdout)).toMatchObject({ rows: 3 });
  const { cells } = await source.snapshot();
  for (const section of sections.slice(1)) expect((await (await open(section)).snapshot()).cells).toEqual(cells);
});

test('a refused import changes nothing, and a follower of LMDB hears of one that is made', SLOW, async () => {
  const section = { path: tempFolder() };
  const { postern, file, audited } = operator(section);
  const { store, heard } = await replica(section);
  await put(store, 'old');
  const { stdout } = await postern('store export');
  await put(store, 'new');
  const before = await store.snapshot();
  writeFileSync(file('whole'), stdout);
  writeFileSync(file('cut'), stdout.replace(/.*\n$/, ''));
  writeFileSync(file('bad'), stdout.replace('"key":"old"', '"key":1').replaceAll('\n', '\r\n'));
  expect(await postern('store import cut --replace')).toMatchObject(ends(2, /cut: .*cut off. Nothing was imported/));
  expect(await postern('store import bad --replace')).toMatchObject(ends(2, /bad: line 2: key: /));
  expect(await postern('store import none --replace')).toMatchObject(ends(2, /none: cannot be read: ENOENT/));
  expect(await postern('store import whole')).toMatchObject(ends(1, /add --replace/));
  expect(await store.snapshot()).toEqual(before);
  expect(await postern('store import whole --replace')).toMatchObject(ends(0));
  await eventually(() => expect(heard).toEqual(['old', 'new', 'reset']));
  expect(await store.get('acl', ['old', 'new'])).toEqual(['1', undefined]);
  expect(audited().map((line) => 'failed' in line)).toEqual([false, true, false]);
});

test('an import brings a follower back after Redis came back empty', SLOW, async () => {
  const redis = await ownRedis({ persist: false });
  const { postern } = operator(redis.config);
  const { store, following } = await replica(redis.config);
  await put(store, 'kept');
  await postern('store export backup.jsonl');
  await redis.restart();
  await eventually(() => expect(store.logged(/is empty.*postern store import/)).not.toEqual([]));
  expect(await postern('store export')).toMatchObject(ends(2, /has lost what a running replica knew/));
  expect(following.up).toBe(false);
  expect(await postern('store import backup.jsonl')).toMatchObject(ends(0));
  await eventually(() => expect(following.up).toBe(true));
  expect(await store.get('acl', ['kept'])).toEqual(['1']);
});

test.each([
  ['path', async () => [{ path: join(tempFolder(), 'data') }, { path: join(tempFolder(), 'dtaa') }]],
  ['prefix', () => ownRedis().then(({ config }) => [config, { ...config, prefix: 'typo' }])],
])('a mistyped %s does not cost the backup, and a command that creates a store says so', SLOW, async (_, sections) => {
  const [good, typo] = (await sections()).map(operator);
  expect(await good.postern('revoke user:eve')).toMatchObject(ends(0, /no store .* a new one was created/));
  expect(await good.postern('store export backup.jsonl')).toMatchObject(ends(0));
  const backup = good.file('backup.jsonl');
  const before = readFileSync(backup, 'utf8');
  for (const command of ['store export', 'acl export']) {
    expect(await typo.postern(command, backup)).toMatchObject(ends(2, /There is no store /));
  }
  expect(await typo.postern('revoke --list')).toMatchObject(ends(0, /a new one was created/));
  expect(await typo.postern('store export', backup)).toMatchObject(ends(1, /is the backup of another/));
  expect(readFileSync(backup, 'utf8')).toBe(before);
});

test('an older backup does not lift newer revocations', SLOW, async () => {
  const section = { path: tempFolder() };
  const { postern } = operator(section);
  const store = await open(section);
  const list = revocationsOf(store);
  for (const name of ['old', 'again']) await list.revoke(ACTOR, `user:${name}`);
  await list.unrevoke(ACTOR, 'user:again');
  await postern('store export backup.jsonl');
  for (const name of ['again', 'new']) await list.revoke(ACTOR, `user:${name}`);
  const named = /kept 2 newer revocations .*user:again, user:new/;
  expect(await postern('store import backup.jsonl --replace')).toMatchObject(ends(0, named));
  expect((await list.list()).map(({ subject }) => subject)).toEqual(['user:again', 'user:new', 'user:old']);
  expect((await Ledger.read(store, [])).totals).toMatchObject({ revoked: 3, tombstones: 0 });
});

test('an empty ACL import gets a warning', SLOW, async () => {
  const { postern, file } = operator({ path: tempFolder() });
  writeFileSync(file('acl.json'), '[]\n');
  expect(await postern('acl import acl.json')).toMatchObject(ends(0, /the file holds no entries/));
});
