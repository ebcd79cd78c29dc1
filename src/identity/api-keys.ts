import { createHash, randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import type { ApiKeyConfig } from '../config/schema/api-key.js';
import type { Identity } from '../policy/identity.js';
import { quote } from '../telemetry/log-text.js';
import { AuthFailure } from './authenticator.js';
import type { Verified } from './credential-cache.js';
import type { Verifier } from './verifier.js';

/** Tells a key from a provider's token, for Postern and for secret scanners. */
export const KEY_PREFIX = 'postern_';

export const UNKNOWN_KEY = new AuthFailure(
  'invalid',
  'The API key is not known',
  'no entry under auth.apiKeys has the hash of this key',
);

interface Known {
  readonly identity: Identity;
  /** Ended when the key is removed from the config, which invalidates the key in the credential caches. */
  readonly voucher: { trustedUntil: number };
}

export function makeKey(): string {
  return KEY_PREFIX + randomBytes(32).toString('base64url');
}

/** A fast hash is enough, since a key is 256 random bits. */
export function hashOf(key: string): string {
  return `sha256:${createHash('sha256').update(key).digest('hex')}`;
}

/** What `postern revoke token:ID` takes. */
export function keyIdOf(hash: string): string {
  return `key-${hash.slice('sha256:'.length).slice(0, 16)}`;
}

/** Identifies service callers by the hashes of their keys. */
export class ApiKeys implements Verifier {
  #byHash = new Map<string, Known>();
  /** Stays true after the last key is removed, so that a removed key is never sent to a provider as a token. */
  #everHeldAny = false;

  constructor(entries: readonly ApiKeyConfig[]) {
    this.replace(entries);
  }

  get size(): number {
    return this.#byHash.size;
  }

  /** Returns the ids of the keys that came and went. A key whose entry has changed is among both. */
  replace(entries: readonly ApiKeyConfig[]): { added: string[]; withdrawn: string[] } {
    const before = this.#byHash;
    const added: string[] = [];
    this.#byHash = new Map();
    for (const { hash, user: id, groups, scopes, client, expires: expiresAt } of entries) {
      const tokenId = keyIdOf(hash);
      const identity: Identity = { id, client, groups, scopes, claims: {}, auth: 'api_key', tokenId, expiresAt };
      const known = before.get(hash);
      if (known && isDeepStrictEqual(known.identity, identity)) {
        this.#byHash.set(hash, known);
        before.delete(hash);
      } else {
        this.#byHash.set(hash, { identity, voucher: { trustedUntil: Number.POSITIVE_INFINITY } });
        added.push(tokenId);
      }
    }
    this.#everHeldAny ||= entries.length > 0;
    for (const { voucher } of before.values()) voucher.trustedUntil = 0;
    return { added, withdrawn: [...before.keys()].map(keyIdOf) };
  }

  /** A key made elsewhere has no prefix, and is known only by its hash. */
  recognises(token: string): boolean {
    return this.#everHeldAny && (token.startsWith(KEY_PREFIX) || this.#byHash.has(hashOf(token)));
  }

  async verify(key: string): Promise<Verified | AuthFailure> {
    const known = this.#byHash.get(hashOf(key));
    if (known === undefined) return UNKNOWN_KEY;
    const { id, tokenId, expiresAt } = known.identity;
    if (expiresAt !== undefined && expiresAt <= Date.now()) {
      const hint = `${tokenId} of ${quote(id)} expired at ${new Date(expiresAt).toISOString()}; make another with postern key`;
      return new AuthFailure('invalid', 'The API key has expired', hint);
    }
    return known;
  }
}
