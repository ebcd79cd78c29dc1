import { valueAt } from '../../mcp/json/strict-json.js';
import type { Identity } from '../../policy/identity.js';

const MAX_CREDENTIALS = 64;
const MAX_IDS = 256;
const MAX_ID_LENGTH = 128;
/** Stands for calls whose ids were not kept. No answer matches it. */
const UNTRACKED = Symbol('untracked');

/**
 * Which credentials sent the calls that a session's stream has yet to answer. Revoking any of them must end the
 * stream, though the client has since moved on to another token.
 */
export class UnansweredCalls {
  readonly #ids = new Map<Identity, Set<unknown>>();

  get isEmpty(): boolean {
    return this.#ids.size === 0;
  }

  /** Those that have expired are forgotten, since no stream is ended for them. */
  credentials(): Identity[] {
    for (const identity of this.#ids.keys())
      if ((identity.expiresAt ?? Infinity) < Date.now()) this.#ids.delete(identity);
    return [...this.#ids.keys()];
  }

  canTrack(identity: Identity): boolean {
    return this.#ids.has(identity) || this.credentials().length < MAX_CREDENTIALS;
  }

  add(identity: Identity, id: unknown): void {
    const ids = this.#ids.get(identity) ?? new Set();
    this.#ids.set(identity, ids);
    const isAmbiguous = [...this.#ids.values()].some((others) => others.has(id));
    if (isAmbiguous) for (const others of this.#ids.values()) if (others.delete(id)) others.add(UNTRACKED);
    ids.add(isAmbiguous || ids.size >= MAX_IDS || String(id).length > MAX_ID_LENGTH ? UNTRACKED : id);
  }

  /** Notes an event on its way to the client. The call of an answer too large to be read here stays unanswered. */
  read(data: Buffer): void {
    let message: unknown;
    try {
      message = JSON.parse(data.toString());
    } catch {
      return;
    }
    if (valueAt(message, 'method') !== undefined) return;
    for (const [identity, ids] of this.#ids) {
      if (ids.delete(valueAt(message, 'id')) && ids.size === 0) this.#ids.delete(identity);
    }
  }
}
