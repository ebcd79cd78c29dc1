import { defaultTextMapGetter, defaultTextMapSetter, ROOT_CONTEXT, trace } from '@opentelemetry/api';
import { W3CTraceContextPropagator } from '@opentelemetry/core';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-proto';
import { SimpleSpanProcessor, TracerProvider } from '@opentelemetry/sdk-trace';
import { expect, test } from 'vitest';
import { startForwardProxy } from '../../outbound/forward-proxy.js';
import { call, eventually, ownRig, reply } from '../../support/rig.js';
import { request } from '../../support/rpc.js';
import { sendResult } from '../../support/upstream.js';
import { openSession, server } from '../legacy-sse/support.js';
import { startCollector } from './collector.js';

const policy = { allow: { tools: ['echo'] }, deny: { tools: ['get-env'] } };
const [TRACE_A, TRACE_B, SPAN] = ['a'.repeat(32), 'b'.repeat(32), 'c'.repeat(16)];
const context = (traceId: string, flags = '01') => `00-${traceId}-${SPAN}-${flags}`;

async function traced(tracing: object = {}, more: object = {}) {
  const collector = await startCollector();
  const rig = await ownRig({ policy, config: { tracing: { url: collector.origin, ...tracing } }, ...more });
  const spans = (count: number) =>
    eventually(() => {
      expect(collector.spans).toHaveLength(count);
      return collector.spans;
    });
  return { collector, rig, spans };
}

test('one trace leads from the client through Postern to the upstream', async () => {
  const { collector, rig, spans } = await traced({ headers: { 'x-tenant': 'one' } });
  const exporter = new OTLPTraceExporter({ url: `${collector.origin}/v1/traces` });
  const tracer = new TracerProvider({ spanProcessors: [new SimpleSpanProcessor({ exporter })] }).getTracer('test');
  const propagator = new W3CTraceContextPropagator();
  rig.upstream.respondWith((req, res, message) => {
    tracer.startSpan('upstream', {}, propagator.extract(ROOT_CONTEXT, req.headers, defaultTextMapGetter)).end();
    sendResult(res, message, { isError: true, content: [{ type: 'text', text: 'private-result' }] });
  });
  const root = tracer.startSpan('client');
  const headers = { tracestate: 'vendor=1' };
  propagator.inject(trace.setSpan(ROOT_CONTEXT, root), headers, defaultTextMapSetter);
  const answer = await rig.post(call('echo', { text: 'private-argument' }), { headers });
  root.end();

  const all = await spans(3);
  const [client, postern, upstream] = ['client', 'tools/call echo', 'upstream'].map((name) =>
    all.find((span) => span.name === name),
  );
  expect(postern).toMatchObject({ service: 'postern', traceId: client?.traceId, parent: client?.id, failed: true });
  expect(upstream).toMatchObject({ traceId: client?.traceId, parent: postern?.id });
  expect(postern?.ms).toBeGreaterThan(0);
  expect(postern?.ms).toBeLessThan(60_000);
  expect(postern?.attributes).toMatchObject({
    'mcp.method.name': 'tools/call',
    'gen_ai.tool.name': 'echo',
    'error.type': 'tool_error',
    'postern.decision': 'allow',
    'postern.reason': 'allow_list',
    'postern.request_id': answer.headers['x-request-id'],
  });
  expect(rig.upstream.received[0]?.headers.tracestate).toBe('vendor=1');
  expect(collector.exports.map(({ headers }) => headers)).toContainEqual(
    expect.objectContaining({ 'x-tenant': 'one' }),
  );
  for (const secret of ['private-', 'alice', rig.alice])
    expect(collector.exports.map(({ text }) => text).join()).not.toContain(secret);
});

