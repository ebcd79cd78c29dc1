import { randomBytes } from 'node:crypto';
import type { Exchange } from '../../http/exchange.js';
import { type Denial, Denied, errorBody, malformed, type Refusal, UNKNOWN_SESSION } from '../../http/refusal.js';
import type { Identity } from '../../policy/identity.js';
import type { Relay } from '../reply/relay.js';
import type { QueryFilter } from '../request/query.js';
import type { Parsed, Session, WithSession } from '../request/request.js';
import type { Destination, Transport } from '../request/transport.js';
import { LegacySession, type SessionParts } from './session.js';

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
export class LegacyTransport implements Transport {
  readonly answersInResponse = false;
  readonly #parts: SessionParts;
  readonly #query: QueryFilter;
  readonly #publicPath: string;
  readonly #byId = new Map<string, LegacySession>();
  readonly #byStream = new WeakMap<Exchange, LegacySession>();

  constructor(parts: SessionParts, query: QueryFilter, publicUrl: string) {
    this.#parts = parts;
    this.#query = query;
    // Without the origin: clients refuse any other than the one they connected to, and a host has several names.
    this.#publicPath = new URL(publicUrl).pathname;
  }

  join(request: Parsed): Session {
    const { exchange, identity } = request;
    if (exchange.req.method === 'GET') {
      const credentials = (): readonly Identity[] => this.#byStream.get(exchange)?.credentials ?? [identity];
      return { upstreamId: undefined, query: this.#query.of(exchange), credentials };
    }
    if (exchange.req.method !== 'POST' || sessionIdOf(exchange) === null) throw new Denied(NOT_STREAMABLE);
    const session = this.#sessionOf(request);
    if (session === undefined) throw new Denied(UNKNOWN_SESSION);
    const denial = session.check(request);
    return { upstreamId: undefined, query: session.query, denial, divert: divert.bind(undefined, session) };
  }

  destinationOf(request: WithSession, relay: Relay): Destination | Refusal {
    if (request.message === undefined) return { handler: this.#open(request, relay) };
    const session = this.#sessionOf(request);
    if (session?.upstreamPath === undefined) return UNKNOWN_SESSION;
    const denial = session.check(request);
    if (denial) return denial;
    session.accept(request);
    return { path: session.upstreamPath, handler: relay, answeredThrough: session };
  }

  #open(request: WithSession, relay: Relay): LegacySession {
    const id = randomBytes(24).toString('base64url');
    const session = new LegacySession(this.#parts, request, relay, `${this.#publicPath}?${SESSION_PARAMETER}=${id}`);
    this.#byId.set(id, session);
    this.#byStream.set(request.exchange, session);
    request.exchange.onClose(() => this.#byId.delete(id));
    return session;
  }

  #sessionOf({ exchange, identity }: Parsed): LegacySession | undefined {
    const session = this.#byId.get(sessionIdOf(exchange) ?? '');
    return session?.isOpen && session.belongsTo(identity) ? session : undefined;
  }
}

/** Clients ignore the body of a 2xx here, so what the stream cannot take must not be one. */
function divert(
  session: LegacySession,
  exchange: Exchange,
  refusal: Refusal,
  id: string | undefined,
): Refusal | undefined {
  const { requestId, res } = exchange;
  const failing = refusal.status < 300 ? { ...refusal, code: refusal.code ?? refusal.status, status: 403 } : refusal;
  if (id === undefined || needsHttp(refusal) || !session.isOpen) return failing;
  if (!session.outbox.add(errorBody(refusal, id, requestId))) return failing;
  res.writeHead(202, [...exchange.baseHeaders(), 'content-length', '0']).end();
  return undefined;
}
