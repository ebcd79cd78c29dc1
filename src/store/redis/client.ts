import { isIP } from 'node:net';
import { Cluster, Redis, type RedisOptions } from 'ioredis';
import { readTextFile } from '../../config/read/text-file.js';
import type { StoreConfig } from '../../config/schema/store.js';
import { handshakeFault, tlsAmong } from './tls.js';

export type Client = Redis | Cluster;

export interface Dialer {
  /** For messages: it holds no credentials. */
  readonly name: string;
  /** Enough to try every node. */
  readonly timeoutMs: number;
  /** A client that is not yet connected. It never queues, resends or reconnects. */
  create(): Client;
  /** Finds out why a client could not connect, where the client's own error may hide it. */
  readonly diagnose?: (() => Promise<string | undefined>) | undefined;
}

const NODE_MS = 1500;

const SINGLE_USE = {
  lazyConnect: true,
  protocol: 2,
  connectTimeout: NODE_MS,
  disconnectTimeout: 0,
  disableClientInfo: true,
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0,
  connectionName: 'postern',
} as const satisfies RedisOptions;

const NO_RETRY = { enableOfflineQueue: false, retryStrategy: null, enableReadyCheck: false } as const;

export function dialerFor(config: StoreConfig): Dialer {
  const { sentinel, cluster, username, password, caFile } = config;
  const trust = caFile === undefined ? {} : { ca: readTextFile(caFile) };
  const nodes = (sentinel ?? cluster)?.nodes ?? [];
  const tls = config.tls ? tlsAmong(nodes, trust) : undefined;
  const diagnose = tls && ((): Promise<string | undefined> => handshakeFault(nodes, tls, NODE_MS));
  const common = { ...SINGLE_USE, username, password, tls };
  if (sentinel) {
    const options = {
      ...common,
      ...NO_RETRY,
      // This check is what refuses a node that is no longer the primary.
      enableReadyCheck: true,
      name: sentinel.name,
      sentinelUsername: sentinel.username,
      sentinelPassword: sentinel.password,
      sentinelTLS: tls,
      enableTLSForSentinelMode: tls !== undefined,
      sentinelCommandTimeout: 500,
      sentinelRetryStrategy: (): null => null,
      failoverDetector: true,
    };
    return {
      name: `Redis "${sentinel.name}" behind Sentinel`,
      diagnose,
      timeoutMs: NODE_MS * (sentinel.nodes.length + 1),
      create: () => new Redis({ ...options, sentinels: sentinel.nodes.map((node) => ({ ...node })) }),
    };
  }
  if (cluster) {
    return {
      name: 'Redis Cluster',
      diagnose,
      timeoutMs: NODE_MS * (cluster.nodes.length + 1),
      create: () =>
        new Cluster([...cluster.nodes], {
          lazyConnect: true,
          enableOfflineQueue: false,
          clusterRetryStrategy: null,
          // With a delay above zero, a command whose connection broke is sent again.
          retryDelayOnFailover: 0,
          retryDelayOnClusterDown: 0,
          // Certificates name hosts, so keep the names.
          dnsLookup: (host, found) => found(null, host),
          redisOptions: common,
        }),
    };
  }
  const url = new URL(config.redis ?? '');
  const host = url.hostname.replace(/^\[|\]$/g, '');
  const options = {
    ...common,
    ...NO_RETRY,
    host,
    port: Number(url.port || 6379),
    db: Number(url.pathname.slice(1)),
    username: decodeURIComponent(url.username) || username,
    password: decodeURIComponent(url.password) || password,
    tls: url.protocol === 'rediss:' ? { ...trust, ...(!isIP(host) && { servername: host }) } : undefined,
  };
  return { name: `Redis at ${url.hostname}:${options.port}`, timeoutMs: 2 * NODE_MS, create: () => new Redis(options) };
}
