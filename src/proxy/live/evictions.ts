import type { Judge, Verdicts } from '../../access/authorizer.js';
import type { Verdict } from '../../audit/write/line.js';
import type { Exchange } from '../../http/exchange.js';
import type { Denial } from '../../http/refusal.js';
import { passes } from '../../policy/decision.js';
import type { Identity } from '../../policy/identity.js';
import type { Recorder } from '../request/recorder.js';

const CHECKS_AT_ONCE = 100;
const RETRY_MS = 1000;

export interface EvictionParts {
  readonly judge: Judge;
  readonly recorder: Recorder;
  readonly denialOf: (exchange: Exchange, verdict: Verdict) => Denial;
  /** The server's requests and streams that have come to be judged and are not over. */
  readonly running: () => Exchange[];
}

/** Ends the streams and calls of callers who have been revoked or have lost their access to the server. */
export class Evictions {
  readonly #parts: EvictionParts;
  #retry: NodeJS.Timeout | undefined;

  constructor(parts: EvictionParts) {
    this.#parts = parts;
  }

  async recheck(isAffected: (identity: Identity) => boolean = () => true): Promise<void> {
    const fetching: Promise<void>[] = [];
    for (const exchange of this.#parts.running()) {
      if (exchange.identity === undefined || !isAffected(exchange.identity)) continue;
      const verdicts = this.#parts.judge.verdicts(exchange.identity, undefined);
      if (verdicts instanceof Promise) fetching.push(verdicts.then((settled) => this.#apply(exchange, settled)));
      else this.#apply(exchange, verdicts);
      if (fetching.length >= CHECKS_AT_ONCE) await Promise.all(fetching.splice(0));
    }
  }

  close(): void {
    clearTimeout(this.#retry);
  }

  #apply(exchange: Exchange, [verdict]: Verdicts): void {
    if (verdict === undefined || passes(verdict.decision) || exchange.closed || exchange.res.writableEnded) return;
    if (verdict.decision.reason === 'unavailable') {
      this.#retry ??= setTimeout(() => {
        this.#retry = undefined;
        void this.recheck();
      }, RETRY_MS).unref();
      return;
    }
    const subject = exchange.message?.subjects[0];
    const about = { ...verdict, type: subject?.type, name: subject?.name };
    // It ends even if the audit is failing: going on would be the greater wrong.
    this.#parts.recorder.recordAfterwards(exchange, about);
    exchange.interrupt(this.#parts.denialOf(exchange, about));
  }
}
