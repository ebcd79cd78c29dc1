import { createHmac, timingSafeEqual } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Identity } from '../policy/identity.js';
import type { Secret } from './secret.js';

export type { Secret };

const FORMAT = 'p1';
const TAG_LENGTH = 22;
const PREFIX_LENGTH = `${FORMAT}..`.length + TAG_LENGTH;
const MAX_OLDER_IDS = 20_000;

/**
 * Binds an upstream's session ids to the callers that they were given to, without storing them: the client gets the
 * id with a tag over it, the server and the user. A refreshed token keeps its session.
 */
export class SessionSeal {
  readonly #secret: Secret;
  readonly #server: string;
  /** A cache, so that the hash is not computed again for each request. */
  readonly #lastOpened = new WeakMap<Identity, string>();
  /**
   * Ids in use that another entry of the secret signed, by what the first entry would make of them. A reply repeats the
   * id that the client sent, since some clients end a session whose id changes.
   */
  #olderIds: LRUCache<string, string> | undefined;

  constructor(secret: Secret, server: string) {
    this.#secret = secret;
    this.#server = server;
  }

  seal(identity: Identity, upstreamId: string): string {
    const sealed = this.#sealWith(this.#secret.value, identity, upstreamId);
    return this.#olderIds?.get(sealed) ?? sealed;
  }

  /** The upstream's id, if `sealed` was given to this caller. */
  open(identity: Identity, sealed: string): string | undefined {
    const upstreamId = sealed.slice(PREFIX_LENGTH);
    if (this.#lastOpened.get(identity) === sealed) return upstreamId;
    const { value, others = [] } = this.#secret;
    const current = this.#sealWith(value, identity, upstreamId);
    if (isSame(sealed, current)) {
      this.#olderIds?.delete(current);
      this.#lastOpened.set(identity, sealed);
      return upstreamId;
    }
    if (!others.some((other) => isSame(sealed, this.#sealWith(other, identity, upstreamId)))) return undefined;
    this.#olderIds ??= new LRUCache({ max: MAX_OLDER_IDS });
    this.#olderIds.set(current, sealed);
    return upstreamId;
  }

  #sealWith(secret: string, identity: Identity, upstreamId: string): string {
    const bound = JSON.stringify(['session', this.#server, identity.id ?? null, upstreamId]);
    const tag = createHmac('sha256', secret).update(bound).digest('base64url').slice(0, TAG_LENGTH);
    return `${FORMAT}.${tag}.${upstreamId}`;
  }
}

function isSame(given: string, expected: string): boolean {
  const [a, b] = [Buffer.from(given), Buffer.from(expected)];
  return a.length === b.length && timingSafeEqual(a, b);
}
