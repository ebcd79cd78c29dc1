import { createHash } from 'node:crypto';
import type { Decision } from '../policy/decision.js';
import type { Identity } from '../policy/identity.js';
import type { RateLimit } from '../policy/policy.js';
import { counterOf } from '../policy/rate-limits.js';
import type { Fleet } from '../sharing/fleet.js';
import { MemoryQuotas } from '../store/memory-quotas.js';
import type { Exhausted } from '../store/store.js';

/** Counts one server's uses: in the store while there is one that answers, else in this replica. */
export class RateLimiter {
  readonly #server: string;
  readonly #fleet: Fleet | undefined;
  #local: MemoryQuotas | undefined;

  constructor(server: string, fleet: Fleet | undefined) {
    this.#server = server;
    this.#fleet = fleet;
  }

  /** Uses one of each limit, or none and gives the denial. */
  take(limits: readonly RateLimit[], identity: Identity): Decision | undefined | Promise<Decision | undefined> {
    const quotas = limits.map((rateLimit) => {
      const counter = createHash('sha256').update(counterOf(rateLimit, identity)).digest('base64url').slice(0, 22);
      const { key, limit, windowMs } = rateLimit;
      return { key: `rate:v1:${this.#server}:${key}:${counter}`, limit, windowMs };
    });
    const locally = (): Exhausted | undefined => {
      this.#local ??= new MemoryQuotas();
      return this.#local.take(quotas);
    };
    const denial = (exhausted: Exhausted | undefined): Decision | undefined =>
      exhausted && {
        decision: 'deny',
        reason: 'rate_limit',
        rule: limits[exhausted.index]?.label,
        retryAfter: Math.max(1, Math.ceil(exhausted.retryAfterMs / 1000)),
      };
    return this.#fleet?.following.up ? this.#fleet.store.take(quotas).catch(locally).then(denial) : denial(locally());
  }
}
