import type { Exchange, ReplyCarrier } from '../../http/exchange.js';
import { type Budget, SMALL_BYTES } from '../../http/memory-budget.js';
import { errorBody, type Refusal } from '../../http/refusal.js';
import type { Turns } from '../../http/tick-batch.js';
import type { SessionSeal } from '../../identity/session-ids.js';
import { UnreadableReply } from '../../mcp/errors.js';
import { RESOURCE } from '../../mcp/methods.js';
import { type ReplyFilter, ReplyGate } from '../../mcp/reply-gate.js';
import { SseFilter } from '../../mcp/sse-filter.js';
import type { Identity } from '../../policy/identity.js';
import type { UpstreamFault } from '../../telemetry/metrics.js';
import { type HeadReading, type ReplyHead, readReplyHead } from '../../upstream/headers/reply-headers.js';
import type { ReplyHandler } from '../../upstream/upstream.js';
import type { CallerAudience } from './caller-view.js';
import { whenExpired } from './credential-expiry.js';
import { ReplyRoom } from './held-bytes.js';

function eventOf(message: string): string {
  return `event: message\ndata: ${message}\n\n`;
}

export interface RelayParts extends HeadReading {
  readonly sessions: SessionSeal;
  readonly listBytes: number;
  readonly replies: Budget;
  readonly forwardToken: boolean;
  /** Explains an upstream's 401, unless the caller's own token was forwarded. */
  readonly unauthorized: string;
  readonly expired: Refusal;
  readonly turns: Turns<Relay>;
  /** Where clients sign in, for the upstream's own challenge to point to. */
  readonly rewriteChallenge: (challenge: string) => string;
  readonly onFault: (exchange: Exchange, fault: UpstreamFault, cause: string) => void;
  readonly onStreams: (change: 1 | -1) => void;
}

/** Carries one upstream reply to the client, through its filter. When either side goes, so does the other. */
export class Relay implements ReplyHandler, ReplyCarrier {
  isOpenStream = false;
  readonly #parts: RelayParts;
  readonly #exchange: Exchange;
  readonly #identity: Identity;
  readonly #audience: CallerAudience;
  #abort: (() => void) | undefined;
  #resume: (() => void) | undefined;
  #status = 0;
  #headers: string[] = [];
  #filter: ReplyFilter | undefined;
  #expiry: NodeJS.Timeout | undefined;
  /** Bytes that the filter has taken since it last gave any. */
  #held = 0;
  #room: ReplyRoom | undefined;
  #isCorked = false;
  #isComplete = false;
  /** Nothing more is wanted from the upstream. */
  #done = false;

  constructor(parts: RelayParts, exchange: Exchange, identity: Identity, audience: CallerAudience) {
    this.#parts = parts;
    this.#exchange = exchange;
    this.#identity = identity;
    this.#audience = audience;
    if (exchange.isStandingStream) this.endWhenExpired(identity);
  }

