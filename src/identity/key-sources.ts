import { createSecretKey } from 'node:crypto';
import { readPossiblyEmptyKeySetFile } from '../config/keys/key-file.js';
import { type KeySet, parseKeySet } from '../config/keys/key-set.js';
import type { JwtConfig } from '../config/schema/jwt.js';
import type { Log } from '../telemetry/log.js';
import { discoverKeyUrl } from './discovery.js';
import { KeyRing, type KeySource } from './key-ring.js';
import type { ProviderClient } from './provider-client.js';

const FETCH_COOLDOWN_MS = 5000;
const REDISCOVER_MS = 3_600_000;
// Reading again needs no watcher, and sees through the symlink swaps of a Kubernetes volume.
const FILE_TIMING = { interval: 1000, cooldown: 100 };

/** The keys of one issuer, from wherever its entry says. */
export function openKeySource(issuer: string, config: JwtConfig, client: ProviderClient, log: Log): KeySource {
  const { secret, jwksFile, jwksUrl, jwksRefresh: interval, jwksMaxStale: maxStale } = config;
  if (secret !== undefined) return sharedSecret(secret);
  if (jwksFile !== undefined) {
    return new KeyRing(async () => readPossiblyEmptyKeySetFile(jwksFile), { ...FILE_TIMING, maxStale }, log);
  }
  const load =
    jwksUrl === undefined
      ? discoveringLoader(issuer, config.allowHttp, client)
      : (): Promise<KeySet> => fetchKeySet(new URL(jwksUrl), client);
  return new KeyRing(load, { interval, maxStale, cooldown: FETCH_COOLDOWN_MS }, log);
}

function sharedSecret(secret: string): KeySource {
  const material = createSecretKey(Buffer.from(secret));
  return {
    keys: [{ algorithms: ['HS256'], material, trustedUntil: Number.POSITIVE_INFINITY }],
    refresh: () => Promise.resolve(),
    close: () => undefined,
  };
}

function discoveringLoader(issuer: string, allowHttp: boolean, client: ProviderClient): () => Promise<KeySet> {
  let known: URL | undefined;
  let rediscoverAt = 0;
  return async () => {
    if (known === undefined || Date.now() >= rediscoverAt) {
      try {
        known = await discoverKeyUrl(issuer, allowHttp, client);
        rediscoverAt = Date.now() + REDISCOVER_MS;
      } catch (error) {
        // The keys may well be up while the metadata is not.
        if (known === undefined) throw error;
      }
    }
    try {
      return await fetchKeySet(known, client);
    } catch (error) {
      rediscoverAt = 0;
      throw error;
    }
  };
}

async function fetchKeySet(url: URL, client: ProviderClient): Promise<KeySet> {
  return parseKeySet(await client.getJson(url));
}
