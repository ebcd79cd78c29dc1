import type { IncomingMessage, ServerResponse } from 'node:http';

const CHECK_MS = 50;
const DISCARD_MS = 10_000;
const SLACK_BYTES = 8 * 1024 * 1024;
const MAX_PIECES = 32;

/**
 * Until a chunked body is read, each chunk is a buffer of its own, and one packet can carry thousands. This joins them
 * as they are pushed. It only saves memory: the body reads the same without it.
 */
export function joinWaitingChunks(req: IncomingMessage): void {
  const push = req.push.bind(req);
  let pieces = 0;
  req.push = (chunk: Buffer | null): boolean => {
    if (req.readableFlowing === null && ++pieces % MAX_PIECES === 0 && req.readableLength > 0)
      req.unshift(req.read(req.readableLength));
    return push(chunk);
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
