import { buffer } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { listen } from '../../support/listen.js';

/** The length-delimited and varint fields of a protobuf message that have this number. */
function fields(message: Buffer | undefined, wanted: number): Buffer[] {
  const found: Buffer[] = [];
  let at = 0;
  const varint = (bytes: Buffer) => {
    let value = 0;
    for (let scale = 1, more = true; more; scale *= 128) {
      more = bytes[at] > 127;
      value += (bytes[at++] & 127) * scale;
    }
    return value;
  };
  while (message && at < message.length) {
    const tag = varint(message);
    const length = tag % 8 === 2 ? varint(message) : ({ 1: 8, 5: 4 }[tag % 8] ?? 0);
    const value = tag % 8 === 0 ? Buffer.from(String(varint(message))) : message.subarray(at, at + length);
    at += length;
    if (tag >> 3 === wanted) found.push(value);
  }
  return found;
}

const field = (message: Buffer | undefined, number: number) => fields(message, number)[0];
const attributesOf = (pairs: Buffer[]) =>
  Object.fromEntries(pairs.map((pair) => [String(field(pair, 1)), field(field(pair, 2), 1)?.toString()]));

/** The numbers are those of opentelemetry/proto/trace/v1/trace.proto. */
function spansIn(request: Buffer) {
  return fields(request, 1).flatMap((ofResource) =>
    fields(ofResource, 2)
      .flatMap((ofScope) => fields(ofScope, 2))
      .map((span) => ({
        service: attributesOf(fields(field(ofResource, 1), 1))['service.name'],
        traceId: field(span, 1)?.toString('hex'),
        id: field(span, 2)?.toString('hex'),
        parent: field(span, 4)?.toString('hex'),
        name: String(field(span, 5)),
        ms: Number(field(span, 8).readBigUInt64LE() - field(span, 7).readBigUInt64LE()) / 1e6,
        attributes: attributesOf(fields(span, 9)),
        links: fields(span, 13).map((link) => field(link, 1)?.toString('hex')),
        failed: String(field(field(span, 15), 3)) === '2',
      })),
  );
}

/** A receiver of OTLP over HTTP, for the current test. */
export async function startCollector() {
  const state = { status: 200 as number | 'silent', exports: [] as { headers: object; text: string }[] };
  const spans: ReturnType<typeof spansIn> = [];
  const { origin, close } = await listen(async (req, res) => {
    const body = await buffer(req);
    state.exports.push({ headers: req.headers, text: body.toString('latin1') });
    if (state.status === 'silent') return;
    if (req.url === '/v1/traces' && state.status === 200) spans.push(...spansIn(body));
    res.writeHead(state.status).end();
  });
  onTestFinished(close);
  return Object.assign(state, { origin, spans });
}
