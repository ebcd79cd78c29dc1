import type { IncomingMessage, ServerResponse } from 'node:http';

const CHECK_MS = 50;
const DISCARD_MS = 10_000;
const SLACK_BYTES = 8 * 1024 * 1024;
const MAX_PIECES = 256;

/**
 * Until a chunked body is read, each chunk is a buffer of its own, and one packet can carry thousands. This joins them
 * before they are pushed. It only saves memory: the body reads the same without it.
 */
export function joinWaitingChunks(req: IncomingMessage): void {
  const push = req.push.bind(req);
  let pieces: Buffer[] = [];
  let bytes = 0;
  const flush = (): void => {
    if (pieces.length === 0) return;
    const joined = Buffer.concat(pieces);
    pieces = [];
    bytes = 0;
    push(joined);
  };
  // Nothing here may read from `req`, since a read lets the socket go on past the high-water mark.
  req.push = (chunk: Buffer | null): boolean => {
    if (chunk === null || req.readableFlowing !== null) {
      flush();
      return push(chunk);
    }
    if (pieces.length === MAX_PIECES) flush();
    if (pieces.length === 0) setImmediate(flush);
    pieces.push(chunk);
    bytes += chunk.length;
    return req.readableLength + bytes < req.readableHighWaterMark;
  };
}

/** Closing at once could cost the client its answer, so the rest of a body is discarded, but not without end. */
export function discardAfterAnswer(req: IncomingMessage, res: ServerResponse, bodyBytes: number): void {
  res.once('finish', () => {
    // A route's upstream may answer early and read on.
    if (req.listenerCount('data') > 0) return;
    req.resume();
    if (req.complete) return;
    const { socket } = req;
    const lastByte = socket.bytesRead + bodyBytes + SLACK_BYTES;
    const deadline = Date.now() + DISCARD_MS;
    const check = setInterval(() => {
      if (!req.complete && (socket.bytesRead > lastByte || Date.now() > deadline)) socket.destroy();
      if (req.complete || socket.destroyed) clearInterval(check);
    }, CHECK_MS).unref();
  });
}
