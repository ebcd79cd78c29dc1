import { AuditFormatter } from '../../audit/write/line.js';
import type { AuditLog } from '../../audit/write/log.js';
import type { RouteConfig } from '../../config/schema/route.js';
import type { Exchange } from '../../http/exchange.js';
import { AUDIT_FAILING } from '../../http/refusal.js';
import type { Decision } from '../../policy/decision.js';
import { OTHER } from '../../telemetry/fast-counter.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { traceIdOf } from '../../telemetry/trace.js';
import { AGENT_TYPE } from './access.js';
import { verbOf } from './request-checks.js';

/** Audits and counts one route's decisions. The path that was asked for is left out: it may hold a secret. */
export class RouteRecorder {
  readonly #formatter = new AuditFormatter();
  readonly #about: { readonly server: string; readonly type: string; readonly name: string };
  readonly #audit: AuditLog;
  readonly #metrics: Metrics;

  constructor({ path, agent }: RouteConfig, audit: AuditLog, metrics: Metrics) {
    this.#about = { server: path, type: agent === undefined ? 'route' : AGENT_TYPE, name: agent ?? path };
    this.#audit = audit;
    this.#metrics = metrics;
  }

  /** Calls `proceed` once the decision is on record, or else answers 503. */
  record(exchange: Exchange, decision: Decision, proceed: () => void): void {
    this.#audit.record(this.#line(exchange, decision), (written) => {
      if (written) {
        this.#count(exchange, decision);
        proceed();
      } else {
        this.recordAfterwards(exchange, { decision: 'deny', reason: 'unavailable' });
        exchange.refuse(AUDIT_FAILING);
      }
    });
  }

  /** For a decision that takes effect whether or not its line can be written now. */
  recordAfterwards(exchange: Exchange, decision: Decision): void {
    this.#audit.recordLater(this.#line(exchange, decision));
    this.#count(exchange, decision);
  }

  #count({ req }: Exchange, decision: Decision): void {
    this.#metrics.countDecision({ ...this.#about, method: verbOf(req) ?? OTHER }, decision);
  }

  #line({ req, requestId, identity, ip }: Exchange, decision: Decision): string {
    const { server, type, name } = this.#about;
    const request = {
      requestId,
      server,
      identity,
      method: req.method,
      ip,
      traceId: traceIdOf(req.headers.traceparent),
    };
    return this.#formatter.format(request, { decision, type, name });
  }
}
