import { LRUCache } from 'lru-cache';
import type { Identity } from '../policy/identity.js';

/** What came of checking a credential. */
export interface Verified {
  readonly identity: Identity;
  /** What the verification relied on, such as a signing key. If that is withdrawn, the cached result ends with it. */
  readonly voucher: { readonly trustedUntil: number };
}

interface Entry extends Verified {
  readonly credential: string;
  readonly expiresAt: number;
  readonly claimsLength: number;
}

// A signed credential ends in its signature. Hashing only that is far cheaper than hashing it all, and nobody
// reaches the comparison of the whole, which does not take constant time, without knowing the signature.
const INDEX_LENGTH = 40;
// These may end in anything, even all in the same text, so they are indexed whole.
const UNSIGNED: readonly Identity['auth'][] = ['introspection', 'api_key'];
const SWEEP_MS = 60_000;

function holds({ expiresAt, voucher }: Entry, now: number): boolean {
  return now < expiresAt && now < voucher.trustedUntil;
}

/** Remembers verified credentials, for no longer than they and what vouched for them hold. */
export class CredentialCache {
  readonly #entries: LRUCache<string, Entry>;
  #sweptAt = 0;

  constructor(maxEntries = 10_000, maxBytes = 32 * 1024 * 1024) {
    this.#entries = new LRUCache({
      max: maxEntries,
      maxSize: maxBytes,
      // An estimate: the text, the claims parsed from it and the identity made of them.
      sizeCalculation: (entry) => 512 + 4 * (entry.credential.length + entry.claimsLength),
    });
  }

  get(credential: string): Identity | undefined {
    return this.#find(credential.slice(-INDEX_LENGTH), credential) ?? this.#find(credential, credential);
  }

  #find(index: string, credential: string): Identity | undefined {
    const entry = this.#entries.get(index);
    if (entry === undefined || entry.credential !== credential) return undefined;
    if (holds(entry, Date.now())) return entry.identity;
    this.#entries.delete(index);
    return undefined;
  }

  /** Returns the identity to use: the earlier one, where two requests verified one credential at once. */
  add(credential: string, { identity, voucher }: Verified): Identity {
    const earlier = this.get(credential);
    if (earlier) return earlier;
    this.#sweep();
    const expiresAt = identity.expiresAt ?? Number.POSITIVE_INFINITY;
    const index = UNSIGNED.includes(identity.auth) ? credential : credential.slice(-INDEX_LENGTH);
    // Only a JWT's length tells the size of its claims; others are compressed or fetched.
    const claimsLength = identity.auth === 'jwt' ? 0 : JSON.stringify(identity.claims).length;
    this.#entries.set(index, { credential, identity, voucher, claimsLength, expiresAt });
    return identity;
  }

  /** Few clients present an expired token again, so short-lived ones would otherwise fill the cache. */
  #sweep(): void {
    const now = Date.now();
    if (Math.abs(now - this.#sweptAt) < SWEEP_MS) return;
    this.#sweptAt = now;
    for (const [index, entry] of [...this.#entries.entries()]) if (!holds(entry, now)) this.#entries.delete(index);
  }
}
