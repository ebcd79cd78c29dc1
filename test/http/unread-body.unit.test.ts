import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { joinWaitingChunks } from '../../src/http/node/unread-body.js';
import { listen } from '../support/listen.js';

test.each([
  [1, 100_000],
  [512, 4000],
])('a body in chunks of %i bytes stays in the socket until it is read, and then reads whole', async (size, count) => {
  const arrivals = new EventTarget();
  const server = await listen((req) => {
    joinWaitingChunks(req);
    arrivals.dispatchEvent(new CustomEvent('request', { detail: req }));
  });
  const socket = connect(Number(new URL(server.url).port), '127.0.0.1').on('error', () => {});
  onTestFinished(() => server.close());
  const chunks = Array.from({ length: count }, (_, at) => `${at % 10}`.repeat(size));
  const body = chunks.map((chunk) => `${size.toString(16)}\r\n${chunk}\r\n`).join('');
  socket.write(`POST / HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n${body}0\r\n\r\n`);
  const [{ detail: req }] = await once(arrivals, 'request');
  await sleep(500);
  expect(req.complete).toBe(false);
  expect(req.readableLength).toBeLessThan(256 * 1024);
  expect((await text(req)) === chunks.join('')).toBe(true);
  socket.destroy();
});
