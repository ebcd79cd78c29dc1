import { createServer, type IncomingMessage, type Server, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { Limits } from '../../config/config.js';
import type { Address } from '../../config/schema/address.js';
import { REQUEST_TIMEOUT_MS } from '../body-reader.js';
import { TrustedProxies } from '../client-address.js';
import { Exchange } from '../exchange.js';
import type { OnUnparsed, Route } from '../handler.js';
import { type Denial, errorBody, malformed, NOT_FOUND, tooLarge, unavailable } from '../refusal.js';
import { newRequestId } from '../request-ids.js';
import { TickBatch } from '../tick-batch.js';
import { Connections } from './connections.js';
import type { ServerFactory } from './tls-server.js';
import { discardAfterAnswer, joinWaitingChunks } from './unread-body.js';
import { isHandshake, limitArrival, UpgradeConnection } from './upgrades.js';

const HEADERS_TIMEOUT_MS = 30_000;
/** Longer than the idle limits of common load balancers, so that they close first. */
const KEEP_ALIVE_MS = 95_000;
/** Beyond limits.openRequests, for connections that are idle or being refused. */
const SPARE_CONNECTIONS = 4096;
const HEADERS_FILL_BUDGET = unavailable(
  'The unfinished headers of other requests have used up limits.bufferedBytes; try again',
);
/** Node drops the headers past its limit without a word, and a load balancer's X-Forwarded-For may be the last. */
const MAX_HEADERS = 1000;
const TOO_MANY_HEADERS: Denial = {
  status: 431,
  reason: 'too_large',
  message: `The request has more than ${MAX_HEADERS} headers`,
  headers: ['connection', 'close'],
};

export interface ListenerParts {
  readonly routes: ReadonlyMap<string, Route>;
  /** Routes for whole subtrees, by their first segment, such as `/permissions`. */
  readonly subtrees: ReadonlyMap<string, Route>;
  /** The configured `routes`, which cover all that lies below their paths, and take WebSockets. */
  readonly prefixes?: { find(target: string): Route | undefined };
  readonly limits: Limits;
  readonly trustedProxies: readonly string[];
  /** Default: plain HTTP. */
  readonly makeServer?: ServerFactory;
  readonly onUnparsed: OnUnparsed;
}

/**
 * The server that clients connect to. A path matches exactly or not at all, so that no other spelling of it bypasses
 * the policy.
 */
export function createListener(parts: ListenerParts): Server {
  const { prefixes, limits, trustedProxies, makeServer, onUnparsed } = parts;
  const proxies = trustedProxies.length > 0 ? new TrustedProxies(trustedProxies) : undefined;
  const connections = new Connections(limits.bufferedBytes / 2, limits.headerBytes, (socket) => {
    if (socket.writable) refuseUnparsed(socket, HEADERS_FILL_BUDGET, onUnparsed);
    socket.destroy();
  });
  // By the end of the tick a small body has arrived whole, and the audit lines of all requests can share a write.
  const batch = new TickBatch<Exchange>((exchange) => route(exchange, parts));
  const accept = (req: IncomingMessage, res: ServerResponse, expectsContinue = false): void => {
    const peer = peerOf(req.socket);
    const ip = proxies && !hasTooManyHeaders(req) ? proxies.clientAddress(peer, req.headers['x-forwarded-for']) : peer;
    const exchange = new Exchange(req, res, {
      requestId: newRequestId(),
      ip,
      hasVerifiedIp: !!proxies,
      expectsContinue,
    });
    connections.arrived(exchange);
    if (req.headers['transfer-encoding'] !== undefined) joinWaitingChunks(req);
    batch.add(exchange);
  };
  const serve = (create: ServerFactory): Server =>
    Object.assign(create(serverOptions(limits, prefixes), accept), { maxHeadersCount: MAX_HEADERS + 1 })
      .on('checkContinue', (req, res) => accept(req, res, true))
      .on('clientError', (error: NodeJS.ErrnoException, socket) => {
        // Browsers and Node's fetch open spare connections. One that times out unused has made no request to refuse.
        const isUnused = (socket as Socket).bytesRead === 0;
        const denial = isUnused ? undefined : denialOfClientError(error.code ?? '', limits);
        const isAnswering = connections.answering(socket)?.res.headersSent;
        if (denial && socket.writable && !isAnswering) refuseUnparsed(socket, denial, onUnparsed);
        else if (!socket.writableEnded) socket.destroy();
      });

  const server = serve(makeServer ?? createServer);
  server.maxConnections = limits.openRequests + SPARE_CONNECTIONS;
  server.on(makeServer ? 'secureConnection' : 'connection', (socket: Socket) => connections.watch(socket));
  if (prefixes === undefined) return server;

  const forUpgrades = serve(createServer)
    .on('connection', (socket) => connections.watch(socket))
    .on('request', limitArrival)
    .on('checkContinue', limitArrival);
  return server.on('upgrade', (req, socket, rest) => {
    // It was pipelined behind a request that is still being answered.
    if (connections.answering(socket)) return void socket.destroy();
    connections.forget(socket);
    if (hasTooManyHeaders(req))
      return refuseUnparsed(
        socket.on('error', () => socket.destroy()),
        TOO_MANY_HEADERS,
        onUnparsed,
      );
    const connection = new UpgradeConnection(req, socket as Socket, rest, opensTunnel(req, prefixes));
    forUpgrades.emit('connection', connection);
  });
}

function hasTooManyHeaders({ rawHeaders }: IncomingMessage): boolean {
  return rawHeaders.length > 2 * MAX_HEADERS;
}

function opensTunnel(req: IncomingMessage, prefixes: ListenerParts['prefixes']): boolean {
  return isHandshake(req) && prefixes?.find(req.url ?? '') !== undefined;
}

function serverOptions(limits: Limits, prefixes: ListenerParts['prefixes']): object {
  return {
    maxHeaderSize: limits.headerBytes,
    keepAliveTimeout: KEEP_ALIVE_MS,
    headersTimeout: HEADERS_TIMEOUT_MS,
    requestTimeout: REQUEST_TIMEOUT_MS,
    // From Node 22.21. Before that, every request with an Upgrade header goes through UpgradeConnection.
    ...(prefixes && { shouldUpgradeCallback: (req: IncomingMessage) => opensTunnel(req, prefixes) }),
  };
}

function route(exchange: Exchange, { routes, subtrees, prefixes, limits, onUnparsed }: ListenerParts): void {
  const { req, res } = exchange;
  if (req.socket.destroyed) return;
  if (!req.complete) discardAfterAnswer(req, res, limits.bodyBytes);
  if (hasTooManyHeaders(req)) {
    onUnparsed(TOO_MANY_HEADERS, { requestId: exchange.requestId, ip: exchange.ip });
    exchange.refuse(TOO_MANY_HEADERS);
    return;
  }
  const target = req.url ?? '';
  const found =
    routes.get(target) ??
    routes.get(target.split('?', 1)[0] ?? '') ??
    subtrees.get(/^\/[^/?]*/.exec(target)?.[0] ?? '') ??
    prefixes?.find(target);
  if (found) found(exchange);
  else exchange.refuse(NOT_FOUND);
}

function denialOfClientError(code: string, { headerBytes }: Limits): Denial | undefined {
  if (code === 'HPE_HEADER_OVERFLOW') return tooLarge(431, 'headerBytes', headerBytes);
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') return malformed('The request took too long to arrive', 408);
  return code.startsWith('HPE_') && code !== 'HPE_INVALID_EOF_STATE'
    ? malformed(`Not valid HTTP (${code})`)
    : undefined;
}

/** A socket that listens on [::] gives an IPv4 client's address as ::ffff:a.b.c.d. */
function peerOf({ remoteAddress }: Socket): string | undefined {
  return remoteAddress?.startsWith('::ffff:') && remoteAddress.includes('.') ? remoteAddress.slice(7) : remoteAddress;
}

function refuseUnparsed(socket: Duplex, denial: Denial, onUnparsed: OnUnparsed): void {
  const requestId = newRequestId();
  onUnparsed(denial, { requestId, ip: peerOf(socket as Socket) });
  const body = errorBody(denial, undefined, requestId);
  const head = [
    `HTTP/1.1 ${denial.status} ${STATUS_CODES[denial.status]}`,
    'content-type: application/json',
    `content-length: ${Buffer.byteLength(body)}`,
    'cache-control: no-store',
    'connection: close',
  ];
  socket.end(`${head.join('\r\n')}\r\n\r\n${body}`);
  // Closing at once, with the request unread, would reset the connection and could lose the answer.
  setTimeout(() => socket.destroy(), 1000).unref();
}

/** Returns the URL that it listens on. */
export function listen(server: Server, { host, port }: Address, key: string, scheme = 'http'): Promise<string> {
  const shownHost = host.includes(':') ? `[${host}]` : host;
  return new Promise((resolve, reject) => {
    const fail = (error: NodeJS.ErrnoException): void => {
      const cause = error.code === 'EADDRINUSE' ? 'the port is in use' : error.message;
      reject(new Error(`Cannot listen on ${shownHost}:${port} (\`${key}\`): ${cause}`));
    };
    // Given no host, Node listens on [::], or on 0.0.0.0 where the kernel has no IPv6.
    server.once('error', fail).listen({ host: host === '::' ? undefined : host, port, backlog: 4096 }, () => {
      server.off('error', fail);
      resolve(new URL(`${scheme}://${shownHost}:${(server.address() as { port: number }).port}`).origin);
    });
  });
}

export function closeServer(server: Server): Promise<void> {
  return new Promise((resolve) => {
    server.close(() => resolve());
    server.closeAllConnections();
  });
}
