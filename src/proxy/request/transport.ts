import { Denied, type Refusal, UNKNOWN_SESSION } from '../../http/refusal.js';
import type { SessionSeal } from '../../identity/session-ids.js';
import type { ReplyHandler } from '../../upstream/upstream.js';
import type { Relay } from '../reply/relay.js';
import type { QueryFilter } from './query.js';
import type { Parsed, Session, WithSession } from './request.js';

/** Where one request goes on the upstream, and what takes the reply. */
export interface Destination {
  /** Default: the server's `url`. */
  readonly path?: string;
  readonly handler: ReplyHandler;
  /** The handler of the stream on which the answer will come, if that is not this reply. */
  readonly answeredThrough?: ReplyHandler;
}

/** How clients hold sessions with a server: by Streamable HTTP, below, or by HTTP+SSE, in ../legacy-sse/. */
export interface Transport {
  /** The answer to a POST comes in its own response, and not on a stream of the session. */
  readonly answersInResponse: boolean;
  /** Throws Denied. */
  join(request: Parsed): Session;
  /** Called as the request leaves. The session may have ended while the request was being decided. */
  destinationOf(request: WithSession, relay: Relay): Destination | Refusal;
}

export class StreamableTransport implements Transport {
  readonly answersInResponse = true;
  readonly #sessions: SessionSeal;
  readonly #query: QueryFilter;

  constructor(sessions: SessionSeal, query: QueryFilter) {
    this.#sessions = sessions;
    this.#query = query;
  }

  join({ exchange, identity, message }: Parsed): Session {
    const query = this.#query.of(exchange);
    const sealed = exchange.req.headers['mcp-session-id'];
    // Some clients still send the id of an ended session when they start the next.
    if (!sealed || message?.method === 'initialize') return { upstreamId: undefined, query };
    const upstreamId = this.#sessions.open(identity, String(sealed));
    if (upstreamId === undefined) throw new Denied(UNKNOWN_SESSION);
    return { upstreamId, query };
  }

  destinationOf(_request: WithSession, relay: Relay): Destination {
    return { handler: relay };
  }
}
