import type { Agent, ClientRequest, IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { Readable } from 'node:stream';
import { createProxyServer } from 'http-proxy-3';
import type { Admitted } from '../../http/admission.js';
import { whenExpired } from '../../http/credential-expiry.js';
import type { Exchange } from '../../http/exchange.js';
import type { KeepAlive } from '../../http/keep-alive.js';
import { type Refusal, SHUTTING_DOWN } from '../../http/refusal.js';
import type { ReplyCarrier } from '../../http/running-requests.js';
import type { Identity } from '../../policy/identity.js';
import type { UpstreamFault } from '../../telemetry/metrics.js';
import type { UpstreamReports } from '../upstream-reports.js';
import { isCardPath, MAX_CARD_BYTES, publishedCard } from './agent-card.js';
import type { RouteHeaders } from './headers.js';
import { keepStreamAlive } from './quiet-stream.js';
import type { RouteTarget } from './target.js';
import { completesHandshake, handshakeSocket, openTunnel } from './websocket.js';

const STREAM_TYPE = /^\s*(?:text\/event-stream|application\/(?:x-ndjson|jsonl|json-seq)|multipart\/x-mixed-replace)/i;

export interface RouteRelayParts extends UpstreamReports {
  readonly target: RouteTarget;
  readonly headers: RouteHeaders;
  /** Only behind an egress proxy. It keeps no connection alive. */
  readonly agent: Agent | undefined;
  /** In milliseconds. Undefined: off. */
  readonly keepAlive: number | undefined;
}

/** Carries one admitted request to a route's upstream, and the reply or the WebSocket back. */
export class RouteRelay implements ReplyCarrier {
  readonly #parts: RouteRelayParts;
  readonly #exchange: Exchange;
  readonly #path: string;
  readonly #identity: Identity;
  /** The client's socket, if it asks for a WebSocket. */
  readonly #handshake: Socket | undefined;
  readonly #isCard: boolean;
  #request: ClientRequest | undefined;
  #tunnel: Socket | undefined;
  #isStream = false;
  #expiry: NodeJS.Timeout | undefined;
  #keepAlive: KeepAlive | undefined;
  #done = false;

  constructor(parts: RouteRelayParts, { exchange, identity }: Admitted) {
    const { req } = exchange;
    this.#identity = identity;
    this.#parts = parts;
    this.#exchange = exchange;
    this.#path = parts.target.toUpstream(req.url ?? '');
    this.#handshake = handshakeSocket(req);
    this.#isCard = req.method === 'GET' && isCardPath(this.#path);
    exchange.onClose(() => this.#release());
  }

  start(): void {
    const { req, res, expectsContinue } = this.#exchange;
    // The library copies the request's own headers and path, so those are replaced. No hook is relied on for that.
    req.headers = this.#parts.headers.ofRequest(this.#exchange, this.#identity, this.#isCard);
    req.url = this.#path;
    if (expectsContinue) res.writeContinue();
    // Each request has a connection of its own: a body left unread never becomes a second request.
    // Handshakes go the same way, since the library's `ws` would open a tunnel on any 101.
    createProxyServer({
      target: this.#parts.target.url.origin,
      agent: this.#parts.agent,
      toProxy: true,
      selfHandleResponse: true,
      ...(this.#handshake && { headers: { connection: 'Upgrade', upgrade: 'websocket' }, buffer: Readable.from([]) }),
    })
      .on('proxyReq', (request) => this.#sent(request))
      .on('proxyRes', (reply) => this.#attempt(() => this.#answered(reply)))
      .web(req, res, {}, (error) => {
        const cause = (error as NodeJS.ErrnoException).code ?? error.name;
        // An upstream may answer and close without reading the whole body.
        if (!res.headersSent) this.#fail('unreachable', `The route's upstream did not answer (${cause})`);
      });
  }

  /** At shutdown, an ordinary request has until the deadline, when its connection is closed. */
  interrupt(refusal: Refusal): void {
    if (refusal === SHUTTING_DOWN && !this.#isStream && !this.#handshake) return;
    this.#done = true;
    this.#request?.destroy();
    this.#tunnel?.destroy();
    if (this.#tunnel) this.#exchange.req.socket.destroy();
    else this.#exchange.refuse(refusal);
  }

  #release(): void {
    this.#keepAlive?.stop();
    this.#done = true;
    clearTimeout(this.#expiry);
    if (this.#tunnel === undefined) this.#request?.destroy();
    if (this.#isStream) this.#parts.onStreams(-1);
    this.#isStream = false;
  }

  #sent(request: ClientRequest): void {
    this.#request = request;
    if (this.#done) request.destroy();
    request.once('upgrade', (reply, socket, head) => this.#attempt(() => this.#switched(reply, socket, head)));
  }

  #switched(reply: IncomingMessage, socket: Socket, head: Buffer): void {
    const { req } = this.#exchange;
    socket.on('error', () => socket.destroy());
    if (this.#done || !this.#handshake || !completesHandshake(reply, req.headers['sec-websocket-key'])) {
      socket.destroy();
      this.#fail('unreadable', "The route's upstream switched protocols without completing a WebSocket handshake");
      return;
    }
    this.#tunnel = socket;
    if (head.length > 0) socket.unshift(head);
    openTunnel(this.#handshake, socket, this.#parts.headers.ofReply(this.#exchange, this.#identity, reply, this.#path));
    this.#streamOpened();
  }

  #answered(reply: IncomingMessage): void {
    const { statusCode: status = 0, headers: sent } = reply;
    reply.on('error', () => this.#fail('interrupted', "The route's upstream broke off its reply"));
    if (this.#done) return;
    if (status < 200) throw new Error(`status ${status}`);
    if (status === 401) {
      this.#fail('unauthorized', "The upstream answered 401: it wants a credential in the route's `headers`");
      return;
    }
    const headers = this.#parts.headers.ofReply(this.#exchange, this.#identity, reply, this.#path);
    if (this.#isCard && status === 200) {
      this.#sendCard(reply, headers);
      return;
    }
    const isStream = STREAM_TYPE.test(sent['content-type'] ?? '');
    if (isStream) headers.push('x-accel-buffering', 'no');
    if (sent['content-length'] !== undefined) headers.push('content-length', sent['content-length']);
    this.#exchange.res.writeHead(status, headers).flushHeaders();
    reply.pipe(this.#exchange.res);
    if (!isStream) return;
    if (this.#parts.keepAlive) this.#keepAlive = keepStreamAlive(reply, this.#exchange.res, this.#parts.keepAlive);
    this.#streamOpened();
  }

  #sendCard(reply: IncomingMessage, headers: readonly string[]): void {
    const chunks: Buffer[] = [];
    let length = 0;
    reply.on('data', (chunk: Buffer) => {
      length += chunk.length;
      if (length <= MAX_CARD_BYTES) chunks.push(chunk);
      else this.#fail('unreadable', 'The agent card is larger than 1 MiB');
    });
    reply.once('end', () =>
      this.#attempt(() => {
        if (this.#done) return;
        const card = publishedCard(Buffer.concat(chunks), this.#parts.target);
        this.#exchange.res.writeHead(200, [...headers, 'content-length', String(card.length)]).end(card);
      }),
    );
  }

  #streamOpened(): void {
    this.#isStream = true;
    this.#parts.onStreams(1);
    this.#expiry = whenExpired(this.#identity, () => this.interrupt(this.#parts.expired));
  }

  #attempt(step: () => void): void {
    try {
      step();
    } catch (error) {
      const cause = error instanceof SyntaxError ? 'the agent card is not JSON' : (error as Error).message;
      this.#fail('unreadable', `The reply of the route's upstream cannot be passed on: ${cause}`);
    }
  }

  #fail(fault: UpstreamFault, message: string): void {
    if (this.#done) return;
    this.#parts.onFault(this.#exchange, fault, message);
    this.interrupt({ status: 502, message });
  }
}
