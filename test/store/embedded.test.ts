import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { expect, onTestFinished, test } from 'vitest';
import { Files, keyOf } from '../../src/store/embedded/files.js';
import { ownFleet } from '../fleet/fleet.js';
import { ALLOWED } from '../fleet/replica.js';
import { onDisk } from '../fleet/stores.js';
import { open, put, tempFolder } from './support.js';

const WRITER = `
  import { writeSync } from 'node:fs';
  import { openStore } from '${new URL('../../dist/store/open.js', import.meta.url)}';
  const store = await openStore({ path: process.argv[1] }, console, 'command', {});
  for (let count = 0; ; count++) {
    const key = process.pid + ':' + count;
    await store.commit({ write: ['acl', 'aclByPrincipal'].map((table) => ({ table, key, value: '1' })) });
    writeSync(1, key + '\\n');
  }`;

test('every acknowledged write survives kill -9, and none is half made', async () => {
  const path = tempFolder();
  const acknowledged: string[] = [];
  for (const writes of [1, 15, 40]) {
    const child = spawn(process.execPath, ['--input-type=module', '-e', WRITER, path]);
    onTestFinished(() => void child.kill('SIGKILL'));
    let output = '';
    child.stdout.on('data', (text) => {
      output += text;
      if (output.split('\n').length > writes) child.kill('SIGKILL');
    });
    expect(await once(child, 'close')).toEqual([null, 'SIGKILL']);
    acknowledged.push(...output.trim().split('\n'));
  }
  const store = await open({ path });
  expect(await store.get('acl', acknowledged)).toEqual(acknowledged.map(() => '1'));
  expect(await store.range('acl', { limit: 1e6 })).toEqual(await store.range('aclByPrincipal', { limit: 1e6 }));
  expect(await put(store, 'after')).toBe(true);
});

test('a command changes the store under a running server', async () => {
  const fleet = await ownFleet({ store: onDisk, replicas: 1, policy: { allow: { tools: ['*'] } } });
  const ping = { jsonrpc: '2.0', id: 1, method: 'ping' };
  await fleet.answers(fleet.as('mallory'), ping, ALLOWED);
  await fleet.cli('revoke', 'user:mallory');
  await fleet.comesTo(fleet.as('mallory'), ping, { status: 403, forwarded: false });
  await fleet.share('servers/test', 'group:dev');
  expect(await fleet.cli('acl', 'list')).toContain('group:dev');
}, 90_000);

test('a newer format is refused by name', async () => {
  const path = tempFolder();
  const files = new Files(path);
  await files.texts('meta').put(keyOf('head'), JSON.stringify({ format: 2 }));
  await files.root.close();
  await expect(open({ path })).rejects.toThrow(/format version 2, and this Postern reads only version 1/);
});
