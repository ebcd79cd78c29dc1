import type { LivePolicy } from '../../access/live-policy.js';
import type { AuditedRequest, Verdict } from '../../audit/write/line.js';
import type { AuditLog } from '../../audit/write/log.js';
import { METHODS, PROMPT, TOOL } from '../../mcp/methods.js';
import { policyLabel } from '../../policy/label.js';
import { OTHER } from '../../telemetry/fast-counter.js';
import type { DecisionLabels } from '../../telemetry/metrics.js';
import { traceIdOf } from '../../telemetry/trace.js';
import type { Catalog } from '../../upstream/seen-names.js';
import type { Describer } from '../recorder.js';
import type { Known } from './request.js';

const METHODS_WITH_ARGUMENTS = new Set<string | undefined>(['tools/call', 'prompts/get']);

/** What stands in the `method` field and label. Undefined: the request was refused before its method was read. */
function methodOf({ exchange: { req }, message }: Known): string | undefined {
  if (message) return message.method ?? 'response';
  return req.method === 'GET' || req.method === 'DELETE' ? req.method : undefined;
}

/** One server's requests as the audit and the metrics show them. Labels come from the upstream and the policy, never from a caller. */
export class CallDescriber implements Describer<Known> {
  readonly #server: string;
  readonly #policy: LivePolicy;
  readonly #catalog: Catalog;
  readonly #audit: AuditLog;

  constructor(server: string, policy: LivePolicy, catalog: Catalog, audit: AuditLog) {
    this.#server = server;
    this.#policy = policy;
    this.#catalog = catalog;
    this.#audit = audit;
  }

  describe(request: Known): AuditedRequest {
    const { exchange, identity, envelope, message } = request;
    const hasArguments = envelope !== undefined && METHODS_WITH_ARGUMENTS.has(message?.method);
    return {
      requestId: exchange.requestId,
      server: this.#server,
      identity,
      method: methodOf(request),
      policyHash: this.#policy.hash,
      ip: exchange.ip,
      traceId: traceIdOf(exchange.req.headers.traceparent) ?? traceIdOf(message?.traceparent),
      argumentFields: hasArguments ? this.#audit.redactor?.fieldsOf(envelope.text) : undefined,
    };
  }

  labels(request: Known, { type, name }: Verdict): DecisionLabels {
    return {
      server: this.#server,
      method: this.#method(request),
      type: type ?? '',
      name: name === undefined ? '' : this.#name(type, name),
    };
  }

  #method(request: Known): string {
    const method = request.message?.method;
    if (method === undefined) return methodOf(request) ?? '';
    return METHODS.has(method) ? method : (policyLabel(this.#policy.current, 'method', method) ?? OTHER);
  }

  #name(type: string | undefined, name: string): string {
    if (type === 'tool' || type === 'prompt') {
      return this.#catalog.has(type === 'tool' ? TOOL : PROMPT, name)
        ? name
        : (policyLabel(this.#policy.current, type, name) ?? OTHER);
    }
    return (type === 'resource' ? policyLabel(this.#policy.current, type, name) : undefined) ?? OTHER;
  }
}
