import { createSecretKey } from 'node:crypto';
import { readPossiblyEmptyKeySetFile } from '../../config/keys/key-file.js';
import { type KeySet, parseKeySet } from '../../config/keys/key-set.js';
import { readTlsFiles } from '../../config/keys/pem-files.js';
import { readTokenFile } from '../../config/keys/token-file.js';
import type { JwtConfig } from '../../config/schema/jwt.js';
import { isObject } from '../../mcp/json/strict-json.js';
import type { EgressProxy } from '../../outbound/proxy-choice.js';
import type { Log } from '../../telemetry/log.js';
import { ProviderClient } from '../provider-client.js';
import { discoverKeyUrl, type JsonSource } from './discovery.js';
import { KeyRing, type KeySource, type LoadedKeys } from './key-ring.js';
import { apiServerOf } from './kubernetes.js';

const FETCH_COOLDOWN_MS = 5000;
const REDISCOVER_MS = 3_600_000;
// Reading again needs no watcher, and sees through the symlink swaps of a Kubernetes volume.
const FILE_TIMING = { interval: 1000, cooldown: 100 };

/** The keys of one issuer, from wherever its entry says. */
export function openKeySource(issuer: string, config: JwtConfig, client: ProviderClient, log: Log): KeySource {
  const { secret, jwksFile, jwksRefresh: interval, jwksMaxStale: maxStale } = config;
  if (secret !== undefined) return sharedSecret(secret);
  if (jwksFile !== undefined) {
    return new KeyRing(async () => readPossiblyEmptyKeySetFile(jwksFile), { ...FILE_TIMING, maxStale }, log);
  }
  return new KeyRing(remoteLoader(issuer, config, client), { interval, maxStale, cooldown: FETCH_COOLDOWN_MS }, log);
}

function remoteLoader(issuer: string, config: JwtConfig, shared: ProviderClient): () => Promise<LoadedKeys> {
  const { jwksUrl, kubernetes, caFile, tokenFile } = config;
  if (kubernetes && jwksUrl === undefined) return clusterLoader(config);
  const client = (caFile ?? tokenFile) ? withFiles(config, shared.egressProxy) : shared;
  return jwksUrl === undefined
    ? discoveringLoader(issuer, config.allowHttp, client)
    : () => fetchKeySet(new URL(jwksUrl), client);
}

/** Reads both files for each fetch, which is rare, and so follows their rotation without a watcher. */
function withFiles({ caFile, tokenFile }: Pick<JwtConfig, 'caFile' | 'tokenFile'>, proxy: EgressProxy): JsonSource {
  return {
    async getJson(url) {
      const token = tokenFile && readTokenFile(tokenFile);
      const client = new ProviderClient(proxy, readTlsFiles({ ca: caFile }).ca);
      return client.getJson(url, token).finally(() => client.close());
    },
  };
}

/**
 * Asks the API server itself, and through no egress proxy. The `jwks_uri` of a managed cluster is a public copy or an
 * address that pods cannot reach, and the pod's token must not go there.
 */
function clusterLoader(config: JwtConfig): () => Promise<LoadedKeys> {
  const api = apiServerOf(config);
  const client = withFiles(api, undefined);
  return async () => {
    const metadata = await client.getJson(new URL(`${api.url}/.well-known/openid-configuration`));
    const issuer = isObject(metadata) ? metadata.issuer : undefined;
    if (typeof issuer !== 'string' || issuer === '') throw new Error(`${api.url} names no issuer in its metadata`);
    return { ...(await fetchKeySet(new URL(`${api.url}/openid/v1/jwks`), client)), issuer };
  };
}

function sharedSecret(secret: string): KeySource {
  const material = createSecretKey(Buffer.from(secret));
  return {
    keys: [{ algorithms: ['HS256'], material, trustedUntil: Number.POSITIVE_INFINITY }],
    refresh: () => Promise.resolve(),
    close: () => undefined,
  };
}

function discoveringLoader(issuer: string, allowHttp: boolean, client: JsonSource): () => Promise<KeySet> {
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

async function fetchKeySet(url: URL, client: JsonSource): Promise<KeySet> {
  return parseKeySet(await client.getJson(url));
}
