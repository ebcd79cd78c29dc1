import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test, vi } from 'vitest';
import { closeServer, createListener, listen } from '../../src/http/node/listener.js';

test.each([
  ['', '', []],
  ['POST /mcp', 'HTTP/1.1 408', [408]],
])('a connection that times out after sending %j is answered %j and audited as %j', async (sent, answer, audited) => {
  const statuses = [];
  const listener = createListener({
    routes: new Map(),
    subtrees: new Map(),
    limits: { bufferedBytes: 1 << 24, headerBytes: 1 << 16, bodyBytes: 1 << 20, openRequests: 10 },
    trustedProxies: [],
    onUnparsed: ({ status }) => statuses.push(status),
  });
  const { port } = new URL(await listen(listener, { host: '127.0.0.1', port: 0 }, 'listen'));
  onTestFinished(() => closeServer(listener));
  const client = connect(Number(port), '127.0.0.1');
  const [socket] = await once(listener, 'connection');
  client.write(sent);
  await vi.waitFor(() => expect(socket.bytesRead).toBe(sent.length));

  listener.emit('clientError', { code: 'ERR_HTTP_REQUEST_TIMEOUT' }, socket);
  expect((await text(client)).slice(0, 12)).toBe(answer);
  expect(statuses).toEqual(audited);
});
