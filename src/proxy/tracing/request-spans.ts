import {
  type Attributes,
  type Context,
  defaultTextMapGetter,
  defaultTextMapSetter,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  type Tracer,
  trace,
} from '@opentelemetry/api';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import type { Verdict } from '../../audit/write/line.js';
import type { Exchange } from '../../http/exchange.js';
import { Denied, INTERNAL_ERROR } from '../../http/refusal.js';
import { valueAt } from '../../mcp/json/strict-json.js';
import type { Decision } from '../../policy/decision.js';
import { OTHER } from '../../telemetry/fast-counter.js';
import type { OnEnd } from '../outcomes/open-calls.js';
import type { Describer } from '../recorder.js';
import type { Stages } from '../request/pipeline.js';
import { type Recorded, verdictOn } from '../request/record.js';
import type { Known } from '../request/request.js';

const MAX_TEXT_LENGTH = 256;
const MAX_CONTEXT_LENGTH = 512;
const propagator = new W3CTraceContextPropagator();

/** A caller's text, cut short. It is a copy, since a slice would keep the whole request in the queue of spans. */
function bounded(text: unknown, length = MAX_TEXT_LENGTH): string | undefined {
  const isText = typeof text === 'string' || typeof text === 'number';
  return isText ? Buffer.from(String(text).slice(0, length)).toString() : undefined;
}

function contextIn(carrier: unknown): Context {
  const [traceparent, tracestate] = ['traceparent', 'tracestate'].map((key) =>
    bounded(valueAt(carrier, key), MAX_CONTEXT_LENGTH),
  );
  return propagator.extract(ROOT_CONTEXT, { traceparent, tracestate }, defaultTextMapGetter);
}

function decisionAttributes({ decision, reason, rule, shadow }: Decision): Attributes {
  return { 'postern.decision': decision, 'postern.reason': reason, 'postern.rule': rule, 'postern.shadow': shadow };
}

function fail(span: Span, errorType: string): void {
  span.setAttribute('error.type', errorType).setStatus({ code: SpanStatusCode.ERROR });
}

/** Made apart from the request, which a closure would keep in memory until the call ends. */
function endWithCall(span: Span): OnEnd {
  return ({ outcome, code, cause }) => {
    span.setAttributes({
      'postern.outcome': outcome,
      'postern.cause': cause,
      'rpc.response.status_code': code?.toString(),
    });
    if (outcome !== 'ok') fail(span, code?.toString() ?? outcome);
    span.end();
  };
}

function endWithResponse(span: Span, exchange: Exchange): void {
  exchange.onClose(() => {
    const { statusCode } = exchange.res;
    if (statusCode >= 400) fail(span, String(statusCode));
    span.end();
  });
}

/** One span for each request to one server, by OpenTelemetry's conventions for MCP. */
export class RequestSpans {
  readonly #tracer: Tracer;
  readonly #describer: Describer<Known>;
  readonly #recorded = new WeakMap<Exchange, Span>();

  constructor(tracer: Tracer, describer: Describer<Known>) {
    this.#tracer = tracer;
    this.#describer = describer;
  }

  /** A span is made once the verdict is known, since its parent may be in the body, and is dated from the arrival. */
  around(stages: Stages): Stages {
    return {
      ...stages,
      record: async (request) => {
        const span = this.#start(request, request.verdicts[0]);
        const recorded = await stages.record(request);
        if (recorded) this.#recorded.set(request.exchange, span);
        else endWithResponse(span, request.exchange);
        return recorded;
      },
      refuse: async (known, error) => {
        const { denial, findings } = error instanceof Denied ? error : new Denied(INTERNAL_ERROR);
        const request = { ...known, ...findings };
        const verdict = findings.verdict ?? verdictOn(request, { decision: 'deny', reason: denial.reason });
        const span = this.#start(request, verdict);
        fail(span, String(denial.code ?? denial.status));
        await stages.refuse(known, error);
        span.end();
      },
    };
  }

  /** Returns what ends the span of a request that `isAnswered`. That of a long-lived stream covers only its admission. */
  forwarding({ exchange, call }: Recorded, isAnswered: boolean): OnEnd | undefined {
    const span = this.#recorded.get(exchange);
    this.#recorded.delete(exchange);
    if (!span?.isRecording()) return undefined;
    span.addEvent('postern.forwarded');
    if (isAnswered) return endWithCall(span);
    if (call.isLongLived) span.end();
    else endWithResponse(span, exchange);
    return undefined;
  }

  #start(request: Known, verdict: Verdict): Span {
    const { exchange, envelope, message } = request;
    const { headers } = exchange.req;
    const inBody = contextIn(valueAt(envelope?.value, 'params', '_meta'));
    const inHeaders = contextIn({ traceparent: headers.traceparent, tracestate: headers.tracestate });
    // The conventions make the context in the message the parent, and link to that of the transport.
    const parent = trace.getSpanContext(inBody) ? inBody : inHeaders;
    const linked = parent === inBody ? trace.getSpanContext(inHeaders) : undefined;

    const { server, method, type, name } = this.#describer.labels(request, verdict);
    const hasTarget = (type === 'tool' || type === 'prompt') && name !== OTHER;
    const attributes: Attributes = {
      'mcp.method.name': bounded(message?.method),
      'mcp.protocol.version': bounded(message?.revision ?? headers['mcp-protocol-version']),
      'jsonrpc.request.id': message?.isRequest ? bounded(envelope?.value.id) : undefined,
      'gen_ai.operation.name': method === 'tools/call' ? 'execute_tool' : undefined,
      'gen_ai.tool.name': type === 'tool' ? bounded(verdict.name) : undefined,
      'gen_ai.prompt.name': type === 'prompt' ? bounded(verdict.name) : undefined,
      'postern.server': server,
      'postern.request_id': exchange.requestId,
      ...decisionAttributes(verdict.decision),
    };
    const span = this.#tracer.startSpan(
      hasTarget ? `${method} ${bounded(name)}` : method || String(exchange.req.method),
      { kind: SpanKind.SERVER, startTime: exchange.startedAt, attributes, links: linked && [{ context: linked }] },
      parent,
    );
    // The audit and the upstream both take the trace from these headers.
    delete headers.tracestate;
    propagator.inject(trace.setSpan(parent, span), headers, defaultTextMapSetter);
    return span;
  }
}
