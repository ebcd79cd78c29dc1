import type { Limits } from '../config/config.js';
import type { Exchange } from './exchange.js';
import { Budget } from './memory-budget.js';
import { type Denial, SHUTTING_DOWN, unavailable } from './refusal.js';

const DRAIN_POLL_MS = 20;

/** The requests and streams in progress, so that their number and their bytes have bounds and shutdown can wait for them. */
export class OpenExchanges {
  draining = false;
  /** Apart, so that uploads cannot keep an admitted call from its answer. */
  readonly bodies: Budget;
  readonly replies: Budget;
  readonly heads: Budget;
  /** Slots are reused. A Set's outgrown tables would keep closed exchanges alive until a full collection. */
  readonly #slots: (Exchange | undefined)[] = [];
  readonly #freeSlots: number[] = [];
  readonly #max: number;

  constructor({ openRequests, bufferedBytes, bodyBytes, listBytes, headerBytes }: Limits) {
    this.#max = openRequests;
    this.bodies = new Budget('uploads', bufferedBytes, bodyBytes);
    this.replies = new Budget('replies', bufferedBytes, listBytes);
    this.heads = new Budget('large headers', bufferedBytes / 2, headerBytes);
  }

  /** Keeps the exchange until it closes. Returns a denial if it is one too many. */
  track(exchange: Exchange, onClose: (exchange: Exchange) => void): Denial | undefined {
    const slot = this.#freeSlots.pop() ?? this.#slots.length;
    this.#slots[slot] = exchange;
    exchange.onClose(() => {
      exchange.closed = true;
      exchange.relay?.release();
      exchange.giveRoomBack();
      this.#slots[slot] = undefined;
      this.#freeSlots.push(slot);
      onClose(exchange);
    });
    if (this.#count <= this.#max) return undefined;
    return unavailable(`More requests are open than limits.openRequests (${this.#max})`);
  }

  all(): Exchange[] {
    return this.#slots.filter((exchange) => exchange !== undefined);
  }

  get #count(): number {
    return this.#slots.length - this.#freeSlots.length;
  }

  /** Ends the standing streams and waits for the calls. Returns how many had to be cut off at the deadline. */
  async drain(timeoutMs: number): Promise<number> {
    this.draining = true;
    const deadline = Date.now() + timeoutMs;
    while (this.#count > 0 && Date.now() < deadline) {
      for (const exchange of this.all()) {
        if (exchange.isStandingStream) exchange.relay?.interrupt(SHUTTING_DOWN);
      }
      await pause();
    }
    const unfinished = this.#count;
    for (const exchange of this.all()) exchange.relay?.interrupt(SHUTTING_DOWN);
    if (unfinished > 0) await pause();
    return unfinished;
  }
}

function pause(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, DRAIN_POLL_MS));
}
