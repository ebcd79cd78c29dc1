import { randomBytes } from 'node:crypto';
import type { Exchange } from '../../http/exchange.js';
import { type Denial, errorBody, malformed, type Refusal, UNKNOWN_SESSION } from '../../http/refusal.js';
import type { Identity } from '../../policy/identity.js';
import type { ReplyHandler } from '../../upstream/upstream.js';
import { LegacySession, type SessionParts, type Stream } from './session.js';

const SESSION_PARAMETER = 'sessionId';
/** The status on which a Streamable HTTP client falls back to this transport. */
const NOT_STREAMABLE: Denial = {
  ...malformed('This server speaks HTTP+SSE: open its stream with GET, and POST to the endpoint that it names', 405),
  headers: ['allow', 'GET, OPTIONS'],
};

function sessionIdOf({ req: { url = '' } }: Exchange): string | null {
  const start = url.indexOf('?');
  return start === -1 ? null : new URLSearchParams(url.slice(start)).get(SESSION_PARAMETER);
}

/** A client signs in, or tries again later, only on an HTTP answer. */
function needsHttp({ status, headers }: Refusal): boolean {
  return status === 401 || status >= 500 || headers?.includes('www-authenticate') === true;
}

/** One server's sessions of the 2024-11-05 transport. Each is an open stream, so `limits.openRequests` bounds them. */
export class LegacyTransport {
  readonly #parts: SessionParts;
  readonly #publicPath: string;
  readonly #sessions = new Map<string, LegacySession>();

  constructor(parts: SessionParts, publicUrl: string) {
    this.#parts = parts;
    // Without the origin: clients refuse any other than the one they connected to, and a host has several names.
    this.#publicPath = new URL(publicUrl).pathname;
  }

  /** Starts a session, and returns what takes the upstream's reply. */
  open(stream: Stream): ReplyHandler {
    const id = randomBytes(24).toString('base64url');
    const session = new LegacySession(this.#parts, stream, `${this.#publicPath}?${SESSION_PARAMETER}=${id}`);
    this.#sessions.set(id, session);
    stream.exchange.onClose(() => this.#sessions.delete(id));
    return session;
  }

  /** Ties a message to its caller's session, on whose stream it is refused from now on. */
  join(exchange: Exchange, identity: Identity): Denial | undefined {
    if (exchange.req.method === 'GET') return undefined;
    if (exchange.req.method !== 'POST' || sessionIdOf(exchange) === null) return NOT_STREAMABLE;
    const session = this.#sessionOf(exchange, identity);
    if (session === undefined) return UNKNOWN_SESSION;
    exchange.divertRefusal = (refusal) => divert(session, exchange, refusal);
    return session.awaited.check(exchange);
  }

  /** Where an admitted message goes. The session may have ended or filled up while the message was being judged. */
  pathFor(exchange: Exchange, identity: Identity): string | Refusal {
    const session = this.#sessionOf(exchange, identity);
    if (session?.upstreamPath === undefined) return UNKNOWN_SESSION;
    const denial = session.awaited.check(exchange);
    if (denial) return denial;
    session.renew(identity);
    session.awaited.add(exchange);
    return session.upstreamPath;
  }

  #sessionOf(exchange: Exchange, identity: Identity): LegacySession | undefined {
    const session = this.#sessions.get(sessionIdOf(exchange) ?? '');
    return session?.isOpen && session.belongsTo(identity) ? session : undefined;
  }
}

/** Clients ignore the body of a 2xx here, so what the stream cannot take must not be one. */
function divert(session: LegacySession, exchange: Exchange, refusal: Refusal): Refusal | undefined {
  const { id, requestId, res } = exchange;
  const failing = refusal.status < 300 ? { ...refusal, code: refusal.code ?? refusal.status, status: 403 } : refusal;
  if (id === undefined || needsHttp(refusal) || !session.isOpen) return failing;
  if (!session.outbox.add(errorBody(refusal, id, requestId))) return failing;
  res.writeHead(202, [...exchange.baseHeaders(), 'content-length', '0']).end();
  return undefined;
}
