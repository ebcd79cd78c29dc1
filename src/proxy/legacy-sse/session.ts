import type { Exchange } from '../../http/exchange.js';
import { errorBody, type Refusal } from '../../http/refusal.js';
import { UnreadableReply } from '../../mcp/errors.js';
import { pathOf } from '../../mcp/sse-endpoint.js';
import type { Identity } from '../../policy/identity.js';
import type { ReplyHandler } from '../../upstream/upstream.js';
import { type AudienceParts, CallerAudience } from '../reply/caller-view.js';
import type { Scout } from '../reply/prefetch.js';
import type { Relay, RelayParts } from '../reply/relay.js';
import { AwaitedAnswers } from './awaited-answers.js';
import { type EventEditor, EventRewriter } from './event-rewriter.js';
import { Outbox } from './outbox.js';

export interface SessionParts extends AudienceParts, Pick<RelayParts, 'listBytes' | 'onFault'> {
  readonly upstreamUrl: URL;
}

/** The GET that opened a session, and what carries its reply. */
export interface Stream {
  readonly exchange: Exchange;
  readonly relay: Relay;
  /** The relay, or the scout before it. */
  readonly handler: Relay | Scout;
}

/** One HTTP+SSE session. It stands between the upstream's stream and the relay, which filters it like any other. */
export class LegacySession implements ReplyHandler, EventEditor {
  /** Where the upstream takes this session's messages, once it has said so. */
  upstreamPath: string | undefined;
  readonly awaited: AwaitedAnswers;
  readonly outbox: Outbox;
  readonly #parts: SessionParts;
  readonly #stream: Stream;
  readonly #publicEndpoint: Buffer;
  readonly #rewriter: EventRewriter;
  #nextAudience: CallerAudience | undefined;

  constructor(parts: SessionParts, stream: Stream, publicEndpoint: string) {
    this.#parts = parts;
    this.#stream = stream;
    this.#publicEndpoint = Buffer.from(publicEndpoint);
    this.#rewriter = new EventRewriter(this, parts.listBytes);
    this.awaited = new AwaitedAnswers(parts.catalog);
    this.outbox = new Outbox(stream.exchange);
  }

  get isOpen(): boolean {
    const { closed, res } = this.#stream.exchange;
    return this.upstreamPath !== undefined && !closed && !res.writableEnded && !res.destroyed;
  }

  belongsTo({ id }: Identity): boolean {
    return this.#stream.exchange.identity?.id === id;
  }

  /** From now on, this credential decides what the stream shows and when it ends. */
  renew(identity: Identity): void {
    const { exchange, relay } = this.#stream;
    if (identity === exchange.identity) return;
    exchange.identity = identity;
    relay.endWhenExpired(identity);
    this.#nextAudience = new CallerAudience(this.#parts, identity, undefined);
  }

  onConnect(abort: () => void): void {
    this.#stream.handler.onConnect(abort);
  }

  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void): boolean {
    return this.#stream.handler.onHeaders(status, rawHeaders, () => {
      this.outbox.flush();
      resume();
    });
  }

  onData(chunk: Buffer): boolean {
    const { relay, handler } = this.#stream;
    if (!relay.isOpenStream) return handler.onData(chunk);
    // Only now, when the scout holds no chunk for which it is fetching the earlier credential's rights.
    if (this.#nextAudience) handler.filterFor(this.#nextAudience);
    this.#nextAudience = undefined;
    try {
      this.#rewriter.write(chunk);
    } catch (error) {
      handler.onData(this.#rewriter.takeOutput());
      this.#fail(error);
      return false;
    }
    const wantsMore = handler.onData(this.#rewriter.takeOutput());
    this.outbox.flush();
    return wantsMore;
  }

  onComplete(): void {
    this.#stream.handler.onComplete();
  }

  onError(error: Error): void {
    this.#stream.handler.onError(error);
  }

  get holdsMessages(): boolean {
    return !this.awaited.isEmpty;
  }

  edit(type: string, data: Buffer): Buffer | undefined {
    if (type === 'endpoint') {
      this.upstreamPath = pathOf(data.toString(), this.#parts.upstreamUrl);
      return this.#publicEndpoint;
    }
    if (this.awaited.isEmpty) return data;
    try {
      return this.awaited.read(data, ({ id, requestId }, fault) => errorBody(this.#report(fault), id, requestId));
    } catch (error) {
      // Some servers send pings of their own type with text for data. MCP clients ignore them.
      if (type !== 'message' && error instanceof UnreadableReply) return undefined;
      throw error;
    }
  }

  #report(error: unknown): Refusal {
    const cause = error instanceof UnreadableReply ? error.message : `filtering it failed (${(error as Error).name})`;
    const message = `The upstream's reply cannot be read: ${cause}`;
    this.#parts.onFault(this.#stream.exchange, 'unreadable', message);
    return { status: 502, message };
  }

  #fail(error: unknown): void {
    const { exchange, relay } = this.#stream;
    const refusal = this.#report(error);
    const told = this.awaited.isEmpty ? [{ id: undefined, requestId: exchange.requestId }] : this.awaited.takeAll();
    for (const { id, requestId } of told) relay.notify(errorBody(refusal, id, requestId));
    relay.interrupt(refusal);
  }
}
