import { execFile, execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { freePort } from '../support/redis.js';
import { ACTOR, cell, open, ownRedis, put, revocationsOf, tempFolder } from './support.js';

const FILLER = `
  import { openStore } from '${new URL('../../dist/store/open.js', import.meta.url)}';
  const store = await openStore({ path: process.argv[1] }, { info() {} }, 'command');
  const put = (key) => store.commit({ write: [{ table: 'acl', key, value: 'x'.repeat(50_000) }] });
  const refusals = [];
  for (let count = 0; refusals.length < 6; count++) {
    const writes = [put('k' + count), store.remember('k' + count, 'x'.repeat(50_000), 60_000)];
    for (const { reason } of await Promise.allSettled(writes)) if (reason) refusals.push(reason.constructor.name + ': ' + reason.message);
  }
  console.log(JSON.stringify({ refusals, kept: (await store.get('acl', ['k0']))[0].length }));
  await store.close();`;

test('a write that the disk has no room for is refused, and the embedded store goes on', async () => {
  const limited = ['--fsize=1000000', process.execPath, '--input-type=module', '-e', FILLER, tempFolder()];
  const { refusals, kept } = JSON.parse((await promisify(execFile)('prlimit', limited)).stdout);
  expect([...new Set(refusals)]).toEqual([expect.stringMatching(/^StoreUnavailable: .*disk is not full/)]);
  expect(kept).toBe(50_000);
});

test('a full Redis takes what removes access, and nothing else', async () => {
  const redis = await ownRedis();
  const store = await open(redis.config);
  await store.commit({ write: [cell('a', '1'), cell('a', '1', 'aclByPrincipal')] });
  await redis.command('CONFIG', 'SET', 'maxmemory', 1);
  await expect(put(store, 'b')).rejects.toThrow(/OOM/);
  await expect(store.remember('task', 'alice', 1000)).rejects.toThrow(/OOM/);
  await revocationsOf(store).revoke(ACTOR, 'user:eve');
  expect(await revocationsOf(store).list()).toMatchObject([{ subject: 'user:eve' }]);
  const removal = [cell('a'), cell('a', undefined, 'aclByPrincipal'), cell('revision', '2')];
  expect(await store.commit({ write: removal })).toBe(true);
  expect(await store.commit({ write: [cell('test', '{}', 'policies')] })).toBe(true);
});

test('a cluster that announces addresses is verified by its configured name, and TLS errors are shown', async () => {
  const folder = tempFolder();
  const [caFile, key] = [join(folder, 'cert.pem'), join(folder, 'key.pem')];
  const request = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=localhost';
  execFileSync('openssl', [...request.split(' '), '-keyout', key, '-out', caFile], { stdio: 'ignore' });
  const [port, busPort] = [await freePort(), await freePort()];
  const redis = await ownRedis({
    password: 'hush',
    settings: [
      ...[`tls-port ${port}`, `tls-cert-file ${caFile}`, `tls-key-file ${key}`, `tls-ca-cert-file ${caFile}`],
      ...['tls-auth-clients no', 'tls-cluster yes', 'cluster-enabled yes', `cluster-port ${busPort}`],
      'cluster-announce-ip 127.0.0.1',
    ],
  });
  await redis.command('CLUSTER', 'ADDSLOTSRANGE', 0, 16_383);
  await expect.poll(() => redis.command('CLUSTER', 'INFO'), { timeout: 20_000 }).toContain('cluster_state:ok');
  const section = (host, more) => ({ cluster: { nodes: [`${host}:${port}`] }, tls: true, password: 'hush', ...more });
  expect(await put(await open(section('localhost', { caFile })), 'a')).toBe(true);
  await Promise.all([
    expect(open(section('127.0.0.1', { caFile }))).rejects.toThrow(/does not match certificate/),
    expect(open(section('localhost', {}))).rejects.toThrow(/self-signed certificate/),
    expect(open(section('localhost', { caFile, password: 'wrong' }))).rejects.toThrow(/WRONGPASS/),
  ]);
}, 60_000);
