import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

/** Headers up to this size take no room: the number of connections bounds those. */
export const FREE_HEAD_BYTES = 8 * 1024;
const SWEEP_MS = 50;

/** The answer in progress on a connection, found as Node's own error handler finds it. */
export function answerOn(socket: object): ServerResponse | undefined {
  return (socket as { _httpMessage?: ServerResponse | null })._httpMessage ?? undefined;
}

/** Bounds the large headers that Node holds for requests which it has not yet handed over. */
export class UnfinishedHeads {
  /** For each connection, how many of its bytes belong to requests that were handed over. */
  readonly #accounted = new Map<Socket, number>();
  readonly #maxBytes: number;
  readonly #headerBytes: number;
  readonly #refuse: (socket: Socket) => void;
  #sweeper: NodeJS.Timeout | undefined;

  constructor(maxBytes: number, headerBytes: number, refuse: (socket: Socket) => void) {
    this.#maxBytes = Math.max(maxBytes, headerBytes);
    this.#headerBytes = headerBytes;
    this.#refuse = refuse;
  }

  watch(socket: Socket): void {
    this.#accounted.set(socket, 0);
    socket.on('close', () => this.#accounted.delete(socket));
    if (this.#couldOverflow) this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_MS).unref();
  }

  arrived(req: IncomingMessage): void {
    this.#account(req.socket, Number(req.headers['content-length'] ?? 0));
    if (req.headers['transfer-encoding'] !== undefined) req.once('end', () => this.#account(req.socket, 0));
  }

  #account(socket: Socket, stillToCome: number): void {
    if (this.#accounted.has(socket)) this.#accounted.set(socket, socket.bytesRead + stillToCome);
  }

  /** It has become a tunnel, and carries no more headers. */
  forget(socket: Socket): void {
    this.#accounted.delete(socket);
  }

  get #couldOverflow(): boolean {
    return this.#accounted.size * this.#headerBytes > this.#maxBytes;
  }

  #sweep(): void {
    let held = 0;
    for (const [socket, accounted] of this.#accounted) {
      if (answerOn(socket)) continue;
      const bytes = Math.min(socket.bytesRead - accounted, this.#headerBytes);
      if (bytes <= FREE_HEAD_BYTES) continue;
      held += bytes;
      if (held > this.#maxBytes) this.#refuse(socket);
    }
    if (this.#couldOverflow) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }
}
