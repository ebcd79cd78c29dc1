import { setTimeout as delay } from 'node:timers/promises';
import type { ServerConfig } from '../../config/config.js';
import type { Exchange } from '../../http/exchange.js';
import { valueAt } from '../../mcp/json/strict-json.js';
import type { UpstreamFault } from '../../telemetry/metrics.js';
import type { ReplyHandler } from '../../upstream/upstream.js';
import type { Recorded } from '../request/record.js';
import type { Destination } from '../request/transport.js';
import { type Answer, parsed } from './answer-scanner.js';
import { type Ending, type OnEnd, OpenCall, SessionCalls, type SessionKey } from './open-calls.js';
import { ReplyTap } from './reply-tap.js';
import type { Watched } from './watched.js';

/** How long the answer is awaited on another stream, after the upstream has closed a resumable one without it. */
const RESUME_MS = 5 * 60_000;
const CLOSING_MS = 500;
const NO_ANSWER: Ending = { outcome: 'upstream_error', cause: 'no_answer' };

function cancelled(cause: string): Ending {
  return { outcome: 'cancelled', cause };
}

/** For a response that closed before the upstream had finished. If Postern ended it, the audit has a denial too. */
function cutShort({ res }: Exchange): Ending {
  return cancelled(res.writableEnded ? 'postern' : 'disconnected');
}

/** Undefined: the upstream's reply is whole and in good order, and holds no answer. */
function endingOf(exchange: Exchange, { tap }: Watched, fault: UpstreamFault | undefined): Ending | undefined {
  if (fault) return { outcome: 'upstream_error', cause: fault };
  if (tap?.answer && tap.status < 500 && (tap.status < 300 || tap.answer.outcome === 'rpc_error')) return tap.answer;
  if (tap && tap.status >= 300) return { outcome: 'upstream_error', cause: String(tap.status) };
  return tap?.isComplete ? undefined : cutShort(exchange);
}

/** Follows one server's forwarded calls to their end, wherever the transport puts the answer. */
export class CallWatcher {
  /** The first fault of each request that had one. */
  readonly #faults = new WeakMap<Exchange, UpstreamFault>();
  #openResponses = 0;
  readonly #sessions = new SessionCalls();
  readonly #answersInResponse: boolean;
  readonly #isStdio: boolean;

  constructor({ transport, stdio }: ServerConfig) {
    this.#answersInResponse = transport !== 'sse';
    this.#isStdio = stdio !== undefined;
  }

  /** Each listener is called exactly once, also if the request never reaches the upstream. */
  watch({ exchange, envelope, call }: Recorded, listeners: OnEnd[]): void {
    call.watched = { call: new OpenCall(envelope?.value.id, listeners), tap: undefined, session: undefined };
    this.#track(exchange, call.watched);
  }

  noteFault(exchange: Exchange, fault: UpstreamFault): void {
    if (!this.#faults.has(exchange)) this.#faults.set(exchange, fault);
  }

  /** Called as any request leaves. Returns the handler to give the upstream. */
  tap(request: Recorded, { handler, answeredThrough }: Destination): ReplyHandler {
    const { exchange, envelope, message } = request;
    const session = this.#answersInResponse ? request.session.upstreamId : (answeredThrough ?? handler);
    const { watched } = request.call;
    if (watched?.call) {
      watched.session = session;
      watched.tap = this.#tapCall(exchange, watched.call, session, handler);
      return watched.tap;
    }
    if (session === undefined) return handler;
    if (exchange.req.method === 'GET') return this.#tapStream(exchange, session, handler);
    if (exchange.req.method === 'DELETE') this.#endWhenDeleted(exchange, session);
    else if (message?.method === 'notifications/cancelled') {
      this.#sessions.find(session, valueAt(envelope?.value, 'params', 'requestId'))?.end(cancelled('notification'));
    }
    return handler;
  }

  /** The responses that a shutdown has cut off close a moment after their listener does. */
  async close(): Promise<void> {
    for (const deadline = Date.now() + CLOSING_MS; this.#openResponses > 0 && Date.now() < deadline; ) await delay(5);
    this.#sessions.endAll(cancelled('postern'));
  }

  #tapCall(exchange: Exchange, call: OpenCall, session: SessionKey | undefined, handler: ReplyHandler): ReplyTap {
    if (session !== undefined) this.#sessions.add(session, call);
    const tap: ReplyTap = new ReplyTap(handler, (answer) => {
      // Once a stream has begun, Postern reports a lost stdio process as an error whose code is an HTTP status.
      const isLost = this.#isStdio && (answer.code === 502 || answer.code === 503);
      const ending: Ending = isLost ? { outcome: 'upstream_error', cause: String(answer.code) } : answer;
      if (!this.#faults.has(exchange)) call.end(ending, tap.bytes);
    });
    return tap;
  }

  #tapStream(exchange: Exchange, session: SessionKey, handler: ReplyHandler): ReplyTap {
    const onAnswer = (answer: Answer, bytes: number): void => {
      if (!this.#faults.has(exchange)) this.#sessions.find(session, parsed(answer.id))?.end(answer, bytes);
    };
    const tap = new ReplyTap(handler, onAnswer);
    this.#track(exchange, { call: undefined, tap, session });
    return tap;
  }

  #endWhenDeleted(exchange: Exchange, session: SessionKey): void {
    exchange.onClose(() => {
      const { headersSent, statusCode } = exchange.res;
      if (headersSent && statusCode < 300) this.#sessions.endSession(session, cancelled('disconnected'));
    });
  }

  #track(exchange: Exchange, watched: Watched): void {
    this.#openResponses++;
    exchange.onClose(() => {
      this.#openResponses--;
      const { call, session } = watched;
      if (call) this.#callClosed(exchange, watched, call);
      else if (!this.#answersInResponse && session !== undefined) {
        this.#sessions.endSession(session, endingOf(exchange, watched, this.#faults.get(exchange)) ?? NO_ANSWER);
      }
    });
  }

  #callClosed(exchange: Exchange, watched: Watched, call: OpenCall): void {
    if (call.hasEnded) return;
    const { tap, session } = watched;
    const ending = endingOf(exchange, watched, this.#faults.get(exchange));
    // On HTTP+SSE, a call that has been sent goes on for as long as its session does.
    if (!this.#answersInResponse && tap && (ending === undefined || ending.outcome === 'cancelled')) return;
    call.bytes = tap?.bytes ?? 0;
    if (ending === undefined && tap?.isResumable && session !== undefined) awaitResumption(call);
    else call.end(ending ?? NO_ANSWER);
  }
}

function awaitResumption(call: OpenCall): void {
  const timer = setTimeout(() => call.end(cancelled('not_resumed')), RESUME_MS).unref();
  call.onEnd(() => clearTimeout(timer));
}
