import type { Exchange } from '../../http/exchange.js';
import type { Refusal } from '../../http/refusal.js';
import type { ReplyCarrier, Running } from '../../http/running-requests.js';
import { type Envelope, exactId, type Message } from '../../mcp/message.js';
import { summaryOf } from '../../mcp/summary.js';
import type { Identity } from '../../policy/identity.js';
import type { Watched } from '../outcomes/watched.js';
import { isLongLived, type Session, sendRefusal, type WithSession } from './request.js';

/** Parsed, a body this short takes less memory than its connection does. */
const KEPT_LENGTH = 512;

export interface StreamCarrier extends ReplyCarrier {
  /** On a listen stream, the notifications that the server has agreed to send. */
  readonly acknowledged: unknown;
  /** Adds a message, as JSON text, to an open stream that is between events. Returns whether it could. */
  notify(message: string): boolean;
}

/** A request to an MCP server, from its decision until its response ends. It keeps only a summary of a long message. */
export class RunningCall implements Running {
  readonly exchange: Exchange;
  readonly identity: Identity;
  readonly session: Session;
  readonly envelope: Envelope | undefined;
  readonly message: Message | undefined;
  readonly isLongLived: boolean;
  /** Set when the request is forwarded. */
  relay: StreamCarrier | undefined;
  /** Set just before that, if its outcome is wanted. */
  watched: Watched | undefined;

  constructor(request: WithSession) {
    const { exchange, identity, session, body, envelope, message } = request;
    const isLong = envelope && message && (body?.claim !== undefined || envelope.text.length > KEPT_LENGTH);
    const kept = isLong ? summaryOf(envelope, message) : request;
    this.exchange = exchange;
    this.identity = identity;
    this.session = session;
    this.envelope = kept.envelope;
    this.message = kept.message;
    this.isLongLived = isLongLived(request);
  }

  /** The request's id as JSON text. */
  get id(): string | undefined {
    return this.envelope && exactId(this.envelope);
  }

  get credentials(): readonly Identity[] {
    return this.session.credentials?.() ?? [this.identity];
  }

  refuse(refusal: Refusal): void {
    sendRefusal(this, refusal);
  }
}