test('refusals have spans, whose traces the audit names, and a caller cannot choose their names', async () => {
  const { rig, spans } = await traced();
  const denied = await rig.post(call('get-env'));
  await rig.post(call('echo'), { token: undefined, headers: { traceparent: 'nonsense' } });
  await rig.post(call('x'.repeat(3000)));
  expect(rig.upstream.received).toEqual([]);
  const [{ traceId }] = await rig.auditOf(denied);
  expect(await spans(3)).toMatchObject([
    { name: 'tools/call get-env', traceId, attributes: { 'postern.decision': 'deny', 'postern.reason': 'deny_list' } },
    { failed: true, attributes: { 'postern.reason': 'unauthenticated', 'error.type': '401' } },
    { name: 'tools/call', attributes: { 'gen_ai.tool.name': 'x'.repeat(256) } },
  ]);
});

test('the context in _meta is the parent, and the body goes on unchanged', async () => {
  const { rig, spans } = await traced();
  const body = request('tools/call', { name: 'echo', _meta: { traceparent: context(TRACE_A) } });
  await rig.post(body, { headers: { traceparent: context(TRACE_B), tracestate: 'of=b' } });
  const [span] = await spans(1);
  expect(span).toMatchObject({ traceId: TRACE_A, parent: SPAN, links: [TRACE_B], failed: false });
  const [{ message, headers }] = rig.upstream.received;
  expect(message).toEqual(body);
  expect([headers.traceparent, headers.tracestate]).toEqual([`00-${TRACE_A}-${span?.id}-01`, undefined]);
});

test("sampleRatio decides for new traces, and a caller's flag for its own", async () => {
  const { rig, spans } = await traced({ sampleRatio: 0 });
  await rig.post(call('echo'));
  await rig.post(call('echo'), { headers: { traceparent: context(TRACE_A, '00') } });
  await rig.post(call('echo'), { headers: { traceparent: context(TRACE_B) } });
  expect(await spans(1)).toMatchObject([{ traceId: TRACE_B }]);
});

test('on HTTP+SSE a span lasts until the answer on the stream', async () => {
  const { rig, spans } = await traced({}, { server });
  const session = await openSession(rig);
  await session.post(call('echo'));
  expect(await spans(1)).toMatchObject([{ name: 'GET' }]);
  session.say(reply({ isError: true }));
  expect((await spans(2))[1]?.attributes).toMatchObject({ 'error.type': 'tool_error' });
});

test('exports go through egressProxy', async () => {
  const [collector, proxy] = [await startCollector(), await startForwardProxy()];
  const url = collector.origin.replace('127.0.0.1', 'collector.postern.test');
  const rig = await ownRig({ config: { egressProxy: proxy.url, tracing: { url } } });
  await rig.post(call('echo'));
  await eventually(() => expect(collector.spans).toHaveLength(1));
  expect(proxy.tunnels).toEqual([new URL(url).host]);
});

test('with the OTEL_* variables and a collector that is away, calls pass and the queue is bounded', async () => {
  const collector = await startCollector();
  const env = {
    OTEL_EXPORTER_OTLP_ENDPOINT: `${collector.origin}/`,
    OTEL_EXPORTER_OTLP_TIMEOUT: '3000',
    OTEL_SERVICE_NAME: 'files-guard',
    OTEL_BSP_MAX_QUEUE_SIZE: '4',
  };
  const rig = await ownRig({ config: { tracing: true }, env });
  collector.status = 'silent';
  for (let count = 0; count < 40; count++) expect((await rig.post(call('echo'))).json).toHaveProperty('result');
  await eventually(async () => expect(await rig.metric('postern_tracing_up')).toBe(0));
  expect((await rig.ops('/readyz')).status).toBe(200);
  collector.status = 200;
  await rig.post(request('ping'));
  await eventually(async () => expect(await rig.metric('postern_tracing_up')).toBe(1));
  expect(collector.spans.length).toBeLessThan(12);
  expect(collector.spans[0]?.service).toBe('files-guard');
  expect(rig.postern.logs().filter(({ msg }) => /cannot be sent/.test(msg))).toHaveLength(1);

  await rig.post(request('tools/list'));
  expect(await rig.postern.stop()).toBe(0);
  expect(collector.spans.at(-1)?.name).toBe('tools/list');
}, 60_000);
