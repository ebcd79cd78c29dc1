import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { type Envelope, exactId, type Message } from '../mcp/message.js';
import type { Identity } from '../policy/identity.js';
import { type Budget, Claim } from './memory-budget.js';
import { KEEP_ALIVE_SECONDS } from './node/idle-connections.js';
import { errorBody, type Refusal } from './refusal.js';

const KEEP_ALIVE = `timeout=${KEEP_ALIVE_SECONDS}`;
const NO_HEADERS: readonly string[] = [];

/** One request and its answer, with what the stages have learnt of it so far. */
export class Exchange {
  readonly startedAt: number = performance.now();
  readonly ip: string | undefined;
  /** Goes on every answer. Names and values in turn. */
  corsHeaders = NO_HEADERS;
  /** The client waits for `100 Continue` before it sends the body. */
  expectsContinue = false;
  identity: Identity | undefined;
  body: Buffer | undefined;
  /** Absent for a body too small to count. */
  bodyRoom: Claim | undefined;
  /** Once the request has gone upstream, this and `message` are only their remnant. */
  envelope: Envelope | undefined;
  message: Message | undefined;
  /** The session id as the upstream knows it. */
  upstreamSession: string | undefined;
  /** The server that has begun to judge it. From then on, it ends if its caller is shut out. */
  judgedBy: string | undefined;
  /** What carries the upstream's reply, once the request has been forwarded. */
  relay: ReplyCarrier | undefined;
  /** Where answers travel on another stream: sends a refusal there, or returns the one to give by HTTP. */
  divertRefusal: ((refusal: Refusal) => Refusal | undefined) | undefined;
  /** What to answer if the caller's tools were needed for a pin, and the fault that kept them back is the caller's. */
  unlistable: Refusal | undefined;
  /** The answer has ended, or the client has left. */
  closed = false;
  #claims: Claim[] | undefined;

  constructor(
    readonly req: IncomingMessage,
    readonly res: ServerResponse,
    readonly requestId: string,
  ) {
    this.ip = req.socket.remoteAddress;
  }

  /** It stays open for what the server may send, and is not a call that will finish. */
  get isStandingStream(): boolean {
    return this.req.method === 'GET' || this.message?.methodClass?.role === 'listen';
  }

  /** The request's id as JSON text, if it has one that could be read. */
  get id(): string | undefined {
    return this.envelope && exactId(this.envelope);
  }

  /** Calls back once, when the answer has ended or the client has left. */
  onClose(callback: () => void): void {
    const { req, res } = this;
    if (res.socket) {
      res.on('close', callback);
      return;
    }
    // A pipelined request's response hears nothing of the connection until its turn comes.
    req.socket.setMaxListeners(0).once('close', callback);
    res.once('socket', (socket: Socket) => {
      socket.off('close', callback);
      res.on('close', callback);
    });
  }

  /** Room in the caller's name, which is given back when the exchange closes. */
  claim(budget: Budget): Claim {
    const claim = new Claim(budget, this.identity?.id);
    if (this.closed) claim.end();
    this.#claims ??= [];
    this.#claims.push(claim);
    return claim;
  }

  giveRoomBack(): void {
    if (this.#claims) for (const claim of this.#claims) claim.end();
  }

  /** The headers that every answer starts with. */
  baseHeaders(): string[] {
    return ['x-request-id', this.requestId, 'keep-alive', KEEP_ALIVE, ...this.corsHeaders];
  }

  sendJson(status: number, body: string, headers: readonly string[] = NO_HEADERS): void {
    const framing = ['content-type', 'application/json', 'content-length', String(Buffer.byteLength(body))];
    this.res.writeHead(status, [...this.baseHeaders(), ...framing, ...headers]).end(body);
  }

  /** Ends it early, wherever it has got to. */
  interrupt(refusal: Refusal): void {
    this.closed = true;
    if (this.relay) this.relay.interrupt(refusal);
    else this.refuse(refusal);
  }

  refuse(refusal: Refusal): void {
    if (this.res.headersSent) {
      if (!this.res.writableEnded) this.res.destroy();
      return;
    }
    const answer = this.divertRefusal ? this.divertRefusal(refusal) : refusal;
    if (answer === undefined) return;
    const headers = ['cache-control', 'no-store', ...(answer.headers ?? NO_HEADERS)];
    this.sendJson(answer.status, errorBody(answer, this.id, this.requestId), headers);
  }
}

export interface ReplyCarrier {
  /** On a listen stream, the notifications that the server has agreed to send. */
  readonly acknowledged: unknown;
  /** Adds a message, as JSON text, to an open stream that is between events. Returns whether it could. */
  notify(message: string): boolean;
  /** Lets go of the upstream and ends the answer, with `refusal` if the client still waits for one. */
  interrupt(refusal: Refusal): void;
  /** The client's side has closed. */
  release(): void;
}
