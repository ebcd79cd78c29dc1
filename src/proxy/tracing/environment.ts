// The standard OTEL_* variables that OpenTelemetry's tracer and exporter do not read for themselves.
import { getBooleanFromEnv, getNumberFromEnv, getStringFromEnv } from '@opentelemetry/core';
import {
  type BatchSpanProcessorOptions,
  ParentBasedSampler,
  type Sampler,
  TraceIdRatioBasedSampler,
} from '@opentelemetry/sdk-trace';
import { baseUrl } from '../../config/schema/fields.js';
import type { TracingConfig } from '../../config/schema/tracing.js';

const TRACES_PATH = '/v1/traces';
const SAMPLER = /^(parentbased_)?(always_on|always_off|traceidratio)$/;

function word(name: string): string | undefined {
  return getStringFromEnv(name)?.trim().toLowerCase();
}

export function isSwitchedOff(): boolean {
  return getBooleanFromEnv('OTEL_SDK_DISABLED') || word('OTEL_TRACES_EXPORTER') === 'none';
}

function urlIn(name: string): string | undefined {
  const text = getStringFromEnv(name);
  if (text === undefined) return undefined;
  const { data, error } = baseUrl.safeParse(text);
  if (error) throw new Error(`${name} ${error.issues[0]?.message}`);
  return data;
}

/** Throws where the environment asks for what Postern cannot do, since the spans would otherwise vanish. */
export function collectorUrl({ url }: TracingConfig): URL {
  if (url !== undefined) return new URL(url.endsWith(TRACES_PATH) ? url : url + TRACES_PATH);
  if ((word('OTEL_EXPORTER_OTLP_TRACES_PROTOCOL') ?? word('OTEL_EXPORTER_OTLP_PROTOCOL')) === 'grpc') {
    throw new Error(
      "The OTEL_* variables ask for gRPC, but Postern sends OTLP over HTTP. Set tracing.url to the collector's HTTP port, usually 4318",
    );
  }
  const exact = urlIn('OTEL_EXPORTER_OTLP_TRACES_ENDPOINT');
  return new URL(exact ?? (urlIn('OTEL_EXPORTER_OTLP_ENDPOINT') ?? 'http://localhost:4318') + TRACES_PATH);
}

export function samplerOf({ sampleRatio }: TracingConfig): Sampler {
  if (sampleRatio !== undefined) return new ParentBasedSampler({ root: new TraceIdRatioBasedSampler(sampleRatio) });
  const [, followsParent, kind] = SAMPLER.exec(word('OTEL_TRACES_SAMPLER') ?? 'parentbased_always_on') ?? [];
  if (kind === undefined) {
    throw new Error('OTEL_TRACES_SAMPLER must be always_on, always_off or traceidratio, with or without parentbased_');
  }
  const ratio =
    kind === 'traceidratio' ? (getNumberFromEnv('OTEL_TRACES_SAMPLER_ARG') ?? 1) : Number(kind === 'always_on');
  const root = new TraceIdRatioBasedSampler(ratio);
  return followsParent ? new ParentBasedSampler({ root }) : root;
}

export function queueOptions(): Omit<BatchSpanProcessorOptions, 'exporter'> {
  const positive = (name: string): number | undefined => {
    const value = getNumberFromEnv(name) ?? 0;
    return Number.isSafeInteger(value) && value > 0 ? value : undefined;
  };
  return {
    maxQueueSize: positive('OTEL_BSP_MAX_QUEUE_SIZE') ?? 2048,
    maxExportBatchSize: positive('OTEL_BSP_MAX_EXPORT_BATCH_SIZE'),
    scheduledDelayMillis: positive('OTEL_BSP_SCHEDULE_DELAY') ?? 1000,
    exportTimeoutMillis: positive('OTEL_BSP_EXPORT_TIMEOUT'),
  };
}
