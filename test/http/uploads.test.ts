import { expect, test } from 'vitest';
import { Budget, Claim } from '../../src/http/memory-budget.js';
import { parseStrictJson } from '../../src/mcp/json/strict-json.js';
import { call, eventually, JSON_TYPE, sharedRig } from '../support/rig.js';

const MiB = 1024 * 1024;
const rig = sharedRig({
  config: { limits: { bodyBytes: '1MiB', bufferedBytes: '2MiB', listBytes: '1MiB', jsonValues: 1000 } },
});
const large = (id: string | number = 1) => call('echo', { text: 'x'.repeat(MiB - 1000) }, id);
const head = (framing: string, token = rig.alice) =>
  `POST /mcp HTTP/1.1\r\nhost: localhost\r\nauthorization: Bearer ${token}\r\ncontent-type: application/json\r\n${framing}\r\n\r\n`;
const roomIsBack = () => eventually(async () => expect((await rig.post(large())).status).toBe(200));

/** Takes room for a body that it never sends. */
async function declare(bytes: number, token = rig.alice) {
  const upload = await rig.connect();
  upload.socket.write(head(`content-length: ${bytes}\r\nexpect: 100-continue`, token));
  await eventually(() => expect(upload.text()).toContain('100 Continue'));
  return upload;
}

test.each([{}, { 'transfer-encoding': 'chunked' }])(
  'a caller past its share gets an audited 503: %j',
  async (headers) => {
    const upload = await declare(MiB);
    const answer = await rig.refused(() => rig.post(large(), { headers }));
    expect(answer).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
    expect(answer.json.error.message).toContain('share of limits.bufferedBytes');
    expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'deny', reason: 'unavailable' }]);
    expect((await rig.post(call('echo', { text: 'x'.repeat(MiB / 2) }), { token: rig.bob })).status).toBe(200);
    upload.socket.destroy();
    await roomIsBack();
  },
);

test('with no room for large bodies small ones pass, and stalled uploads get 408', { timeout: 20_000 }, async () => {
  const uploads = [await declare(MiB), await declare(0.75 * MiB, rig.bob)];
  const token = rig.postern.token({ sub: 'carol' });
  expect((await rig.refused(() => rig.post(large(), { token }))).json.error.message).toContain('have used up');
  expect((await rig.post(call('echo', { text: 'x'.repeat(30_000) }))).status).toBe(200);
  for (const { text } of uploads) await eventually(() => expect(text()).toContain('HTTP/1.1 408'));
  await roomIsBack();
});

test('a long call gives its room back and keeps its exact id', async () => {
  const held = rig.holdNext();
  const body = JSON.stringify(large('ID')).replace('"ID"', '12345678901234567890');
  const answer = rig.send({ method: 'POST', headers: JSON_TYPE, body });
  const server = await held;
  await roomIsBack();
  server.destroy();
  expect((await answer).text).toContain('"id":12345678901234567890,"error":{"code":502');
});

test('a body of one-byte chunks arrives unchanged', async () => {
  const message = call('echo', { text: '0123456789'.repeat(3000) });
  const { socket, text } = await rig.connect();
  const chunks = JSON.stringify(message).replace(/./g, '1\r\n$&\r\n');
  socket.write(`${head('transfer-encoding: chunked')}${chunks}0\r\n\r\n`);
  await eventually(() => expect(text()).toContain('HTTP/1.1 200'));
  expect(rig.upstream.received.map((each) => each.message)).toEqual([message]);
});

test('too many values get 413', async () => {
  const answer = await rig.refused(() => rig.post(call('echo', { list: Array(1000).fill({}) })));
  expect(answer.status).toBe(413);
  expect(answer.json.error.message).toContain('limits.jsonValues (1000)');
  await roomIsBack();
});

test('an endless body without a valid credential is cut off', async () => {
  const { socket, text } = await rig.connect();
  socket.write(head('content-length: 1000000000000', 'wrong'));
  await eventually(() => expect(text()).toContain('HTTP/1.1 401'));
  const piece = Buffer.alloc(MiB);
  let sent = 0;
  for (; !socket.destroyed && sent < 2000; sent++) await new Promise((done) => socket.write(piece, done));
  expect(sent).toBeLessThan(2000);
  expect(rig.upstream.received).toEqual([]);
});

test('lists that are held at once share a bound', async () => {
  const list = { jsonrpc: '2.0', id: 1, method: 'tools/list' };
  const start = `{"jsonrpc":"2.0","id":1,"result":{"tools":[{"name":"a","description":"${'x'.repeat(0.7 * MiB)}`;
  rig.upstream.respondWith((_req, res) => void res.writeHead(200, JSON_TYPE).write(start));
  const first = await Promise.race([1, 2].map(() => rig.post(list).catch(() => undefined)));
  expect(first?.status).toBe(503);
  expect(first?.json.error.message).toContain('replies in progress');
});

test('a claim that has ended takes no more room, and anonymous callers are one', () => {
  const budget = new Budget('uploads', 4 * MiB, MiB);
  const [first, second] = [new Claim(budget, undefined), new Claim(budget, undefined)];
  first.resize(2 * MiB);
  expect(second.resize(MiB)?.status).toBe(503);
  first.end();
  first.resize(2 * MiB);
  expect(second.resize(2 * MiB)).toBeUndefined();
});

test.each([
  ['0', 1],
  ['[ ]', 1],
  ['[{},{ },[1]]', 5],
  ['{"a,[":"{,","b":[1,2]}', 5],
])('%s has %i values', (text, count) => {
  const counts: number[] = [];
  parseStrictJson(text, 8, (values) => counts.push(values));
  expect(counts).toEqual([count]);
});
