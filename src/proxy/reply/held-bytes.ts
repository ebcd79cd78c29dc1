import type { Admitted } from '../../http/admission.js';
import { collectBeforeFiltering } from '../../http/collect-garbage.js';
import type { Exchange } from '../../http/exchange.js';
import { type Budget, type Claim, SMALL_BYTES } from '../../http/memory-budget.js';
import type { Denial } from '../../http/refusal.js';

const UNREAD_MS = 30_000;

/** Counts a large reply against the memory budget, from when it is held for filtering until the client has read it. */
export class HeldBytes {
  readonly #exchange: Exchange;
  readonly #claim: Claim;
  #held = 0;
  #isTimed = false;

  constructor({ exchange, identity }: Admitted, budget: Budget) {
    this.#exchange = exchange;
    this.#claim = exchange.claim(budget, identity);
    exchange.res.on('drain', () => this.hold(this.#held));
    // The limit is the connection's, and would otherwise cut its next call short.
    exchange.res.prependListener('finish', () => exchange.req.socket.setTimeout(0));
  }

  beforeFiltering(): void {
    collectBeforeFiltering(this.#held);
  }

  /** `bytes` are in the filter. Only they can be refused: what has been written is on its way. */
  hold(bytes: number): Denial | undefined {
    const { res } = this.#exchange;
    this.#held = bytes;
    const unread = res.writableLength > 4 * SMALL_BYTES ? res.writableLength : 0;
    const isBackedUp = unread > 0;
    // Node closes a connection on which nothing has moved for this long.
    if (isBackedUp !== this.#isTimed) res.setTimeout(isBackedUp ? UNREAD_MS : 0);
    this.#isTimed = isBackedUp;
    const denial = this.#claim.resize(bytes + unread);
    return bytes > SMALL_BYTES ? denial : undefined;
  }
}
