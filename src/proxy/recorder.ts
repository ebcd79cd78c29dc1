import { type AuditedRequest, AuditFormatter, type Verdict } from '../audit/write/line.js';
import type { AuditLog } from '../audit/write/log.js';
import { AUDIT_FAILING, type Denial, type Refusal } from '../http/refusal.js';
import type { DecisionLabels, Metrics } from '../telemetry/metrics.js';

/** One request must not fill the audit's queue, which would refuse everyone's. */
const MAX_RECORD_LENGTH = 1024 * 1024;
const TOO_MUCH_TO_RECORD: Denial = {
  status: 413,
  reason: 'too_large',
  message: 'The audit lines of this request would pass 1 MiB: subscribe to fewer resources at once',
};

/** How the requests of one server or route appear in the audit and the metrics. */
export interface Describer<T> {
  describe(request: T): AuditedRequest;
  labels(request: T, verdict: Verdict): DecisionLabels;
}

/** Audits and counts decisions. Nothing acts on a decision before its line is written. */
export class Recorder<T> {
  readonly #describer: Describer<T>;
  readonly #audit: AuditLog;
  readonly #metrics: Metrics;
  readonly #formatter = new AuditFormatter();

  constructor(describer: Describer<T>, audit: AuditLog, metrics: Metrics) {
    this.#describer = describer;
    this.#audit = audit;
    this.#metrics = metrics;
  }

  /** Resolves once the verdicts are on record. If they cannot be, it gives the refusal to answer with. */
  record(request: T, verdicts: readonly Verdict[]): Promise<Refusal | undefined> {
    const lines = this.#format(this.#describer.describe(request), verdicts);
    if (lines === undefined) {
      const verdict: Verdict = { ...verdicts[0], decision: { decision: 'deny', reason: 'too_large' } };
      return this.record(request, [verdict]).then((failure) => failure ?? TOO_MUCH_TO_RECORD);
    }
    return new Promise((resolve) => {
      let pending = lines.length;
      let allWritten = true;
      const done = (written: boolean): void => {
        allWritten &&= written;
        if (--pending > 0) return;
        if (allWritten) for (const verdict of verdicts) this.#count(request, verdict);
        else this.recordAfterwards(request, { ...verdicts[0], decision: { decision: 'deny', reason: 'unavailable' } });
        resolve(allWritten ? undefined : AUDIT_FAILING);
      };
      for (const line of lines) this.#audit.record(line, done);
    });
  }

  /** For a decision that takes effect whether or not its line can be written now. */
  recordAfterwards(request: T, verdict: Verdict): void {
    this.#audit.recordLater(this.#formatter.format(this.#describer.describe(request), verdict));
    this.#count(request, verdict);
  }

  #format(request: AuditedRequest, verdicts: readonly Verdict[]): string[] | undefined {
    const lines: string[] = [];
    let length = 0;
    for (const verdict of verdicts) {
      if (length > MAX_RECORD_LENGTH) return undefined;
      const line = this.#formatter.format(request, verdict);
      length += line.length;
      lines.push(line);
    }
    return lines;
  }

  #count(request: T, verdict: Verdict): void {
    this.#metrics.countDecision(this.#describer.labels(request, verdict), verdict.decision);
  }
}
