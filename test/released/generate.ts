// Writes the fixtures of a release. Usage: npx tsx test/released/generate.ts BUILT_CHECKOUT
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { startRedis, type TestRedis } from '../support/redis.js';
import { exercise } from './exercise.js';

const build = resolve(process.argv[2]);
const { version } = JSON.parse(readFileSync(join(build, 'package.json'), 'utf8'));
const folder = join(import.meta.dirname, '../fixtures/released', version);
mkdirSync(folder, { recursive: true });
const save = (name: string, value: unknown) =>
  writeFileSync(join(folder, name), Buffer.isBuffer(value) ? value : `${JSON.stringify(value, null, 2)}\n`);

/** As the commands that write them again, since the format of DUMP depends on the version of Redis. */
async function keysOf({ command }: TestRedis) {
  const commands = [];
  for (const key of (await command('KEYS', '*')).sort()) {
    const type = await command('TYPE', key);
    if (type === 'string') commands.push(['SET', key, await command('GET', key)]);
    else if (type === 'hash') commands.push(['HSET', key, ...(await command('HGETALL', key))]);
    else if (type === 'zset')
      commands.push(['ZADD', key, ...(await command('ZRANGE', key, 0, -1, 'WITHSCORES')).reverse()]);
    else if (type === 'list') commands.push(['RPUSH', key, ...(await command('LRANGE', key, 0, -1))]);
    else throw new Error(`${key} is a ${type}, which cannot be saved yet`);
  }
  return commands;
}

const embedded = await exercise(build, { path: 'store' });
const written = (name: string) => readFileSync(join(embedded.deployment.dir, name));
save('data.mdb.gz', gzipSync(written('store/data.mdb')));
for (const name of ['tools.lock.json', 'audit.jsonl', '.audit.jsonl.head']) save(name, written(name));
await embedded.deployment.cli('store', 'export', 'export.jsonl');
save('export.jsonl', written('export.jsonl'));
save('embedded.json', embedded.facts);
save('surface.json', embedded.surface);
await embedded.deployment.remove();

const redis = await startRedis();
const onRedis = await exercise(build, redis.config);
save('redis.json', { ...onRedis.facts, commands: await keysOf(redis) });
await onRedis.deployment.remove();
await redis.stop();
