import type { Judge, Verdicts } from '../../access/authorizer.js';
import type { Verdict } from '../../audit/write/line.js';
import type { Limits, ServerConfig } from '../../config/config.js';
import { checkBodyHeaders, hasBody } from '../../http/body-headers.js';
import { readBody } from '../../http/body-reader.js';
import type { CredentialRefusals } from '../../http/credential-refusals.js';
import type { Exchange } from '../../http/exchange.js';
import { FREE_HEAD_BYTES } from '../../http/node/partial-headers.js';
import type { OpenExchanges } from '../../http/open-exchanges.js';
import { answerPreflight, type BrowserAccess } from '../../http/origin-check.js';
import {
  type Denial,
  Denied,
  INTERNAL_ERROR,
  malformed,
  SHUTTING_DOWN,
  tooManyValues,
  UNKNOWN_SESSION,
  unreadable,
} from '../../http/refusal.js';
import { type Authenticator, AuthFailure, type AuthResult } from '../../identity/authenticator.js';
import type { SessionSeal } from '../../identity/session-ids.js';
import { MalformedMessage } from '../../mcp/errors.js';
import { readEnvelope, readMessage } from '../../mcp/message.js';
import { checkMirroredHeaders } from '../../mcp/mirrored-headers.js';
import { passes } from '../../policy/decision.js';
import type { Identity } from '../../policy/identity.js';
import type { Log } from '../../telemetry/log.js';
import { Throttle } from '../../telemetry/throttle.js';
import type { Forwarder } from './forwarder.js';
import type { Recorder } from './recorder.js';

/** What a parsed value may weigh, at worst. */
const VALUE_BYTES = 128;
const VERBS = 'POST, GET, DELETE, OPTIONS';
const WRONG_VERB: Denial = { ...malformed(`The HTTP method must be one of ${VERBS}`, 405), headers: ['allow', VERBS] };

export interface GuardParts {
  readonly server: ServerConfig;
  readonly limits: Limits;
  readonly open: OpenExchanges;
  readonly browsers: BrowserAccess;
  readonly authenticator: Authenticator;
  readonly refusals: CredentialRefusals;
  readonly denialOf: (exchange: Exchange, verdict: Verdict) => Denial;
  readonly sessions: SessionSeal;
  readonly judge: Judge;
  readonly recorder: Recorder;
  readonly forwarder: Forwarder;
  readonly onAnswered: (exchange: Exchange) => void;
  readonly log: Log;
}

/**
 * The way through one server's endpoint: identify, parse, decide, record, forward. Each stage can only pass the
 * request on or refuse it. They use callbacks, so that a warm request makes no promise.
 */
export class Guard {
  readonly #parts: GuardParts;
  readonly #logThrottle = new Throttle();

  constructor(parts: GuardParts) {
    this.#parts = parts;
  }

  handle(exchange: Exchange): void {
    this.#attempt(exchange, () => this.#admit(exchange));
  }

