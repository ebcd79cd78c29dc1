import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Identity } from '../policy/identity.js';
import { type Budget, Claim } from './memory-budget.js';
import { errorBody, type Refusal } from './refusal.js';

const NO_HEADERS: readonly string[] = [];

/** What the listener knows of a request beside its headers. */
export interface Arrival {
  readonly requestId: string;
  /** The client's address: the peer's, or the one in X-Forwarded-For if the peer is in `trustedProxies`. */
  readonly ip?: string | undefined;
  /** Set only with `trustedProxies`. The upstream is then told this address, and not one that the client chose. */
  readonly hasVerifiedIp?: boolean;
  /** The client waits for `100 Continue` before it sends the body. */
  readonly expectsContinue?: boolean;
}

/** One HTTP request and its response. What the stages learn about it travels in the values that they return. */
export class Exchange implements Arrival {
  readonly startedAt: number = performance.now();
  readonly requestId: string;
  readonly ip: string | undefined;
  readonly hasVerifiedIp: boolean;
  readonly expectsContinue: boolean;
  #corsHeaders = NO_HEADERS;
  /** Undefined once it has closed. */
  #onClose: (() => void)[] | undefined = [];

  constructor(
    readonly req: IncomingMessage,
    readonly res: ServerResponse,
    { requestId, ip, hasVerifiedIp = false, expectsContinue = false }: Arrival,
  ) {
    this.requestId = requestId;
    this.ip = ip;
    this.hasVerifiedIp = hasVerifiedIp;
    this.expectsContinue = expectsContinue;
    res.on('close', () => this.close());
  }

  /** The response has been sent, or the client has left. */
  get closed(): boolean {
    return this.#onClose === undefined;
  }

  /** Nothing more can be sent. */
  get isOver(): boolean {
    return this.closed || this.res.writableEnded || this.res.destroyed || this.req.socket.destroyed;
  }

  /** Calls back once, when it closes; at once if it has. */
  onClose(callback: () => void): void {
    if (this.#onClose) this.#onClose.push(callback);
    else callback();
  }

  /** Also called when the connection closes, since Node emits no close event on the response to a pipelined request. */
  close(): void {
    const callbacks = this.#onClose ?? [];
    this.#onClose = undefined;
    for (const callback of callbacks) callback();
  }

  /** A claim on `budget` in the caller's name, which ends when the exchange closes. */
  claim(budget: Budget, caller: Identity): Claim {
    const claim = new Claim(budget, caller.id);
    this.onClose(() => claim.end());
    return claim;
  }

  /** Names and values in turn. Empty unless the request came from an allowed origin. */
  get corsHeaders(): readonly string[] {
    return this.#corsHeaders;
  }

  allowOrigin(corsHeaders: readonly string[]): void {
    this.#corsHeaders = corsHeaders;
  }

  /** The headers that every response starts with. */
  baseHeaders(): string[] {
    return ['x-request-id', this.requestId, ...this.#corsHeaders];
  }

  sendJson(status: number, body: string, headers: readonly string[] = NO_HEADERS): void {
    const framing = ['content-type', 'application/json', 'content-length', String(Buffer.byteLength(body))];
    this.res.writeHead(status, [...this.baseHeaders(), ...framing, ...headers]).end(body);
  }

  /** Answers with a JSON-RPC error for the request `id`, given as JSON text. A response that has begun is broken off. */
  refuse(refusal: Refusal, id?: string): void {
    if (!this.res.headersSent) {
      const headers = ['cache-control', 'no-store', ...(refusal.headers ?? NO_HEADERS)];
      this.sendJson(refusal.status, errorBody(refusal, id, this.requestId), headers);
    } else if (!this.res.writableEnded) {
      this.res.destroy();
    }
  }
}
