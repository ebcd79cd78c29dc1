import type { Lookups } from '../../access/decision-context.js';
import { STORE_UNAVAILABLE } from '../../http/refusal.js';
import type { ReplyFilter } from '../../mcp/reply-gate.js';
import { SseFilter } from '../../mcp/sse-filter.js';
import type { ReplyHandler } from '../../upstream/upstream.js';
import type { CallerAudience } from './caller-view.js';
import type { Relay } from './relay.js';

/**
 * Stands before a relay whose filter may need the store. It tries each chunk on a second filter, and holds the chunk
 * back while it fetches what that one missed. So filters stay synchronous, and other replies pay nothing.
 */
export class Scout implements ReplyHandler {
  readonly #relay: Relay;
  #lookups: Lookups;
  #filter: ReplyFilter | undefined;
  #resume: (() => void) | undefined;
  #waiting: Promise<void> | undefined;

  constructor(relay: Relay, lookups: Lookups) {
    this.#relay = relay;
    this.#lookups = lookups;
  }

  onConnect(abort: () => void): void {
    this.#relay.onConnect(abort);
  }

  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void): boolean {
    const goesOn = this.#relay.onHeaders(status, rawHeaders, resume);
    this.#resume = resume;
    this.#filter = this.#relay.makeFilter();
    return goesOn;
  }

  filterFor(audience: CallerAudience): void {
    this.#relay.filterFor(audience);
    this.#lookups = audience.lookups;
    if (this.#filter instanceof SseFilter) this.#filter.audience = audience;
  }

  onData(chunk: Buffer): boolean {
    if (!this.#misses((filter) => filter.write(chunk))) return this.#relay.onData(chunk);
    this.#fetchThen(() => {
      if (this.#relay.onData(chunk)) this.#resume?.();
    });
    return false;
  }

  onComplete(): void {
    // A connection can end while its reply is paused.
    if (this.#waiting) this.#waiting.then(() => this.onComplete());
    else if (this.#misses((filter) => filter.end())) this.#fetchThen(() => this.#relay.onComplete());
    else this.#relay.onComplete();
  }

  onError(error: Error): void {
    if (this.#waiting) this.#waiting.then(() => this.onError(error));
    else this.#relay.onError(error);
  }

  #misses(step: (filter: ReplyFilter) => void): boolean {
    this.#lookups.restart();
    try {
      if (this.#filter) step(this.#filter);
    } catch {
      // The relay's own filter meets the same fault, and answers for it.
      this.#filter = undefined;
    }
    return this.#lookups.mustFetch;
  }

  #fetchThen(proceed: () => void): void {
    this.#waiting = this.#lookups.fetch().then(() => {
      this.#waiting = undefined;
      if (this.#lookups.failed) this.#relay.interrupt(STORE_UNAVAILABLE);
      else proceed();
    });
  }
}
