import type { Readable } from 'node:stream';
import { createSecureContext } from 'node:tls';
import { type Dispatcher, Pool } from 'undici';
import type { ServerConfig } from '../config/config.js';
import type { TlsParts } from '../config/keys/pem-files.js';
import { type Rotating, rotatingTls } from '../config/keys/reloading-keys.js';
import { FREE_BYTES } from '../http/body-reader.js';
import { acceptsConnections, egressToUpstream, outboundConnector } from '../outbound/outbound.js';
import type { EgressProxy } from '../outbound/proxy-choice.js';
import type { Log } from '../telemetry/log.js';
import { RedirectFollower, slashRedirect } from './slash-redirect.js';
import type { ReplyHandler, Upstream, UpstreamRequest } from './upstream.js';

const PROBE_TIMEOUT_MS = 800;
/** How long a large body is kept after it has been sent, in case the upstream redirects it. */
const REDIRECT_WAIT_MS = 1000;

const POOL_OPTIONS: Pool.Options = {
  // A call may run, and a stream stay quiet, for as long as the client cares to wait.
  headersTimeout: 0,
  bodyTimeout: 0,
  // Under gunicorn's 2 s, the shortest common idle limit, unless the upstream states a longer one.
  keepAliveTimeout: 1500,
  keepAliveMaxTimeout: 60_000,
};

interface Pools {
  readonly calls: Pool;
  /** Long-lived streams get a pool of their own, since a pool scans all its busy connections to find a free one. */
  readonly streams: Pool;
}

function openPools({ url, tls, egressProxy }: ServerConfig, pem: TlsParts | undefined): Pools {
  const secure = pem && { secureContext: createSecureContext(pem), servername: tls?.serverName };
  const options = { ...POOL_OPTIONS, connect: outboundConnector(egressToUpstream(egressProxy, url), secure) };
  return { calls: new Pool(url.origin, options), streams: new Pool(url.origin, options) };
}

/** undici would keep a buffer until the reply ends. It asks an iterable for more when the socket has drained. */
function* handOver(pieces: Buffer[], onSent: () => void): Generator<Buffer> {
  yield pieces.pop() as Buffer;
  onSent();
}

/** Keeps a request until its reply begins, so that it can follow a redirect. A large body is not kept for long. */
class Resendable {
  #request: UpstreamRequest | undefined;

  constructor(request: UpstreamRequest) {
    this.#request = request;
  }

  /** The request, which is dropped `delay` ms after its body has been sent. */
  untilSent(delay: number): UpstreamRequest {
    const drop = (): void => {
      this.#request?.onSent?.();
      this.#request = undefined;
    };
    return {
      ...(this.#request as UpstreamRequest),
      onSent: () => (delay === 0 ? drop() : void setTimeout(drop, delay).unref()),
    };
  }

  /** The request, if it is still kept. It is kept no longer. */
  take(): UpstreamRequest | undefined {
    const request = this.#request;
    this.#request = undefined;
    return request;
  }
}

/** An MCP server that speaks Streamable HTTP. */
export class HttpUpstream implements Upstream {
  readonly #url: URL;
  readonly #egressProxy: EgressProxy;
  /** The path of `url`, until the upstream redirects to the same path with or without a trailing slash. */
  #path: string;
  /** The upstream has answered at this path without a redirect. */
  #isPathConfirmed = false;
  readonly #pem: Rotating<TlsParts> | undefined;
  #pools: Pools;
  /** Pools with an earlier certificate, until their last reply ends. */
  readonly #retiring = new Set<Pool>();

  constructor(server: ServerConfig, log: Log) {
    this.#url = server.url;
    this.#egressProxy = egressToUpstream(server.egressProxy, server.url);
    this.#path = server.url.pathname + server.url.search;
    this.#pem = server.tls && rotatingTls('servers.tls', server.tls, log);
    this.#pools = openPools(server, this.#pem?.current);
    if (this.#pem) this.#pem.onChange = (pem) => this.#switchTo(openPools(server, pem));
  }

  send(request: UpstreamRequest, handler: ReplyHandler): void {
    const { body, onSent, query } = request;
    const isOwnPath = request.path === undefined;
    const base = request.path ?? this.#path;
    const suffix = isOwnPath && query ? `${base.includes('?') ? '&' : '?'}${query}` : '';
    const resend = new Resendable(request);
    const follower = new RedirectFollower(handler, (status, rawHeaders) => {
      const moved = slashRedirect(status, rawHeaders, this.#url, base);
      const again = resend.take();
      if (isOwnPath && moved !== undefined) this.#path = moved;
      if (moved === undefined) this.#isPathConfirmed ||= status < 300;
      if (moved === undefined) again?.onSent?.();
      else if (again) this.#dispatch(again, moved + suffix, handler);
      return moved !== undefined && again !== undefined;
    });
    const isLarge = body !== undefined && onSent !== undefined && body.length > FREE_BYTES;
    const first = isLarge ? resend.untilSent(this.#isPathConfirmed && isOwnPath ? 0 : REDIRECT_WAIT_MS) : request;
    this.#dispatch(first, base + suffix, follower);
  }

  #dispatch(
    { method, headers, body, isLongLived, onSent }: UpstreamRequest,
    path: string,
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
    (isLongLived ? this.#pools.streams : this.#pools.calls).dispatch(options, handler as Dispatcher.DispatchHandler);
  }

  /** Whether it accepts a connection. Nothing is sent, since any request would be an unaudited one. */
  isReachable(): Promise<boolean> {
    return acceptsConnections(this.#egressProxy, this.#url, PROBE_TIMEOUT_MS);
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
