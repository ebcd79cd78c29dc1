import { EventEmitter, once } from 'node:events';
import { Agent, get } from 'node:http';
import { PassThrough } from 'node:stream';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Exchange } from '../../src/http/exchange.js';
import { Budget } from '../../src/http/memory-budget.js';
import { Connections } from '../../src/http/node/connections.js';
import { ANONYMOUS } from '../../src/policy/identity.js';
import { HeldBytes } from '../../src/proxy/reply/held-bytes.js';
import { listen } from '../support/listen.js';

test('the time limit for reading a large reply does not outlive it', async () => {
  const timeouts = [];
  const server = await listen((req, res) => {
    const room = new HeldBytes(
      { exchange: new Exchange(req, res, { requestId: 'id' }), identity: ANONYMOUS },
      new Budget('replies', 2 ** 26, 2 ** 25),
    );
    res.end(Buffer.alloc(2 ** 24));
    room.hold(0);
    timeouts.push(req.socket.timeout);
    res.on('close', () => timeouts.push(req.socket.timeout));
  });
  server.server.keepAliveTimeout = 0;
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => server.close().then(() => agent.destroy()));
  const [reply] = await once(get(server.url, { agent }), 'response');
  await once(reply.resume(), 'end');
  await vi.waitFor(() => expect(timeouts).toEqual([30_000, 0]));
});

test('a finished chunked body does not count as unfinished headers', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const refused = [];
  const heads = new Connections(65_536, 65_536, (socket) => refused.push(socket));
  const sockets = [0, 1, 2].map(() => Object.assign(new EventEmitter(), { bytesRead: 200 }));
  for (const socket of sockets) {
    heads.watch(socket);
    const req = Object.assign(new EventEmitter(), { socket, headers: { 'transfer-encoding': 'chunked' } });
    const exchange = new Exchange(req, new EventEmitter(), { requestId: 'id' });
    heads.arrived(exchange);
    socket.bytesRead += 140_000;
    req.emit('end');
    exchange.close();
  }
  vi.advanceTimersByTime(50);
  expect(refused).toEqual([]);
  for (const socket of sockets) socket.bytesRead += 60_000;
  vi.advanceTimersByTime(50);
  expect(refused).toHaveLength(2);
});

test('large headers that arrive together, before any sweep, are bounded too', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const heads = new Connections(4 * 65_536, 65_536, (socket) => socket.destroy());
  const sockets = Array.from({ length: 100 }, () => Object.assign(new PassThrough(), { bytesRead: 0 }));
  for (const socket of sockets) heads.watch(socket);
  const busy = sockets.pop();
  heads.arrived(new Exchange({ socket: busy, headers: {} }, new EventEmitter(), { requestId: 'id' }));
  let read = 0;
  for (const socket of sockets) {
    if (socket.destroyed) continue;
    read++;
    socket.emit('data', Buffer.alloc(60_000));
  }
  expect([read, busy.destroyed]).toEqual([9, false]);
});
