import { resolve } from 'node:path';
import * as z from 'zod';
import { address } from './fields.js';
import { duration } from './units.js';

const KINDS = ['redis', 'sentinel', 'cluster', 'path'] as const;
const DEFAULT_PREFIX = 'postern';

function isRedisUrl(text: string): boolean {
  const url = /^rediss?:\/\/[^\s?#]+$/i.test(text) ? URL.parse(text) : null;
  if (!url?.hostname || !/^(\/\d{0,5})?$/.test(url.pathname)) return false;
  try {
    decodeURIComponent(`${url.username}:${url.password}`);
    return true;
  } catch {
    return false;
  }
}

const secret = z.string().min(1).optional();

export const storeSchema = z
  .strictObject({
    redis: z
      .string()
      .trim()
      .refine(
        isRedisUrl,
        'must be redis://[user:password@]host[:port][/db], or rediss:// for TLS; percent-encode the password or give it as `password`',
      )
      .optional()
      .describe('One Redis: `redis://[user:password@]host[:port][/db]`, or `rediss://` for TLS.'),
    sentinel: z
      .strictObject({
        name: z.string().min(1).describe('The name under which the sentinels monitor the primary.'),
        nodes: z.array(address).min(1).describe('The sentinels, as host:port.'),
        username: secret.describe('The user for the sentinels themselves.'),
        password: secret.describe('The password for the sentinels themselves.'),
      })
      .optional()
      .describe('A Redis that is found through Sentinel.'),
    cluster: z
      .strictObject({ nodes: z.array(address).min(1).describe('Some of its nodes, as host:port.') })
      .optional()
      .describe('A Redis Cluster.'),
    path: z.string().min(1).optional().describe('The folder of an embedded store, for one machine.'),
    username: secret.describe('The Redis user, unless the URL has one.'),
    password: secret.describe('The Redis password, unless the URL has one.'),
    tls: z.boolean().optional().describe('Use TLS with `sentinel` or `cluster`.'),
    caFile: z.string().min(1).optional().describe("The PEM certificates to trust for Redis, in place of Node's."),
    prefix: z
      .string()
      .regex(/^[\w.:/-]{1,64}$/, 'must be 1 to 64 letters, digits or any of _ . : / -')
      .default(DEFAULT_PREFIX)
      .describe('Sets the keys of this fleet apart from others in the same Redis.'),
    maxStale: duration.prefault('30s').describe('How long cached sharing data serves while the store is down.'),
  })
  .superRefine((store, context) => {
    const refuse = (message: string, ...path: string[]): void => context.addIssue({ code: 'custom', message, path });
    if (KINDS.filter((kind) => store[kind] !== undefined).length !== 1) {
      refuse('must have exactly one of redis, sentinel, cluster and path');
    } else if (store.path !== undefined) {
      for (const key of ['username', 'password', 'tls', 'caFile'] as const) {
        if (store[key] !== undefined) refuse('is for Redis, and has no meaning beside path', key);
      }
      if (store.prefix !== DEFAULT_PREFIX) refuse('is for Redis, and has no meaning beside path', 'prefix');
    } else {
      const url = URL.parse(store.redis ?? '');
      const tls = url ? url.protocol === 'rediss:' : store.tls === true;
      if (store.tls !== undefined && store.tls !== tls) refuse('disagrees with the URL; rediss:// means TLS', 'tls');
      if (store.caFile && !tls) refuse('needs TLS: a rediss:// URL, or tls: true with sentinel or cluster', 'caFile');
      for (const key of ['username', 'password'] as const) {
        if (store[key] && url?.[key]) refuse('is also in the URL; keep one', key);
      }
    }
  });

export type StoreConfig = z.output<typeof storeSchema>;

export function resolveStorePaths(config: StoreConfig, folder: string): StoreConfig {
  return {
    ...config,
    ...(config.path !== undefined && { path: resolve(folder, config.path) }),
    ...(config.caFile !== undefined && { caFile: resolve(folder, config.caFile) }),
  };
}
