import { randomUUID } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pino } from 'pino';
import { beforeAll, describe, expect, onTestFinished, vi } from 'vitest';
import { storeSchema } from '../../src/config/schema/store.js';
import { RevocationList } from '../../src/sharing/revocations/list.js';
import { openStore } from '../../src/store/open.js';
import { startCluster, startRedis, startSentinel } from '../support/redis.js';

export const eventually = (check) => vi.waitFor(check, { timeout: 25_000, interval: 20 });
export const cell = (key, value?, table = 'acl') => ({ table, key, value });
export const change = (details) => ({ topic: 'acl', details });
export const put = (store, key, value = '1') => store.commit({ write: [cell(key, value)], changes: [change(key)] });

export const ACTOR = { user: 'root', auth: 'cli' } as const;
export const revocationsOf = (store) =>
  new RevocationList(store, { recorded: (_actor, _event, _details, change) => change() } as never);

export function tempFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'postern-store-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export async function ownRedis(options?) {
  const redis = await startRedis(options);
  onTestFinished(redis.stop);
  return redis;
}

export async function open(section, use: 'server' | 'command' = 'command') {
  const logs: string[] = [];
  const store = await openStore(storeSchema.parse(section), pino({}, { write: (line) => logs.push(line) }), use);
  onTestFinished(() => store.close());
  return Object.assign(store, { logged: (pattern) => logs.filter((line) => pattern.test(line)) });
}

/** A following store, and what its listener has heard since the first reset. */
export async function replica(section) {
  const store = await open(section, 'server');
  const heard: unknown[] = [];
  const following = store.follow([
    { changed: ({ details }) => void heard.push(details), reset: () => void heard.push('reset') },
  ]);
  await eventually(() => expect(following.up).toBe(true));
  expect(heard.splice(0)).toEqual(['reset']);
  return { store, heard, following };
}

const SERVERS = {
  Redis: () => startRedis(),
  'Redis with TLS and a password': () => startRedis({ tls: true, password: 'p@ss/w%rd' }),
  Sentinel: startSentinel,
  Cluster: startCluster,
};

/** Runs a suite against each kind of store. `fresh` gives the config section of an unused one. */
export function onEveryStore(suite: (fresh: () => object) => void) {
  describe('embedded', () => suite(() => ({ path: join(tempFolder(), 'data.v1') })));
  describe.each(Object.entries(SERVERS))('%s', (_name, start) => {
    let server: Awaited<ReturnType<typeof start>>;
    beforeAll(async () => {
      server = await start();
      return server.stop;
    });
    suite(() => ({ ...server.config, prefix: randomUUID() }));
  });
}
