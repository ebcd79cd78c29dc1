// What arrives in one piece takes other ways through Node's streams than what trickles in, and those differ by version.
import { expect, test } from 'vitest';
import { call, event, eventually, reply, SSE, sharedRig } from '../support/rig.js';

const rig = sharedRig();
const RESULT = { content: [{ type: 'text', text: 'whole' }] };
const chunk = (text: string) => `${text.length.toString(16)}\r\n${text}\r\n`;

test('an event stream that arrives whole is delivered, and leaves its connection clean', async () => {
  rig.upstream.respondWith((_req, res, { id }) => res.writeHead(200, SSE).end(event(reply(RESULT, id))));
  for (const id of [1, 2, 3]) expect((await rig.post(call('echo', {}, id))).json).toEqual(reply(RESULT, id));
});

test.each([3_000, 60_000, 100_000, 300_000])('a call of %i bytes that is sent at once is forwarded', async (size) => {
  const message = call('echo', { text: 'x'.repeat(size) });
  const { socket, text } = await rig.connect();
  socket.write(rig.httpText(message));
  await eventually(() => expect(text()).toMatch(/^HTTP\/1.1 200/));
  expect(rig.upstream.received.map((request) => request.message)).toEqual([message]);
});

test.each([2, 40, 200])('a small call in %i chunks is forwarded', async (count) => {
  const message = call('echo', { text: 'x'.repeat(400) });
  const pieces = JSON.stringify(message).match(new RegExp(`.{1,${Math.ceil(500 / count)}}`, 'g')) ?? [];
  const head = rig.httpText(message).replace(/content-length:.*$/s, 'transfer-encoding: chunked\r\n\r\n');
  const { socket, text } = await rig.connect();
  socket.write(head + pieces.map(chunk).join('') + chunk(''));
  await eventually(() => expect(text()).toMatch(/^HTTP\/1.1 200/));
  expect(rig.upstream.received.map((request) => request.message)).toEqual([message]);
});
