// Loaded only with `audit.outcomes` or `tracing`. It watches requests, and never changes what becomes of one.
import type { AuditLog } from '../../audit/write/log.js';
import type { Config, ServerConfig } from '../../config/config.js';
import type { Log } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { traceIdOf } from '../../telemetry/trace.js';
import type { Describer } from '../recorder.js';
import type { OnFault } from '../reply/relay.js';
import type { Stages } from '../request/pipeline.js';
import type { Recorded } from '../request/record.js';
import type { Known } from '../request/request.js';
import type { RequestSpans } from '../tracing/request-spans.js';
import type { Tracing } from '../tracing/tracing.js';
import { CallWatcher } from './call-watcher.js';
import type { OnEnd } from './open-calls.js';
import { OutcomeLog } from './outcome-log.js';

const METHODS_WITH_OUTCOMES = new Set<string | undefined>(['tools/call', 'resources/read', 'prompts/get']);

/** Outcomes and traces for the whole process. */
export interface Observers {
  forServer(server: ServerConfig, describer: Describer<Known>): ServerObserver;
  /** Ends the calls that are still open, and sends the last spans. Call it before the audit closes. */
  close(): Promise<void>;
}

export async function openObservers(config: Config, audit: AuditLog, metrics: Metrics, log: Log): Promise<Observers> {
  const outcomes = config.audit.outcomes ? new OutcomeLog(audit, metrics) : undefined;
  const tracing: Tracing | undefined =
    config.tracing &&
    (await import('../tracing/tracing.js')).openTracing(config.tracing, config.egressProxy, metrics, log);
  const watchers: CallWatcher[] = [];
  return {
    forServer: (server, describer) => {
      const calls = new CallWatcher(server);
      watchers.push(calls);
      return new ServerObserver(calls, describer, outcomes, tracing?.spansOf(describer));
    },
    close: async () => {
      await Promise.all(watchers.map((calls) => calls.close()));
      outcomes?.flush();
      await tracing?.close();
    },
  };
}

/** Stands around the stages of one server. */
export class ServerObserver {
  readonly #describer: Describer<Known>;
  readonly #outcomes: OutcomeLog | undefined;
  readonly #spans: RequestSpans | undefined;

  constructor(
    readonly calls: CallWatcher,
    describer: Describer<Known>,
    outcomes: OutcomeLog | undefined,
    spans: RequestSpans | undefined,
  ) {
    this.#describer = describer;
    this.#outcomes = outcomes;
    this.#spans = spans;
  }

  around(stages: Stages): Stages {
    return {
      ...(this.#spans?.around(stages) ?? stages),
      forward: (request) => {
        this.#begin(request);
        return stages.forward(request);
      },
    };
  }

  /** Also tells the call's outcome of each fault. */
  hearing(onFault: OnFault): OnFault {
    return (exchange, fault, ...details) => {
      this.calls.noteFault(exchange, fault);
      onFault(exchange, fault, ...details);
    };
  }

  #begin(request: Recorded): void {
    const { exchange, identity, message, verdicts, call } = request;
    const isAnswered = message?.isRequest === true && !call.isLongLived;
    const listeners: OnEnd[] = [];
    const endSpan = this.#spans?.forwarding(request, isAnswered);
    if (endSpan) listeners.push(endSpan);
    if (this.#outcomes && isAnswered && METHODS_WITH_OUTCOMES.has(message.method)) {
      const [verdict] = verdicts;
      const traceId = traceIdOf(exchange.req.headers.traceparent) ?? traceIdOf(message.traceparent);
      const audited = { requestId: exchange.requestId, identity, method: message.method, name: verdict.name, traceId };
      listeners.push(this.#outcomes.listenerFor(audited, this.#describer.labels(request, verdict)));
    }
    if (listeners.length > 0) this.calls.watch(request, listeners);
  }
}
