import type { IncomingMessage } from 'node:http';
import type { Exchange } from './exchange.js';
import type { Budget } from './memory-budget.js';
import { type Denial, malformed, tooLarge } from './refusal.js';

/** A body this small that has arrived whole takes no room: limits.openRequests bounds those. */
export const FREE_BYTES = 2048;
/** For receiving a request. Answers have no time limit. */
export const REQUEST_TIMEOUT_MS = 120_000;
const PACE_CHECK_MS = 5000;
const STALLED: Denial = {
  ...malformed('The body stalled, or came too slowly to arrive within two minutes', 408),
  headers: ['connection', 'close'],
};

type Done = (body: Buffer | Denial) => void;

/** Calls back at most once: not at all if the client leaves first. The room is in `exchange.bodyRoom`. */
export function readBody(exchange: Exchange, budget: Budget, maxBytes: number, done: Done): void {
  const { req } = exchange;
  if (req.complete && req.readableLength <= Math.min(FREE_BYTES, maxBytes)) {
    done(readWaiting(req));
    return;
  }
  if (exchange.closed) return;
  const declared = Number(req.headers['content-length'] ?? 0);
  const room = exchange.claim(budget);
  exchange.bodyRoom = room;
  const denial = room.resize(declared);
  if (denial) done(denial);
  else if (req.complete && declared > 0) done(readWaiting(req));
  else gather(exchange, declared, maxBytes, done);
}

/** All that has arrived and is not yet read. One `read()` may return only a part of it. */
export function readWaiting(req: IncomingMessage): Buffer {
  const pieces: Buffer[] = [];
  for (let piece = req.read(); piece !== null; piece = req.read()) pieces.push(piece);
  return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
}

/** Copies into one buffer, since a list of tiny chunks would weigh many times their bytes. */
function gather(exchange: Exchange, declared: number, maxBytes: number, done: Done): void {
  const { req, res, bodyRoom } = exchange;
  let buffer: Buffer = Buffer.allocUnsafeSlow(declared);
  let size = 0;
  let sizeAtCheck = 0;
  let checks = 0;

  const stop = (): void => {
    clearInterval(pace);
    req.off('data', onData).off('end', onEnd).off('close', stop);
  };
  const refuse = (denial: Denial): void => {
    stop();
    bodyRoom?.end();
    done(denial);
  };
  const onData = (chunk: Buffer): void => {
    const needed = size + chunk.length;
    const denial =
      needed > maxBytes ? tooLarge(413, 'bodyBytes', maxBytes) : bodyRoom?.resize(Math.max(needed, declared));
    if (denial) {
      refuse(denial);
      return;
    }
    if (needed > buffer.length) {
      const larger = Buffer.allocUnsafeSlow(Math.min(needed * 2, maxBytes));
      buffer.copy(larger, 0, 0, size);
      buffer = larger;
    }
    size += chunk.copy(buffer, size);
  };
  const onEnd = (): void => {
    stop();
    done(buffer.subarray(0, size));
  };
  const pace = setInterval(() => {
    // The first interval is free, for a connection to gather speed.
    const due = (declared * checks++ * PACE_CHECK_MS) / REQUEST_TIMEOUT_MS;
    if (size === sizeAtCheck || size < due) refuse(STALLED);
    sizeAtCheck = size;
  }, PACE_CHECK_MS).unref();

  if (exchange.expectsContinue) res.writeContinue();
  req.on('data', onData).on('end', onEnd).on('close', stop);
}