  endWhenExpired(identity: Identity): void {
    clearTimeout(this.#expiry);
    this.#expiry = whenExpired(identity, () => this.interrupt(this.#parts.expired));
  }

  filterFor(audience: CallerAudience): void {
    if (this.#filter instanceof SseFilter) this.#filter.audience = audience;
  }

  onConnect(abort: () => void): void {
    this.#abort = abort;
    if (this.#done) abort();
  }

  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void): boolean {
    if (status < 200) return true;
    const { expects, caching } = this.#audience;
    const { message, res } = this.#exchange;
    const isCacheable = expects !== undefined || message?.method === RESOURCE.usedBy;
    const setsCaching = isCacheable && caching !== 'as-sent';
    const head = readReplyHead(rawHeaders, setsCaching, this.#parts);
    if (!this.#accepts(status, head)) return false;

    this.#status = status;
    this.#resume = resume;
    const headers = [...this.#exchange.baseHeaders(), ...head.passing];
    this.#headers = headers;
    const isShared = caching === 'public' && status === 200;
    if (setsCaching) headers.push('cache-control', isShared ? 'public, max-age=300' : 'private, no-store');
    if (head.sessionId !== undefined) {
      headers.push('mcp-session-id', this.#parts.sessions.seal(this.#identity, head.sessionId));
    }
    if (head.challenge !== undefined && this.#parts.forwardToken) {
      headers.push('www-authenticate', this.#parts.rewriteChallenge(head.challenge));
    }
    // An error page is no list, though it is still searched for one.
    if (status >= 300 || status === 202) this.#audience.expects = undefined;
    this.isOpenStream = head.isEventStream;
    this.#filter = this.makeFilter();
    if (!head.isEventStream) return true;
    headers.push('x-accel-buffering', 'no');
    this.#parts.onStreams(1);
    // A list's headers wait for its first event, so that an unreadable one can still be a 502.
    if (expects !== undefined) return true;
    // A short stream often arrives whole within the turn, and then leaves in one write.
    res.cork();
    this.#isCorked = true;
    this.#parts.turns.add(this);
    res.writeHead(status, headers).write('');
    return true;
  }

  /** A filter for this reply, once its headers are known. */
  makeFilter(): ReplyFilter {
    return new (this.isOpenStream ? SseFilter : ReplyGate)(this.#audience, this.#parts.listBytes);
  }

  onData(chunk: Buffer): boolean {
    if (this.#done || this.#filter === undefined) return false;
    try {
      const pieces = this.#filter.write(chunk);
      const takesMore = this.#write(pieces);
      this.#held = pieces.length === 0 ? this.#held + chunk.length : 0;
      if (this.#held > SMALL_BYTES) this.#room ??= new ReplyRoom(this.#exchange, this.#parts.replies);
      const noRoom = this.#room?.hold(this.#held);
      if (noRoom) this.#endWith(noRoom, false);
      else if (takesMore) return true;
      else if (this.#resume) this.#exchange.res.once('drain', this.#resume);
    } catch (error) {
      this.#failUnreadable(error);
    }
    return false;
  }

  onComplete(): void {
    this.#isComplete = true;
    if (!this.#isCorked) this.#parts.turns.add(this);
  }

  endTurn(): void {
    this.#uncork();
    if (this.#isComplete) this.#finish();
  }

  #uncork(): void {
    const { res } = this.#exchange;
    if (this.#isCorked && !res.writableEnded) res.uncork();
    this.#isCorked = false;
  }

  /** Ends the answer to a reply that has arrived whole. */
  #finish(): void {
    if (this.#done || this.#filter === undefined) return;
    const { res } = this.#exchange;
    try {
      this.#room?.beforeFiltering();
      const rest = this.#filter.end();
      const body = rest.length === 1 ? (rest[0] as Buffer) : Buffer.concat(rest);
      if (!res.headersSent) {
        const bodiless = this.#status === 204 || this.isOpenStream;
        res.writeHead(this.#status, bodiless ? this.#headers : [...this.#headers, 'content-length', `${body.length}`]);
      }
      this.#done = true;
      this.#filter = undefined;
      res.end(body);
      this.#room?.hold(0);
    } catch (error) {
      this.#failUnreadable(error);
    }
  }

  onError(error: Error): void {
    if (this.#done) return;
    this.#abort = undefined;
    const code = (error as NodeJS.ErrnoException).code ?? error.name;
    if (this.#status === 0) this.#fail('unreachable', `The upstream could not be reached or did not answer (${code})`);
    else this.#fail('interrupted', `The upstream broke off its reply (${code})`);
  }

  get acknowledged(): unknown {
    return this.#audience.acknowledged;
  }

  notify(message: string): boolean {
    if (this.#done || !this.#betweenEvents) return false;
    this.#exchange.res.write(eventOf(message));
    return true;
  }

  interrupt(refusal: Refusal): void {
    if (this.#done) return;
    // A standing stream just ends, and the client opens another.
    if (this.#betweenEvents && this.#exchange.isStandingStream) {
      this.#letGo();
      this.#exchange.res.end();
    } else {
      this.#endWith(refusal, false);
    }
  }

  release(): void {
    this.#letGo();
    clearTimeout(this.#expiry);
    if (this.isOpenStream) this.#parts.onStreams(-1);
  }

  /** The stream has begun, and another event may follow. */
  get #betweenEvents(): SseFilter | undefined {
    const filter = this.#filter;
    return filter instanceof SseFilter && !filter.midEvent && this.#exchange.res.headersSent ? filter : undefined;
  }

  #accepts(status: number, head: ReplyHead): boolean {
    if (status === 401 && !this.#parts.forwardToken) {
      this.#fail('unauthorized', this.#parts.unauthorized);
    } else if (status >= 300 && status < 400) {
      const advice = "set the server's `url` to its target";
      this.#fail('redirect', `The upstream answered with a redirect (${status}): ${advice}`);
    } else if (head.isCompressed) {
      this.#fail('unreadable', "The upstream's reply cannot be read: it is compressed, though identity was asked for");
    }
    return !this.#done;
  }

  /** Returns whether the client can take more. */
  #write(pieces: readonly Buffer[]): boolean {
    if (pieces.length === 0) return true;
    const { res } = this.#exchange;
    if (!res.headersSent) res.writeHead(this.#status, this.#headers);
    return res.write(pieces.length === 1 ? pieces[0] : Buffer.concat(pieces));
  }

  #failUnreadable(error: unknown): void {
    const cause = error instanceof UnreadableReply ? error.message : `filtering it failed (${(error as Error).name})`;
    if (this.#filter instanceof SseFilter && this.#exchange.res.headersSent) this.#write(this.#filter.takeOutput());
    this.#fail('unreadable', `The upstream's reply cannot be read: ${cause}`);
  }

  #fail(fault: UpstreamFault, message: string): void {
    this.#parts.onFault(this.#exchange, fault, message);
    this.#endWith({ status: 502, message }, fault === 'interrupted');
  }

  /** Once a stream has begun, a call that still waits gets the error as an event. Otherwise the connection breaks. */
  #endWith(refusal: Refusal, mayResume: boolean): void {
    this.#letGo();
    const { res, id, requestId } = this.#exchange;
    const stream = this.#betweenEvents;
    if (stream && id !== undefined && !stream.answered && !(mayResume && stream.resumable)) {
      res.end(eventOf(errorBody(refusal, id, requestId)));
    } else {
      this.#exchange.refuse(refusal);
    }
  }

  #letGo(): void {
    if (this.#done) return;
    this.#done = true;
    // What has passed must leave before the connection may be broken.
    this.#uncork();
    this.#abort?.();
  }
}
