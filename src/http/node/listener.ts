import { createServer, type IncomingMessage, type Server, type ServerResponse, STATUS_CODES } from 'node:http';
import type { Socket } from 'node:net';
import type { Duplex } from 'node:stream';
import type { AuditedRequest } from '../../audit/write/line.js';
import type { Limits } from '../../config/config.js';
import type { Address } from '../../config/schema/address.js';
import { REQUEST_TIMEOUT_MS } from '../body-reader.js';
import { Exchange } from '../exchange.js';
import { type Denial, errorBody, malformed, NOT_FOUND, tooLarge, unavailable } from '../refusal.js';
import { Turns } from '../tick-batch.js';
import { IdleConnections } from './idle-connections.js';
import { answerOn, UnfinishedHeads } from './partial-headers.js';
import { RequestIds } from './request-ids.js';
import type { ServerFactory } from './tls-server.js';
import { discardAfterAnswer, joinWaitingChunks } from './unread-body.js';

const HEADERS_TIMEOUT_MS = 30_000;
/** Beyond limits.openRequests, for connections that are idle or being refused. */
const SPARE_CONNECTIONS = 4096;

export type Route = (exchange: Exchange) => void;

/** Told of a refused request that named no server. */
export type OnUnparsed = (denial: Denial, request: AuditedRequest) => void;

/** Routes that cover all that lies below their paths, and take WebSockets. */
export interface PrefixRoutes {
  readonly requestClass: typeof IncomingMessage;
  find(target: string): Route | undefined;
  attach(server: Server): void;
}

export interface ListenerParts {
  readonly routes: ReadonlyMap<string, Route>;
  /** Routes for whole subtrees, by their first segment, such as `/permissions`. */
  readonly subtrees: ReadonlyMap<string, Route>;
  readonly prefixes?: PrefixRoutes;
  readonly limits: Limits;
  /** Default: plain HTTP. */
  readonly makeServer?: ServerFactory;
  readonly onUnparsed: OnUnparsed;
  /** Called after each batch of requests has been routed. */
  readonly afterTurn: () => void;
}

/** The server that clients connect to. A server's path matches exactly, so no spelling of it goes unjudged. */
export function createListener(parts: ListenerParts): Server {
  const { routes, subtrees, prefixes, limits, makeServer, onUnparsed, afterTurn } = parts;
  const ids = new RequestIds();
  const noRoom = unavailable('The unfinished headers of other requests leave no room in limits.bufferedBytes');
  const heads = new UnfinishedHeads(limits.bufferedBytes / 2, limits.headerBytes, (socket) => {
    if (socket.writable) refuseUnparsed(socket, noRoom, ids.next(), onUnparsed);
    socket.destroy();
  });
  // By the end of the turn a small body has arrived whole, and the audit lines of all requests can share a write.
  const turns = new Turns<Exchange>((exchange) => {
    if (exchange.req.socket.destroyed) return;
    if (!exchange.req.complete) discardAfterAnswer(exchange.req, exchange.res, limits.bodyBytes);
    const target = exchange.req.url ?? '';
    const route =
      routes.get(target) ??
      routes.get(target.split('?', 1)[0] ?? '') ??
      subtrees.get(/^\/[^/?]*/.exec(target)?.[0] ?? '') ??
      prefixes?.find(target);
    if (route) route(exchange);
    else exchange.refuse(NOT_FOUND);
  }, afterTurn);
  const dispatch = (req: IncomingMessage, res: ServerResponse, expectsContinue = false): void => {
    const exchange = new Exchange(req, res, ids.next());
    exchange.expectsContinue = expectsContinue;
    heads.arrived(req);
    if (req.headers['transfer-encoding'] !== undefined) joinWaitingChunks(req);
    turns.add(exchange);
  };
  const options = {
    maxHeaderSize: limits.headerBytes,
    keepAliveTimeout: 0,
    headersTimeout: HEADERS_TIMEOUT_MS,
    requestTimeout: REQUEST_TIMEOUT_MS,
    IncomingMessage: prefixes?.requestClass,
  };
  const server = (makeServer ?? createServer)(options, dispatch);
  server.maxConnections = limits.openRequests + SPARE_CONNECTIONS;
  prefixes?.attach(server);
  const idle = new IdleConnections();
  for (const watcher of [heads, idle]) {
    server.on(makeServer ? 'secureConnection' : 'connection', (socket: Socket) => watcher.watch(socket));
    if (prefixes) server.on('upgrade', ({ socket }) => watcher.forget(socket));
  }
  return server
    .on('close', () => idle.close())
    .on('checkContinue', (req, res) => dispatch(req, res, true))
    .on('clientError', (error: NodeJS.ErrnoException, socket) => {
      const denial = denialOfClientError(error.code ?? '', limits);
      if (denial && socket.writable && !answerOn(socket)?.headersSent)
        refuseUnparsed(socket, denial, ids.next(), onUnparsed);
      else if (!socket.writableEnded) socket.destroy();
    });
}

function denialOfClientError(code: string, { headerBytes }: Limits): Denial | undefined {
  if (code === 'HPE_HEADER_OVERFLOW') return tooLarge(431, 'headerBytes', headerBytes);
  if (code === 'ERR_HTTP_REQUEST_TIMEOUT') return malformed('The request took too long to arrive', 408);
  return code.startsWith('HPE_') && code !== 'HPE_INVALID_EOF_STATE'
    ? malformed(`Not valid HTTP (${code})`)
    : undefined;
}

function refuseUnparsed(socket: Duplex, denial: Denial, requestId: string, onUnparsed: OnUnparsed): void {
  onUnparsed(denial, { requestId, ip: (socket as Socket).remoteAddress });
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
    server.once('error', fail).listen({ host, port, backlog: 4096 }, () => {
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
