import type { Denial } from '../../http/refusal.js';
import { interrupt, type Running, type RunningRequests } from '../../http/running-requests.js';
import { type Decision, passes } from '../../policy/decision.js';
import type { Identity } from '../../policy/identity.js';

const CHECKS_AT_ONCE = 100;
const RETRY_MS = 1000;

export interface EvictionParts<T extends Running> {
  readonly running: RunningRequests<T>;
  /** Whether the caller may still be on this server or route at all. A promise never rejects. */
  readonly decide: (identity: Identity) => Decision | Promise<Decision>;
  /** Audits an eviction, and returns what to tell the client. */
  readonly record: (request: T, identity: Identity, decision: Decision) => Denial;
}

/** Ends the streams and calls of callers who have been revoked or have lost their access to a server or route. */
export class Evictions<T extends Running = Running> {
  readonly #parts: EvictionParts<T>;
  #retry: NodeJS.Timeout | undefined;

  constructor(parts: EvictionParts<T>) {
    this.#parts = parts;
  }

  async recheck(isAffected: (identity: Identity) => boolean = () => true): Promise<void> {
    const fetching: Promise<void>[] = [];
    for (const request of this.#parts.running.all()) {
      for (const identity of request.credentials.filter(isAffected)) {
        const decision = this.#parts.decide(identity);
        const apply = (settled: Decision): void => this.#apply(request, identity, settled);
        if (decision instanceof Promise) fetching.push(decision.then(apply));
        else apply(decision);
      }
      if (fetching.length >= CHECKS_AT_ONCE) await Promise.all(fetching.splice(0));
    }
  }

  close(): void {
    clearTimeout(this.#retry);
  }

  #apply(request: T, identity: Identity, decision: Decision): void {
    if (passes(decision) || request.exchange.isOver) return;
    if (decision.reason === 'unavailable') {
      this.#retry ??= setTimeout(() => {
        this.#retry = undefined;
        void this.recheck();
      }, RETRY_MS).unref();
      return;
    }
    // It ends even if its audit line cannot be written now, since letting it run would be worse.
    interrupt(request, this.#parts.record(request, identity, decision));
  }
}
