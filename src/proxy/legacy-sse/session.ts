import type { Exchange } from '../../http/exchange.js';
import { type Claim, SMALL_BYTES } from '../../http/memory-budget.js';
import { type Denial, errorBody, type Refusal, unavailable } from '../../http/refusal.js';
import { UnreadableReply } from '../../mcp/errors.js';
import { pathOf } from '../../mcp/sse-endpoint.js';
import type { Identity } from '../../policy/identity.js';
import type { ReplyHandler } from '../../upstream/upstream.js';
import { AskedCompletions } from '../reply/asked-completions.js';
import { CallerView, type ViewParts } from '../reply/caller-view.js';
import { type Relay, type RelayParts, unreadableReply } from '../reply/relay.js';
import type { Parsed, WithSession } from '../request/request.js';
import { AwaitedAnswers } from './awaited-answers.js';
import { type EventEditor, EventRewriter } from './event-rewriter.js';
import { Outbox } from './outbox.js';
import { UnansweredCalls } from './unanswered-calls.js';

const TOO_MANY_CREDENTIALS = unavailable('This session has unanswered calls from too many tokens: open a new session');

export interface SessionParts extends ViewParts, Pick<RelayParts, 'listBytes' | 'replies' | 'onFault'> {
  readonly upstreamUrl: URL;
}

/** One HTTP+SSE session. It stands between the upstream's stream and the relay, which filters it like any other. */
export class LegacySession implements ReplyHandler, EventEditor {
  /** Where the upstream takes this session's messages, once it has said so. */
  upstreamPath: string | undefined;
  /** That of the GET which opened it. */
  readonly query: string;
  readonly outbox: Outbox;
  readonly #parts: SessionParts;
  readonly #exchange: Exchange;
  readonly #relay: Relay;
  readonly #publicEndpoint: Buffer;
  readonly #rewriter: EventRewriter;
  readonly #gathering: Claim;
  readonly #awaited: AwaitedAnswers;
  readonly #unanswered = new UnansweredCalls();
  readonly #completions = new AskedCompletions();
  #identity: Identity;

  constructor(parts: SessionParts, { exchange, identity, session }: WithSession, relay: Relay, publicEndpoint: string) {
    this.query = session.query;
    this.outbox = new Outbox(exchange.res, relay);
    this.#parts = parts;
    this.#exchange = exchange;
    this.#identity = identity;
    this.#relay = relay;
    this.#publicEndpoint = Buffer.from(publicEndpoint);
    this.#rewriter = new EventRewriter(this, parts.listBytes);
    this.#gathering = exchange.claim(parts.replies, identity);
    this.#awaited = new AwaitedAnswers(parts.catalog);
  }

  get isOpen(): boolean {
    return this.upstreamPath !== undefined && !this.#exchange.isOver;
  }

  get credentials(): Identity[] {
    return [...new Set([this.#identity, ...this.#unanswered.credentials()])];
  }

  belongsTo({ id }: Identity): boolean {
    return this.#identity.id === id;
  }

  /** A denial if the session cannot take this message. */
  check(request: Parsed): Denial | undefined {
    return this.#unanswered.canTrack(request.identity) ? this.#awaited.check(request) : TOO_MANY_CREDENTIALS;
  }

  /** Notes a message that is about to be forwarded. From now on, its credential decides what the stream shows. */
  accept(request: Parsed): void {
    const { identity, envelope, message } = request;
    this.#awaited.add(request);
    if (message?.isRequest) this.#unanswered.add(identity, envelope?.value.id);
    const completes = message?.methodClass?.role === 'complete';
    if (completes) this.#completions.add(envelope?.value.id, message.completes);
    if (identity === this.#identity && !completes) return;
    this.#identity = identity;
    this.#relay.renew(
      new CallerView(this.#parts, identity, undefined, { exchange: this.#exchange, asked: this.#completions }),
    );
  }

  onConnect(abort: () => void): void {
    this.#relay.onConnect(abort);
  }

  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void): boolean {
    return this.#relay.onHeaders(status, rawHeaders, () => {
      this.outbox.flush();
      resume();
    });
  }

  onData(chunk: Buffer): boolean {
    const relay = this.#relay;
    if (!relay.isEventStream) return relay.onData(chunk);
    try {
      this.#rewriter.write(chunk);
    } catch (error) {
      relay.onData(this.#rewriter.takeOutput());
      this.#end(this.#report(error));
      return false;
    }
    const { heldBytes } = this.#rewriter;
    const overBudget = this.#gathering.resize(heldBytes > SMALL_BYTES ? heldBytes : 0);
    const wantsMore = relay.onData(this.#rewriter.takeOutput());
    if (overBudget) this.#end(overBudget);
    else this.outbox.flush();
    return wantsMore && !overBudget;
  }

  onComplete(): void {
    this.#relay.onComplete();
  }

  onError(error: Error): void {
    this.#relay.onError(error);
  }

  get holdsMessages(): boolean {
    return !this.#awaited.isEmpty;
  }

  edit(type: string, data: Buffer): Buffer | undefined {
    if (type === 'endpoint') {
      this.upstreamPath = pathOf(data.toString(), this.#parts.upstreamUrl);
      return this.#publicEndpoint;
    }
    if (!this.#unanswered.isEmpty) this.#unanswered.read(data);
    if (this.#awaited.isEmpty) return data;
    try {
      return this.#awaited.read(data, ({ id, requestId }, fault) => errorBody(this.#report(fault), id, requestId));
    } catch (error) {
      // Some servers send pings of their own type with text for data. MCP clients ignore them.
      if (type !== 'message' && error instanceof UnreadableReply) return undefined;
      throw error;
    }
  }

  #report(error: unknown): Refusal {
    const message = unreadableReply(error);
    this.#parts.onFault(this.#exchange, 'unreadable', message);
    return { status: 502, message };
  }

  /** Ends the stream, after an error for each request that waits on it. */
  #end(refusal: Refusal): void {
    const unaddressed = { id: undefined, requestId: this.#exchange.requestId };
    for (const { id, requestId } of this.#awaited.isEmpty ? [unaddressed] : this.#awaited.takeAll()) {
      this.#relay.notify(errorBody(refusal, id, requestId));
    }
    this.#relay.interrupt(refusal);
  }
}
