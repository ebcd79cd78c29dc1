import { EventEmitter } from 'node:events';
import { expect, onTestFinished, test, vi } from 'vitest';
import { IdleConnections } from '../../src/http/node/idle-connections.js';

test('a connection is closed after 95 quiet seconds, unless it is being answered or is a tunnel', () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const idle = new IdleConnections();
  const open = (state = {}) => {
    const socket = Object.assign(new EventEmitter(), { bytesRead: 0, destroy: vi.fn() }, state);
    idle.watch(socket);
    return socket;
  };
  const [quiet, usedAgain, answering, tunnel] = [open(), open(), open({ _httpMessage: {} }), open()];
  const closed = () => [quiet, usedAgain, answering, tunnel].map(({ destroy }) => destroy.mock.calls.length > 0);
  idle.forget(tunnel);

  vi.advanceTimersByTime(95_000);
  expect(closed()).toEqual([false, false, false, false]);
  usedAgain.bytesRead = 200;
  vi.advanceTimersByTime(95_000);
  expect(closed()).toEqual([true, false, false, false]);
  vi.advanceTimersByTime(600_000);
  expect(closed()).toEqual([true, true, false, false]);
});
