// Loaded only with `tracing`. Nothing is registered globally, and no library is instrumented.
import { setTimeout as delay } from 'node:timers/promises';
import { ExportResultCode } from '@opentelemetry/core';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { defaultResource, detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources';
import { BatchSpanProcessor, type SpanExporter, TracerProvider } from '@opentelemetry/sdk-trace';
import type { TracingConfig } from '../../config/schema/tracing.js';
import { outboundNodeAgent } from '../../outbound/outbound.js';
import { type EgressProxy, proxyHint } from '../../outbound/proxy-choice.js';
import type { Log } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import type { Describer } from '../recorder.js';
import type { Known } from '../request/request.js';
import { collectorUrl, isSwitchedOff, queueOptions, samplerOf } from './environment.js';
import { RequestSpans } from './request-spans.js';

/** An unreachable collector must not delay a shutdown. */
const LAST_EXPORT_MS = 2000;

export interface Tracing {
  spansOf(describer: Describer<Known>): RequestSpans;
  close(): Promise<void>;
}

/** Undefined if the environment switches OpenTelemetry off. */
export function openTracing(
  config: TracingConfig,
  egressProxy: EgressProxy,
  metrics: Metrics,
  log: Log,
): Tracing | undefined {
  if (isSwitchedOff()) {
    log.info('No traces are sent, because OTEL_SDK_DISABLED or OTEL_TRACES_EXPORTER switches them off');
    return undefined;
  }
  const exporter = reportingExporter(config, egressProxy, metrics, log);
  const provider = new TracerProvider({
    resource: defaultResource()
      .merge(resourceFromAttributes({ 'service.name': 'postern' }))
      .merge(detectResources({ detectors: [envDetector] })),
    sampler: samplerOf(config),
    spanProcessors: [new BatchSpanProcessor({ exporter, ...queueOptions() })],
  });
  const tracer = provider.getTracer('postern');
  return {
    spansOf: (describer) => new RequestSpans(tracer, describer),
    close: async () => {
      // The exporter has logged any failure.
      await Promise.race([provider.shutdown().catch(() => {}), delay(LAST_EXPORT_MS, undefined, { ref: false })]);
    },
  };
}

/** Says in the log and in a gauge when exports begin to fail, and when they work again. */
function reportingExporter(config: TracingConfig, egressProxy: EgressProxy, metrics: Metrics, log: Log): SpanExporter {
  const url = collectorUrl(config);
  const agent = outboundNodeAgent(egressProxy, url);
  const otlp = new OTLPTraceExporter({
    url: url.href,
    headers: config.headers,
    httpAgentOptions: agent && (() => agent),
  });
  let isUp = true;
  metrics.gauge('postern_tracing_up', 'Whether the collector took the latest export of spans.', () => Number(isUp));
  return {
    export: (spans, done) =>
      otlp.export(spans, (result) => {
        const wasUp = isUp;
        isUp = result.code === ExportResultCode.SUCCESS;
        if (isUp && !wasUp) log.info('The trace collector takes spans again');
        if (wasUp && !isUp) {
          const { code, message } = (result.error ?? {}) as Partial<NodeJS.ErrnoException>;
          log.warn(
            { collector: url.origin, cause: code ?? message },
            `Spans cannot be sent to the trace collector and are dropped. Calls are not affected${proxyHint(egressProxy)}`,
          );
        }
        done(result);
      }),
    shutdown: () => otlp.shutdown(),
  };
}
