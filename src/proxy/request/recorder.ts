import type { LivePolicy } from '../../access/live-policy.js';
import { type AuditedRequest, AuditFormatter, type Verdict } from '../../audit/write/line.js';
import type { AuditLog, Recorded } from '../../audit/write/log.js';
import type { Exchange } from '../../http/exchange.js';
import { AUDIT_FAILING, type Denial } from '../../http/refusal.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { traceIdOf } from '../../telemetry/trace.js';
import { type Labels, methodOf } from './metric-labels.js';

/** One request must not fill the audit's queue, which would refuse everyone's. */
const MAX_RECORD_LENGTH = 1024 * 1024;
const TOO_MUCH_TO_RECORD: Denial = {
  status: 413,
  reason: 'too_large',
  message: 'The audit lines of this request would pass 1 MiB: subscribe to fewer resources at once',
};

const METHODS_WITH_ARGUMENTS = new Set<string | undefined>(['tools/call', 'prompts/get']);

export interface RecorderParts {
  readonly server: string;
  readonly policy: LivePolicy;
  readonly labels: Labels;
  readonly audit: AuditLog;
  readonly metrics: Metrics;
}

/** Audits and counts one server's decisions. Nothing acts on a decision before its line is written. */
export class Recorder {
  readonly #parts: RecorderParts;
  readonly #formatter = new AuditFormatter();

  constructor(parts: RecorderParts) {
    this.#parts = parts;
  }

  /** Calls `proceed` once the verdicts are on record, or else answers 503. */
  record(exchange: Exchange, verdicts: readonly Verdict[], proceed: () => void): void {
    const request = this.#describe(exchange);
    const lines = this.#format(request, verdicts);
    if (lines === undefined) {
      this.deny(exchange, TOO_MUCH_TO_RECORD);
      return;
    }
    let pending = lines.length;
    let allWritten = true;
    const done: Recorded = (written) => {
      allWritten &&= written;
      if (--pending > 0) return;
      if (allWritten) {
        for (const verdict of verdicts) this.#count(exchange, verdict);
        // Its caller may have been evicted while the disk was being waited for.
        if (!exchange.res.writableEnded) proceed();
      } else {
        this.recordAfterwards(exchange, { ...verdicts[0], decision: { decision: 'deny', reason: 'unavailable' } });
        exchange.refuse(AUDIT_FAILING);
      }
    };
    for (const line of lines) this.#parts.audit.record(line, done);
  }

  deny(exchange: Exchange, denial: Denial, verdict: Verdict = verdictFor(exchange, denial)): void {
    this.record(exchange, [verdict], () => exchange.refuse(denial));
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

  /** For a decision that takes effect whether or not its line can be written now. */
  recordAfterwards(exchange: Exchange, verdict: Verdict): void {
    this.#parts.audit.recordLater(this.#formatter.format(this.#describe(exchange), verdict));
    this.#count(exchange, verdict);
  }

  #count(exchange: Exchange, verdict: Verdict): void {
    this.#parts.metrics.countDecision(this.#parts.labels.of(exchange, verdict), verdict.decision);
  }

  #describe(exchange: Exchange): AuditedRequest {
    return {
      requestId: exchange.requestId,
      server: this.#parts.server,
      identity: exchange.identity,
      method: methodOf(exchange),
      policyHash: this.#parts.policy.hash,
      ip: exchange.ip,
      traceId: traceIdOf(exchange.req.headers.traceparent) ?? traceIdOf(exchange.message?.traceparent),
      argumentFields: this.#argumentFields(exchange),
    };
  }

  #argumentFields({ envelope, message }: Exchange): string | undefined {
    const { redactor } = this.#parts.audit;
    if (redactor === undefined || envelope === undefined) return undefined;
    return METHODS_WITH_ARGUMENTS.has(message?.method) ? redactor.fieldsOf(envelope.text) : undefined;
  }
}

function verdictFor(exchange: Exchange, { reason }: Denial): Verdict {
  const subject = exchange.message?.subjects[0];
  return { decision: { decision: 'deny', reason }, type: subject?.type, name: subject?.name };
}
