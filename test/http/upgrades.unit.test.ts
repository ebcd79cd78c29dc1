import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test, vi } from 'vitest';
import { REQUEST_TIMEOUT_MS } from '../../src/http/body-reader.js';
import { createListener, listen } from '../../src/http/node/listener.js';

// Node 20 hands over every request with an Upgrade header. Emitting the event takes that way on any Node.
test.each([
  ['ab', true],
  ['abcd', false],
])('a request with an Upgrade header and %s of a 4-byte body is cut at the time limit: %s', async (body, isCut) => {
  const tcp = createServer();
  const { port } = new URL(await listen(tcp, { host: '127.0.0.1', port: 0 }, 'listen'));
  const client = connect(Number(port), '127.0.0.1').on('error', () => {});
  const [socket] = await once(tcp, 'connection');
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => {
    vi.useRealTimers();
    client.destroy();
    tcp.close();
  });
  await new Promise((route) => {
    const limits = { bufferedBytes: 1 << 24, headerBytes: 1 << 16, bodyBytes: 1 << 20, openRequests: 10 };
    const listener = createListener({
      routes: new Map(),
      subtrees: new Map(),
      prefixes: { find: () => route },
      limits,
      trustedProxies: [],
      onUnparsed: () => {},
    });
    const headers = { host: 'localhost', upgrade: 'h2c', 'content-length': '4' };
    const req = { method: 'POST', url: '/ui', httpVersion: '1.1', headers, rawHeaders: Object.entries(headers).flat() };
    listener.emit('upgrade', req, socket, Buffer.from(body));
  });
  await new Promise(setImmediate);
  vi.advanceTimersByTime(REQUEST_TIMEOUT_MS);
  expect(socket.destroyed).toBe(isCut);
});
