import type { Socket } from 'node:net';
import type { Exchange } from '../exchange.js';
import { FREE_HEAD_BYTES } from '../memory-budget.js';

const SWEEP_MS = 50;

interface Connection {
  /** How many of its bytes belong to requests that Node has handed over. */
  accounted: number;
  /** Those not yet answered, oldest first. More than one only if the client pipelines. */
  readonly exchanges: Exchange[];
}

/** The open connections: which requests each is answering, and a bound on the large headers that are still arriving. */
export class Connections {
  readonly #open = new Map<object, Connection>();
  readonly #maxBytes: number;
  readonly #headerBytes: number;
  readonly #refuse: (socket: Socket) => void;
  #sweeper: NodeJS.Timeout | undefined;

  /** `refuse` is given the connections whose unfinished headers do not fit in `maxBytes`. */
  constructor(maxBytes: number, headerBytes: number, refuse: (socket: Socket) => void) {
    this.#maxBytes = Math.max(maxBytes, headerBytes);
    this.#headerBytes = headerBytes;
    this.#refuse = refuse;
  }

  watch(socket: Socket): void {
    const exchanges: Exchange[] = [];
    this.#open.set(socket, { accounted: 0, exchanges });
    socket.on('close', () => {
      this.#open.delete(socket);
      for (const exchange of [...exchanges]) exchange.close();
    });
    if (this.#couldOverflow) this.#sweeper ??= setInterval(() => this.#sweep(), SWEEP_MS).unref();
  }

  arrived(exchange: Exchange): void {
    const { req } = exchange;
    const { socket, headers } = req;
    const connection = this.#open.get(socket);
    if (connection === undefined) return;
    connection.exchanges.push(exchange);
    exchange.onClose(() => connection.exchanges.splice(connection.exchanges.indexOf(exchange), 1));
    connection.accounted = socket.bytesRead + Number(headers['content-length'] ?? 0);
    if (headers['transfer-encoding'] === undefined) return;
    req.once('end', () => {
      connection.accounted = socket.bytesRead;
    });
  }

  /** The request that the connection is answering now. */
  answering(socket: object): Exchange | undefined {
    for (const exchange of this.#open.get(socket)?.exchanges ?? []) {
      if (!exchange.res.writableFinished) return exchange;
    }
    return undefined;
  }

  /** Stops counting a connection that has been upgraded: it has left the HTTP parser, and carries no more headers. */
  forget(socket: object): void {
    this.#open.delete(socket);
  }

  get #couldOverflow(): boolean {
    return this.#open.size * this.#headerBytes > this.#maxBytes;
  }

  #sweep(): void {
    let held = 0;
    for (const [socket, { accounted, exchanges }] of this.#open as Map<Socket, Connection>) {
      if (exchanges.length > 0) continue;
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
