import { connect } from 'node:net';
import type { Readable } from 'node:stream';
import { createSecureContext } from 'node:tls';
import { type Dispatcher, Pool } from 'undici';
import type { ServerConfig } from '../config/config.js';
import type { TlsParts } from '../config/keys/pem-files.js';
import { type Rotating, rotatingTls } from '../config/keys/reloading-keys.js';
import { FREE_BYTES } from '../http/body-reader.js';
import type { Message } from '../mcp/message.js';
import type { Identity } from '../policy/identity.js';
import type { Log } from '../telemetry/log.js';

const CONNECT_TIMEOUT_MS = 5000;
const PROBE_TIMEOUT_MS = 800;

const POOL_OPTIONS: Pool.Options = {
  // A call may run, and a stream stay quiet, for as long as the client cares to wait.
  headersTimeout: 0,
  bodyTimeout: 0,
  // Under gunicorn's 2 s, the shortest common idle limit, unless the upstream states a longer one.
  keepAliveTimeout: 1500,
  keepAliveMaxTimeout: 60_000,
};

export interface UpstreamRequest {
  readonly method: string;
  /** With its query, on the server's own origin. Default: that of its `url`. */
  readonly path?: string;
  readonly headers: string[];
  readonly body: Buffer | undefined;
  readonly isStandingStream: boolean;
  readonly identity: Identity;
  /** The body, as it was read. */
  readonly message: Message | undefined;
  /** The session id as the upstream knows it. */
  readonly session: string | undefined;
  /** Called once the body is no longer held. Not for a stdio server, whose calls keep their text. */
  readonly onSent?: (() => void) | undefined;
}

/** Receives one reply. `onHeaders` and `onData` return false to pause it until `resume` is called. */
export interface ReplyHandler {
  onConnect(abort: (error?: Error) => void): void;
  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void): boolean;
  onData(chunk: Buffer): boolean;
  onComplete(): void;
  onError(error: Error): void;
}

/** Whatever a server speaks, it answers here as if by HTTP. */
export interface Upstream {
  send(request: UpstreamRequest, handler: ReplyHandler): void;
  isReachable(): Promise<boolean>;
  close(): Promise<void>;
}

interface Pools {
  readonly calls: Pool;
  /** A pool looks through its busy connections for a free one, so those that stay busy get their own. */
  readonly streams: Pool;
}

function openPools({ url, tls }: ServerConfig, pem: TlsParts | undefined): Pools {
  const secure = pem && { secureContext: createSecureContext(pem), servername: tls?.serverName };
  const options = { ...POOL_OPTIONS, connect: { timeout: CONNECT_TIMEOUT_MS, ...secure } };
  return { calls: new Pool(url.origin, options), streams: new Pool(url.origin, options) };
}

/** undici would keep a buffer until the reply ends. It asks an iterable for more when the socket has drained. */
function* handOver(pieces: Buffer[], onSent: () => void): Generator<Buffer> {
  yield pieces.pop() as Buffer;
  onSent();
}

/** An MCP server that speaks Streamable HTTP. */
export class HttpUpstream implements Upstream {
  readonly #url: URL;
  readonly #path: string;
  readonly #pem: Rotating<TlsParts> | undefined;
  #pools: Pools;
  /** Pools with an earlier certificate, until their last reply ends. */
  readonly #retiring = new Set<Pool>();

  constructor(server: ServerConfig, log: Log) {
    this.#url = server.url;
    this.#path = server.url.pathname + server.url.search;
    this.#pem = server.tls && rotatingTls('servers.tls', server.tls, log);
    this.#pools = openPools(server, this.#pem?.current);
    if (this.#pem) this.#pem.onChange = (pem) => this.#switchTo(openPools(server, pem));
  }

  send(
    { method, path = this.#path, headers, body, isStandingStream, onSent }: UpstreamRequest,
    handler: ReplyHandler,
  ): void {
    // Not idempotent: a request that may have arrived is never sent again.
    const options: Dispatcher.DispatchOptions = { path, method, headers, body, idempotent: false };
    if (body && onSent && body.length > FREE_BYTES) {
      options.headers = [...headers, 'content-length', `${body.length}`];
      // undici takes any iterable, though its types do not say so.
      options.body = handOver([body], onSent) as unknown as Readable;
    } else {
      onSent?.();
    }
    (isStandingStream ? this.#pools.streams : this.#pools.calls).dispatch(
      options,
      handler as Dispatcher.DispatchHandler,
    );
  }

  /** Whether it accepts a connection. Nothing is sent, since any request would be an unaudited one. */
  isReachable(): Promise<boolean> {
    const { hostname, port, protocol } = this.#url;
    const address = {
      host: hostname.replace(/^\[|\]$/g, ''),
      port: Number(port || (protocol === 'https:' ? 443 : 80)),
    };
    return new Promise((resolve) => {
      const socket = connect({ ...address, timeout: PROBE_TIMEOUT_MS });
      const settle = (reachable: boolean) => (): void => {
        socket.destroy();
        resolve(reachable);
      };
      socket.on('connect', settle(true)).on('error', settle(false)).on('timeout', settle(false));
    });
  }

  async close(): Promise<void> {
    this.#pem?.close();
    await Promise.all([this.#pools.calls, this.#pools.streams, ...this.#retiring].map((pool) => pool.destroy()));
  }

  /** A busy connection is never idle for long enough to close, so it would keep the old certificate for good. */
  #switchTo(pools: Pools): void {
    for (const pool of [this.#pools.calls, this.#pools.streams]) {
      this.#retiring.add(pool);
      pool.close(() => this.#retiring.delete(pool));
    }
    this.#pools = pools;
  }
}
