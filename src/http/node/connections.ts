import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Exchange } from '../exchange.js';
import { FREE_HEAD_BYTES } from '../memory-budget.js';

const SWEEP_MS = 50;

interface Connection {
  /** How many of its bytes belong to requests that Node has handed over. */
  accounted: number;
  /** Those not yet answered, oldest first. More than one only if the client pipelines. */
  readonly exchanges: Exchange[];
  /** Set on the connections that are too many for the sweep alone to bound. */
  readonly onData: ((chunk: Buffer) => void) | undefined;
}

/** The open connections: which requests each is answering, and a bound on the large headers that are still arriving. */
export class Connections {
  readonly #open = new Map<object, Connection>();
  readonly #maxBytes: number;
  readonly #headerBytes: number;
  readonly #refuse: (socket: Socket) => void;
  #sweeper: NodeJS.Timeout | undefined;
  /** The connections with no `onData`. */
  #withoutListener = 0;
  #bytesSinceSweep = 0;

  /** `refuse` is given the connections whose unfinished headers do not fit in `maxBytes`. */
  constructor(maxBytes: number, headerBytes: number, refuse: (socket: Socket) => void) {
    this.#maxBytes = Math.max(maxBytes, headerBytes);
    this.#headerBytes = headerBytes;
    this.#refuse = refuse;
  }

  watch(socket: Socket): void {
    const exchanges: Exchange[] = [];
    // A listener slows the connection a little, so the first few hundred have none.
    const isExtra = this.#withoutListener * this.#headerBytes >= this.#maxBytes;
    const onData = isExtra ? (chunk: Buffer): void => this.#onChunk(exchanges, chunk) : undefined;
    this.#open.set(socket, { accounted: 0, exchanges, onData });
    if (onData) socket.on('data', onData);
    else this.#withoutListener++;
    socket.on('close', () => {
      this.forget(socket);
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

  /** Stops counting a connection that has closed or been upgraded, and so carries no more headers. */
  forget(socket: Duplex): void {
    const connection = this.#open.get(socket);
    this.#open.delete(socket);
    if (connection?.onData) socket.off('data', connection.onData);
    else if (connection) this.#withoutListener--;
  }

  /**
   * Thousands of connections can each deliver a large header in one turn of the event loop, before any sweep. Which
   * will be next cannot be known, so all the extra ones that are not being answered must go.
   */
  #onChunk(own: readonly Exchange[], { length }: Buffer): void {
    if (own.length > 0 || length <= FREE_HEAD_BYTES) return;
    this.#bytesSinceSweep += length;
    if (this.#bytesSinceSweep <= this.#maxBytes) return;
    this.#bytesSinceSweep = 0;
    for (const [socket, { exchanges, onData }] of this.#open as Map<Socket, Connection>) {
      if (onData && exchanges.length === 0 && !socket.destroyed) this.#refuse(socket);
    }
  }

  get #couldOverflow(): boolean {
    return this.#open.size > this.#withoutListener || this.#open.size * this.#headerBytes > this.#maxBytes;
  }

  #sweep(): void {
    let held = 0;
    this.#bytesSinceSweep = 0;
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
