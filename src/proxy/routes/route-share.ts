import type { Exchange } from '../../http/exchange.js';
import type { OpenExchanges } from '../../http/open-exchanges.js';
import { type Denial, unavailable } from '../../http/refusal.js';

/** The half of `limits.openRequests` that all routes together may hold, so that a hung one cannot starve MCP. */
export class RouteShare {
  readonly #open: OpenExchanges;
  readonly #max: number;
  #count = 0;

  constructor(open: OpenExchanges, openRequests: number) {
    this.#open = open;
    this.#max = Math.max(1, Math.floor(openRequests / 2));
  }

  /** Counts the exchange until it closes. Returns a denial if it is one too many. */
  track(exchange: Exchange): Denial | undefined {
    this.#count++;
    const tooMany = this.#open.track(exchange, () => this.#count--);
    if (tooMany || this.#count <= this.#max) return tooMany;
    return unavailable(`More requests are open on routes than their half of limits.openRequests (${this.#max})`);
  }
}
