import type { IncomingMessage, ServerResponse } from 'node:http';
import { KEEP_ALIVE_COMMENT, KeepAlive } from '../../http/keep-alive.js';

const EVENT_STREAM = /^\s*text\/event-stream/i;
const BETWEEN_EVENTS = /(?:\n\n|\r\n\r\n)$/;

/** Adds comments to a route's event stream while it is quiet, where they cannot change what the client reads. */
export function keepStreamAlive(reply: IncomingMessage, res: ServerResponse, interval: number): KeepAlive | undefined {
  const { 'content-type': type = '', 'content-length': length, 'content-encoding': encoding } = reply.headers;
  if (!EVENT_STREAM.test(type) || length !== undefined || encoding !== undefined) return undefined;
  let tail = '\n\n';
  const keepAlive = new KeepAlive(interval, () => {
    if (BETWEEN_EVENTS.test(tail) && !res.writableEnded && !res.writableNeedDrain) res.write(KEEP_ALIVE_COMMENT);
  });
  reply.on('data', (chunk: Buffer) => {
    tail = (tail + chunk.subarray(-4).toString('latin1')).slice(-4);
    keepAlive.touch();
  });
  return keepAlive;
}
