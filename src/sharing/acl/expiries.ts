import type { Grant } from './grant.js';
import { entryKey, resourceKey } from './keys.js';
import type { AclChange } from './source.js';

const MAX_WATCHED = 10_000;
/** Timers do not follow the wall clock when it is set, so none runs for long. */
const LONGEST_WAIT_MS = 1000;
const SHORTEST_WAIT_MS = 10;

/**
 * Reports the end of each expiring grant that a decision has read, so that streams which rest on it can be ended.
 * It is kept apart from the cache, because a stream can outlive the cached bits that admitted it.
 */
export class Expiries {
  readonly #onExpiry: (change: AclChange) => void;
  readonly #watched = new Map<string, { readonly until: number; readonly change: AclChange }>();
  /** The earliest expiry among the grants that were too many to track. At that time, anything may have changed. */
  #overflow = Number.POSITIVE_INFINITY;
  #next = Number.POSITIVE_INFINITY;
  #timer: NodeJS.Timeout | undefined;

  constructor(onExpiry: (change: AclChange) => void) {
    this.#onExpiry = onExpiry;
  }

  watch(type: string, id: string, { principal, until }: Grant): void {
    if (until === Number.POSITIVE_INFINITY) return;
    const key = `${entryKey(resourceKey(type, id), principal)}|${until}`;
    if (this.#watched.has(key)) return;
    if (this.#watched.size >= MAX_WATCHED) this.#overflow = Math.min(this.#overflow, until);
    else {
      // A copy, since a slice of a request's text would keep all of that text alive.
      const resource = { type, id: Buffer.from(id).toString() };
      this.#watched.set(Buffer.from(key).toString(), { until, change: { resource, principals: [principal] } });
    }
    if (until < this.#next) this.#waitFor(until);
  }

  #waitFor(time: number): void {
    clearTimeout(this.#timer);
    this.#next = time;
    if (time === Number.POSITIVE_INFINITY) return;
    const wait = Math.min(Math.max(time - Date.now(), SHORTEST_WAIT_MS), LONGEST_WAIT_MS);
    this.#timer = setTimeout(() => (Date.now() < time ? this.#waitFor(time) : this.#report()), wait).unref();
  }

  #report(): void {
    const now = Date.now();
    const due: AclChange[] = [];
    if (this.#overflow <= now) {
      this.#overflow = Number.POSITIVE_INFINITY;
      due.push({});
    }
    let next = this.#overflow;
    for (const [key, { until, change }] of this.#watched) {
      if (until > now) next = Math.min(next, until);
      else {
        this.#watched.delete(key);
        due.push(change);
      }
    }
    this.#waitFor(next);
    for (const change of due) this.#onExpiry(change);
  }
}
