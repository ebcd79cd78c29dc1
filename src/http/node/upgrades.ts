import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { hasBody } from '../body-headers.js';
import { REQUEST_TIMEOUT_MS } from '../body-reader.js';

const LINGER_MS = 5000;

export function namesWebSocket({ headers }: IncomingMessage): boolean {
  return headers.upgrade?.toLowerCase() === 'websocket';
}

export function isHandshake(req: IncomingMessage): boolean {
  return req.method === 'GET' && namesWebSocket(req) && 'sec-websocket-key' in req.headers && !hasBody(req.headers);
}

/** Lets the last bytes out, but does not wait for a peer that has stopped reading. */
export function closeSoon(socket: Socket): void {
  if (socket.destroyed) return;
  const timer = setTimeout(() => socket.destroy(), LINGER_MS).unref();
  socket.once('close', () => clearTimeout(timer)).destroySoon();
}

/** Node enforces `requestTimeout` only on a server that listens, which the one for upgrades does not. */
export function limitArrival(req: IncomingMessage): void {
  if (!hasBody(req.headers)) return;
  const { socket } = req;
  const timer = setTimeout(() => req.complete || socket.destroy(), REQUEST_TIMEOUT_MS).unref();
  socket.once('close', () => clearTimeout(timer));
}

/** The request's head as Node parsed it, without the upgrade, and as the last request of its connection. */
function plainHead({ method, url, httpVersion, rawHeaders }: IncomingMessage): Buffer {
  let head = `${method} ${url} HTTP/${httpVersion}\r\n`;
  for (let at = 0; at < rawHeaders.length; at += 2) {
    if (rawHeaders[at]?.toLowerCase() !== 'upgrade') head += `${rawHeaders[at]}: ${rawHeaders[at + 1]}\r\n`;
  }
  return Buffer.from(`${head}connection: close\r\n\r\n`, 'latin1');
}

/**
 * Node gives a request with an Upgrade header no response, only its socket. This stream presents the request to an
 * HTTP server again as a plain one, so that it is judged and answered like any other.
 */
export class UpgradeConnection extends Duplex {
  /** The client's socket. The bytes after a WebSocket handshake wait there, for the tunnel. */
  readonly socket: Socket;
  readonly isHandshake: boolean;

  constructor(req: IncomingMessage, socket: Socket, rest: Buffer, opensTunnel: boolean) {
    super();
    this.socket = socket;
    this.isHandshake = opensTunnel;
    this.push(plainHead(req));
    if (rest.length > 0) socket.unshift(rest);
    socket
      .on('error', () => socket.destroy())
      .on('timeout', () => socket.destroy())
      .once('end', () => closeSoon(socket))
      .once('close', () => this.destroy());
    if (!opensTunnel) socket.on('data', (chunk: Buffer) => this.push(chunk) || socket.pause());
  }

  get remoteAddress(): string | undefined {
    return this.socket.remoteAddress;
  }

  get bytesRead(): number {
    return this.socket.bytesRead;
  }

  setTimeout(milliseconds: number): this {
    this.socket.setTimeout(milliseconds);
    return this;
  }

  override _read(): void {
    if (!this.isHandshake) this.socket.resume();
  }

  override _write(chunk: Buffer, _encoding: string, done: (error?: Error | null) => void): void {
    this.socket.write(chunk, done);
  }

  override _final(done: () => void): void {
    closeSoon(this.socket.resume());
    done();
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.socket.destroy();
    done(error);
  }
}
