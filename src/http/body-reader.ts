import type { IncomingMessage } from 'node:http';
import type { Admitted } from './admission.js';
import type { Exchange } from './exchange.js';
import type { Budget, Claim } from './memory-budget.js';
import { type Denial, Denied, malformed, tooLarge } from './refusal.js';

/** A body this small that has arrived whole is not counted: limits.openRequests bounds those. */
export const FREE_BYTES = 2048;
/** For receiving a request. Answers have no time limit. */
export const REQUEST_TIMEOUT_MS = 120_000;
const PACE_CHECK_MS = 5000;
const STALLED: Denial = {
  ...malformed('The body stalled, or came too slowly to arrive within two minutes', 408),
  headers: ['connection', 'close'],
};

/** A request's body, and its claim on the budget unless it is too small to count. */
export interface Body {
  readonly bytes: Buffer;
  readonly claim: Claim | undefined;
}

/** Throws Denied. If the client leaves first, it never settles. */
export function readBody({ exchange, identity }: Admitted, budget: Budget, maxBytes: number): Body | Promise<Body> {
  const { req } = exchange;
  if (req.complete && req.readableLength <= Math.min(FREE_BYTES, maxBytes)) {
    return { bytes: readWaiting(req), claim: undefined };
  }
  const declared = Number(req.headers['content-length'] ?? 0);
  const claim = exchange.claim(budget, identity);
  const denial = claim.resize(declared);
  if (denial) throw new Denied(denial);
  if (req.complete && declared > 0) return { bytes: readWaiting(req), claim };
  return new Promise((resolve, reject) => {
    if (exchange.closed) return;
    gather(exchange, claim, { declared, maxBytes }, (bytes) =>
      Buffer.isBuffer(bytes) ? resolve({ bytes, claim }) : reject(new Denied(bytes)),
    );
  });
}

/** All that has arrived and is not yet read. One `read()` may return only a part of it. */
function readWaiting(req: IncomingMessage): Buffer {
  const pieces: Buffer[] = [];
  for (let piece = req.read(); piece !== null; piece = req.read()) pieces.push(piece);
  return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
}

/** Copies into one buffer, since a list of tiny chunks would weigh many times their bytes. */
function gather(
  { req, res, expectsContinue }: Exchange,
  claim: Claim,
  { declared, maxBytes }: { declared: number; maxBytes: number },
  done: (outcome: Buffer | Denial) => void,
): void {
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
    claim.end();
    done(denial);
  };
  const onData = (chunk: Buffer): void => {
    const needed = size + chunk.length;
    const denial = needed > maxBytes ? tooLarge(413, 'bodyBytes', maxBytes) : claim.resize(Math.max(needed, declared));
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
    // The minimum rate does not apply in the first interval, while the connection gathers speed.
    const due = (declared * checks++ * PACE_CHECK_MS) / REQUEST_TIMEOUT_MS;
    if (size === sizeAtCheck || size < due) refuse(STALLED);
    sizeAtCheck = size;
  }, PACE_CHECK_MS).unref();

  if (expectsContinue) res.writeContinue();
  req.on('data', onData).on('end', onEnd).on('close', stop);
}
