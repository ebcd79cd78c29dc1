// What is known of a request after the first stages of pipeline.ts.

import type { Admitted } from '../../http/admission.js';
import type { Body } from '../../http/body-reader.js';
import type { Exchange } from '../../http/exchange.js';
import type { Denial, Refusal } from '../../http/refusal.js';
import { type Envelope, exactId, type Message } from '../../mcp/message.js';
import { opensLongLivedStream } from '../../mcp/methods.js';
import type { Identity } from '../../policy/identity.js';
import { heldStreamOf } from './held-stream.js';

/** A GET or a DELETE has no body, and so no message. */
export interface Parsed extends Admitted {
  readonly body: Body | undefined;
  readonly envelope: Envelope | undefined;
  readonly message: Message | undefined;
}

/** A request's place in a client's session. The optional members are for a transport that answers on a separate stream. */
export interface Session {
  /** The `Mcp-Session-Id` as the upstream knows it. */
  readonly upstreamId: string | undefined;
  /** The client's query parameters that go upstream, encoded. */
  readonly query: string;
  /** Set if the session cannot take this request. */
  readonly denial?: Denial | undefined;
  /** Sends a refusal on the session's stream, or returns the one to give by HTTP. `id` is JSON text. */
  divert?(exchange: Exchange, refusal: Refusal, id: string | undefined): Refusal | undefined;
  /** On the stream itself: the newest credential, then earlier ones whose calls are not yet answered. */
  credentials?(): readonly Identity[];
}

export interface WithSession extends Parsed {
  readonly session: Session;
}

/** A request that has got as far as any one stage. */
export type Known = Partial<WithSession> & { readonly exchange: Exchange };

/** Answers in the upstream's place: by HTTP, or where the session's transport wants its answers. */
export function sendRefusal({ exchange, envelope, session }: Known, refusal: Refusal): void {
  const id = envelope && exactId(envelope);
  const byHttp = session?.divert && !exchange.res.headersSent ? session.divert(exchange, refusal, id) : refusal;
  if (byHttp) (heldStreamOf(exchange) ?? exchange).refuse(byHttp, id);
}

/** It stays open for what the server may send, and is not a call that will finish. */
export function isLongLived({ exchange, message }: Known): boolean {
  return exchange.req.method === 'GET' || opensLongLivedStream(message?.method);
}
