import { collectAfterClaims } from './collect-garbage.js';
import { type Denial, unavailable } from './refusal.js';

/** Headers up to this size are not counted: the number of connections bounds those. */
export const FREE_HEAD_BYTES = 8 * 1024;
/** Claims up to this size may use the reserved eighth of a budget, which larger claims may not. */
export const SMALL_BYTES = 64 * 1024;

/** Bounds the bytes held for all callers together. One caller may have half, and an eighth is kept for small claims. */
export class Budget {
  /** The most that one caller's large claims may come to. */
  readonly share: number;
  readonly #total: number;
  readonly #forLarge: number;
  readonly #full: Denial;
  readonly #overShare: Denial;
  /** Anonymous callers share the key undefined. */
  readonly #byCaller = new Map<string | undefined, number>();
  #used = 0;

  /** One claim of `largest` bytes always fits, if nothing else is claimed. */
  constructor(what: string, bytes: number, largest: number) {
    this.#total = Math.max(bytes, largest);
    this.#forLarge = Math.max((this.#total * 7) / 8, largest);
    this.share = Math.max(this.#total / 2, largest);
    const limit = `limits.bufferedBytes (${this.#total} bytes)`;
    this.#full = unavailable(`The ${what} in progress have used up ${limit}; try again`);
    this.#overShare = unavailable(`This caller's ${what} in progress would pass its share of ${limit}`);
  }

  /** Changes the size of a claim, or says why not. Shrinking always succeeds. */
  resize(caller: string | undefined, from: number, to: number): Denial | undefined {
    const change = to - from;
    const own = (this.#byCaller.get(caller) ?? 0) + change;
    if (change > 0) {
      const isSmall = to <= SMALL_BYTES;
      if (own > this.share + (isSmall ? this.#total / 16 : 0)) return this.#overShare;
      if (this.#used + change > (isSmall ? this.#total : this.#forLarge)) return this.#full;
      collectAfterClaims(to, change);
    }
    this.#used += change;
    if (own === 0) this.#byCaller.delete(caller);
    else this.#byCaller.set(caller, own);
    return undefined;
  }
}

/** The bytes of a budget that one request holds. */
export class Claim {
  readonly #budget: Budget;
  readonly #caller: string | undefined;
  #bytes = 0;
  #ended = false;

  constructor(budget: Budget, caller: string | undefined) {
    this.#budget = budget;
    this.#caller = caller;
  }

  get bytes(): number {
    return this.#bytes;
  }

  resize(bytes: number): Denial | undefined {
    if (this.#ended) return undefined;
    const size = Math.ceil(Math.min(bytes, Math.floor(this.#budget.share)));
    const denial = this.#budget.resize(this.#caller, this.#bytes, size);
    if (denial === undefined) this.#bytes = size;
    return denial;
  }

  /**
   * Releases the bytes and refuses later growth, so that a stage that runs after the request has closed cannot leak
   * any.
   */
  end(): void {
    this.resize(0);
    this.#ended = true;
  }
}
