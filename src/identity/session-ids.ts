import { createHmac, timingSafeEqual } from 'node:crypto';
import type { Identity } from '../policy/identity.js';

/** One that is kept in the store is not known at the start. */
export interface Secret {
  readonly value: string;
}

const FORMAT = 'p1';
const TAG_LENGTH = 22;
const PREFIX_LENGTH = `${FORMAT}..`.length + TAG_LENGTH;

/**
 * Binds an upstream's session ids to the callers that they were given to, without storing them: the client gets the
 * id with a tag over it, the server and the user. A refreshed token keeps its session.
 */
export class SessionSeal {
  readonly #secret: Secret;
  readonly #server: string;
  /** Spares a caller's every request the hash. */
  readonly #lastOpened = new WeakMap<Identity, string>();

  constructor(secret: Secret, server: string) {
    this.#secret = secret;
    this.#server = server;
  }

  seal(identity: Identity, upstreamId: string): string {
    const bound = JSON.stringify(['session', this.#server, identity.id ?? null, upstreamId]);
    const tag = createHmac('sha256', this.#secret.value).update(bound).digest('base64url').slice(0, TAG_LENGTH);
    return `${FORMAT}.${tag}.${upstreamId}`;
  }

  /** The upstream's id, if `sealed` was given to this caller. */
  open(identity: Identity, sealed: string): string | undefined {
    const upstreamId = sealed.slice(PREFIX_LENGTH);
    if (this.#lastOpened.get(identity) === sealed) return upstreamId;
    const given = Buffer.from(sealed);
    const expected = Buffer.from(this.seal(identity, upstreamId));
    if (given.length !== expected.length || !timingSafeEqual(given, expected)) return undefined;
    this.#lastOpened.set(identity, sealed);
    return upstreamId;
  }
}
