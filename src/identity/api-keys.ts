import { createHash, randomBytes } from 'node:crypto';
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
  'no entry under auth.apiKeys has the hash of this key; a new entry needs a restart',
);

const CONFIGURED = { trustedUntil: Number.POSITIVE_INFINITY };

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
  readonly #byHash = new Map<string, Identity>();

  constructor(entries: readonly ApiKeyConfig[]) {
    for (const { hash, user: id, groups, scopes, client, expires: expiresAt } of entries) {
      const tokenId = keyIdOf(hash);
      this.#byHash.set(hash, { id, client, groups, scopes, claims: {}, auth: 'api_key', tokenId, expiresAt });
    }
  }

  /** A key made elsewhere has no prefix, and is known only by its hash. */
  recognises(token: string): boolean {
    return token.startsWith(KEY_PREFIX) || this.#byHash.has(hashOf(token));
  }

  async verify(key: string): Promise<Verified | AuthFailure> {
    const identity = this.#byHash.get(hashOf(key));
    if (identity === undefined) return UNKNOWN_KEY;
    const { id, tokenId, expiresAt } = identity;
    if (expiresAt !== undefined && expiresAt <= Date.now()) {
      const hint = `${tokenId} of ${quote(id)} expired at ${new Date(expiresAt).toISOString()}; make another with postern key`;
      return new AuthFailure('invalid', 'The API key has expired', hint);
    }
    return { identity, voucher: CONFIGURED };
  }
}
