import { setTimeout as delay } from 'node:timers/promises';
import type { Limits } from '../config/config.js';
import type { Exchange } from './exchange.js';
import { Budget } from './memory-budget.js';
import { type Denial, SHUTTING_DOWN, unavailable } from './refusal.js';
import { type Running, RunningRequests } from './running-requests.js';

const DRAIN_POLL_MS = 20;

/** Counts exchanges until they close. */
export class ExchangeLimit {
  readonly #max: number;
  readonly #tooMany: Denial;
  #count = 0;

  constructor(max: number, message: string) {
    this.#max = max;
    this.#tooMany = unavailable(message);
  }

  get count(): number {
    return this.#count;
  }

  /** Returns a denial if the exchange is one too many. */
  add(exchange: Exchange): Denial | undefined {
    this.#count++;
    exchange.onClose(this.#remove);
    return this.#count > this.#max ? this.#tooMany : undefined;
  }

  readonly #remove = (): void => {
    this.#count--;
  };
}

/** The requests and streams in progress, so that their number and their bytes have bounds and shutdown can wait for them. */
export class OpenExchanges extends ExchangeLimit {
  /** Separate budgets, so that uploads cannot keep an admitted call from its reply. */
  readonly bodies: Budget;
  readonly replies: Budget;
  readonly heads: Budget;
  readonly #groups: { all(): Running[] }[] = [];
  #draining = false;

  constructor({ openRequests, bufferedBytes, bodyBytes, listBytes, headerBytes }: Limits) {
    super(openRequests, `More requests are open than limits.openRequests (${openRequests})`);
    this.bodies = new Budget('uploads', bufferedBytes, bodyBytes);
    this.replies = new Budget('replies', bufferedBytes, listBytes);
    this.heads = new Budget('large headers', bufferedBytes / 2, headerBytes);
  }

  get draining(): boolean {
    return this.#draining;
  }

  /** A place for the running requests of one server or route. */
  newGroup<T extends Running>(): RunningRequests<T> {
    const group = new RunningRequests<T>();
    this.#groups.push(group);
    return group;
  }

  running(): Running[] {
    return this.#groups.flatMap((group) => group.all());
  }

  /** Ends the long-lived streams and waits for running calls. Returns how many calls were cut off at the deadline. */
  async drain(timeoutMs: number): Promise<number> {
    this.#draining = true;
    const deadline = Date.now() + timeoutMs;
    while (this.count > 0 && Date.now() < deadline) {
      for (const { isLongLived, relay } of this.running()) if (isLongLived) relay?.interrupt(SHUTTING_DOWN);
      await delay(DRAIN_POLL_MS);
    }
    const unfinished = this.count;
    for (const { relay } of this.running()) relay?.interrupt(SHUTTING_DOWN);
    if (unfinished > 0) await delay(DRAIN_POLL_MS);
    return unfinished;
  }
}
