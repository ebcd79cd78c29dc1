import { expect, test } from 'vitest';
import { startPostern } from '../../support/postern.js';
import { call, ownRig } from '../../support/rig.js';

test('variables that ask for gRPC stop the start', async () => {
  const starting = startPostern({ config: { tracing: true }, env: { OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' } });
  await expect(starting).rejects.toThrow(/Postern sends OTLP over HTTP/);
});

test('what is switched off is not loaded', async () => {
  const script = (code: string) => `data:text/javascript,${encodeURIComponent(code)}`;
  const without = (pattern: RegExp) => {
    const hook = `export const load = (url, context, next) => { if (${pattern}.test(url)) throw new Error('barred'); return next(url, context); }`;
    return {
      NODE_OPTIONS: `--import=${script(`import { register } from "node:module"; register("${script(hook)}")`)}`,
    };
  };
  // The bundle names a chunk after the module that is imported on demand.
  const env = without(/chunks\/(observer|tracing)-|@opentelemetry\/(?!api)/);
  const noTracing = without(/chunks\/tracing-|@opentelemetry\/(?!api)/);
  const outcomes = { audit: { outcomes: true } };
  for (const options of [{ env }, { env: noTracing, config: outcomes }]) {
    expect((await (await ownRig(options)).post(call('echo'))).json).toHaveProperty('result');
  }
  await expect(startPostern({ env, config: outcomes })).rejects.toThrow(/barred/);
  await expect(startPostern({ env: noTracing, config: { tracing: true } })).rejects.toThrow(/barred/);
});