  #admit(exchange: Exchange): void {
    const { open, browsers, authenticator, onAnswered } = this.#parts;
    const { method, headers } = exchange.req;
    const tooMany = open.track(exchange, onAnswered);
    const denial = browsers.check(exchange) ?? tooMany;
    if (denial) this.#deny(exchange, denial);
    else if (method === 'OPTIONS') answerPreflight(exchange, VERBS);
    else if (method !== 'POST' && method !== 'GET' && method !== 'DELETE') this.#deny(exchange, WRONG_VERB);
    else this.#after(exchange, authenticator.authenticate(headers), (result) => this.#identified(exchange, result));
  }

  /** The body is read only now, so that a caller without a credential cannot make Postern hold one. */
  #identified(exchange: Exchange, result: AuthResult): void {
    if (result instanceof AuthFailure) {
      this.#deny(exchange, this.#parts.refusals.of(exchange, result));
      return;
    }
    exchange.identity = result;
    const noRoom = this.#claimForHeaders(exchange);
    if (noRoom) {
      this.#deny(exchange, noRoom);
      return;
    }
    const { method, headers } = exchange.req;
    if (method !== 'POST') {
      if (hasBody(headers)) this.#deny(exchange, malformed(`A ${method} request cannot have a body`));
      else this.#decide(exchange, result);
      return;
    }
    const { bodyBytes } = this.#parts.limits;
    const denial = checkBodyHeaders(headers, bodyBytes);
    if (denial) this.#deny(exchange, denial);
    else
      readBody(exchange, this.#parts.open.bodies, bodyBytes, (body) =>
        this.#attempt(exchange, () => this.#parse(exchange, result, body)),
      );
  }

  #claimForHeaders(exchange: Exchange): Denial | undefined {
    const { rawHeaders, url = '' } = exchange.req;
    let excess = url.length - FREE_HEAD_BYTES;
    for (const text of rawHeaders) excess += text.length;
    return excess > 0 ? exchange.claim(this.#parts.open.heads).resize(excess) : undefined;
  }

  /** Many small values weigh far more than their text, so they take room by their number. */
  #admitValues({ bodyRoom }: Exchange, count: number): void {
    const { jsonValues } = this.#parts.limits;
    const denial =
      count > jsonValues ? tooManyValues(jsonValues) : bodyRoom?.resize(Math.max(bodyRoom.bytes, count * VALUE_BYTES));
    if (denial) throw new Denied(denial);
  }

  #parse(exchange: Exchange, identity: Identity, body: Buffer | Denial): void {
    if (!Buffer.isBuffer(body)) {
      this.#deny(exchange, body);
      return;
    }
    exchange.body = body;
    exchange.envelope = readEnvelope(body, this.#parts.limits.jsonDepth, (count) => this.#admitValues(exchange, count));
    exchange.message = readMessage(exchange.envelope);
    checkMirroredHeaders(exchange.req.headers, exchange.message);
    this.#decide(exchange, identity);
  }

  #decide(exchange: Exchange, identity: Identity): void {
    const denial = this.#checkDraining(exchange) ?? this.#openSession(exchange, identity);
    if (denial) {
      this.#deny(exchange, denial);
      return;
    }
    exchange.judgedBy = this.#parts.server.name;
    const verdicts = this.#parts.judge.verdicts(identity, exchange.message, exchange);
    this.#after(exchange, verdicts, (settled) => this.#act(exchange, identity, settled));
  }

  #act(exchange: Exchange, identity: Identity, verdicts: Verdicts): void {
    const { recorder, forwarder, denialOf } = this.#parts;
    // It was evicted while the store was being asked.
    if (exchange.res.writableEnded) return;
    const [first] = verdicts;
    if (first && !passes(first.decision)) {
      recorder.deny(exchange, denialOf(exchange, first), first);
    } else {
      recorder.record(exchange, verdicts, () => this.#attempt(exchange, () => forwarder.forward(exchange, identity)));
    }
  }

  /** Replies and notifications still pass, since the calls that are finishing may wait on them. */
  #checkDraining({ message, isStandingStream }: Exchange): Denial | undefined {
    return this.#parts.open.draining && (isStandingStream || message?.isRequest) ? SHUTTING_DOWN : undefined;
  }

  #openSession(exchange: Exchange, identity: Identity): Denial | undefined {
    const { legacy } = this.#parts.forwarder;
    if (legacy) return legacy.join(exchange, identity);
    const sealed = exchange.req.headers['mcp-session-id'];
    if (sealed === undefined || sealed === '') return undefined;
    exchange.upstreamSession = this.#parts.sessions.open(identity, String(sealed));
    return exchange.upstreamSession === undefined ? UNKNOWN_SESSION : undefined;
  }

  #deny(exchange: Exchange, denial: Denial): void {
    this.#parts.recorder.deny(exchange, denial);
  }

  /** Goes on at once where the value is at hand. */
  #after<T>(exchange: Exchange, value: T | Promise<T>, next: (value: T) => void): void {
    if (value instanceof Promise) value.then(next).catch((error: unknown) => this.#failed(exchange, error));
    else next(value);
  }

  #attempt(exchange: Exchange, stage: () => void): void {
    try {
      stage();
    } catch (error) {
      this.#failed(exchange, error);
    }
  }

  /** Whatever goes wrong ends in a refusal. */
  #failed(exchange: Exchange, error: unknown): void {
    if (error instanceof MalformedMessage || error instanceof Denied) {
      this.#deny(exchange, error instanceof Denied ? error.denial : unreadable(error));
      return;
    }
    if (this.#logThrottle.admits(String(error))) {
      this.#parts.log.error({ requestId: exchange.requestId, err: error }, 'internal error: the request was refused');
    }
    this.#deny(exchange, INTERNAL_ERROR);
  }
}
