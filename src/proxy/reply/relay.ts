import { whenExpired } from '../../http/credential-expiry.js';
import type { Exchange } from '../../http/exchange.js';
import { KEEP_ALIVE_COMMENT, KeepAlive } from '../../http/keep-alive.js';
import { type Budget, SMALL_BYTES } from '../../http/memory-budget.js';
import { errorBody, type Refusal, STORE_UNAVAILABLE, unavailable } from '../../http/refusal.js';
import { TickBatch } from '../../http/tick-batch.js';
import { UnreadableReply } from '../../mcp/errors.js';
import { type ReplyFilter, ReplyGate } from '../../mcp/reply/gate.js';
import { SseFilter } from '../../mcp/reply/sse-filter.js';
import type { UpstreamFault } from '../../telemetry/metrics.js';
import { readReplyHead } from '../../upstream/headers/reply-headers.js';
import type { ReplyHandler } from '../../upstream/upstream.js';
import { continuedWriter } from '../request/continued-writer.js';
import type { RunningCall, StreamCarrier } from '../request/running-call.js';
import type { CallerView } from './caller-view.js';
import { HeldBytes } from './held-bytes.js';
import { clientHeaders, type Fault, faultOfHead, type HeadParts } from './reply-head.js';
import { ResponseWriter } from './response-writer.js';

/** Time enough for a server that declines to open a stream to finish its error. */
const NOT_A_STREAM_MS = 3000;
const NOT_A_STREAM: Fault = {
  kind: 'unreadable',
  message: 'The upstream answered a request for a stream with a body that does not end and is not text/event-stream',
};
const COMMENT = [Buffer.from(KEEP_ALIVE_COMMENT)];

export type OnFault = (exchange: Exchange, fault: UpstreamFault, message: string, fields?: object) => void;

export interface RelayParts extends HeadParts {
  readonly listBytes: number;
  readonly replies: Budget;
  /** In milliseconds. Undefined: off. */
  readonly keepAlive: number | undefined;
  readonly expired: Refusal;
  readonly onFault: OnFault;
  readonly onStreams: (change: 1 | -1) => void;
}

export function unreadableReply(error: unknown): string {
  const cause = error instanceof UnreadableReply ? error.message : `filtering it failed (${(error as Error).name})`;
  return `The upstream's reply cannot be read: ${cause}`;
}

function eventOf(message: string): Buffer[] {
  return [Buffer.from(`event: message\ndata: ${message}\n\n`)];
}

/** Carries one upstream reply to the client, through its filter. When either side goes, so does the other. */
export class Relay implements ReplyHandler, StreamCarrier {
  static readonly #complete = new TickBatch<Relay>((relay) => relay.#finish());
  readonly #parts: RelayParts;
  readonly #call: RunningCall;
  readonly #view: CallerView;
  readonly #onFault: OnFault;
  #abort: (() => void) | undefined;
  /** Set once the upstream's head has been accepted. */
  #body: { readonly filter: ReplyFilter; readonly writer: ResponseWriter; readonly resume: () => void } | undefined;
  #expiry: NodeJS.Timeout | undefined;
  #notAStream: NodeJS.Timeout | undefined;
  #keepAlive: KeepAlive | undefined;
  /** Bytes that the filter has taken since it last gave any. */
  #filtering = 0;
  #held: HeldBytes | undefined;
  /** How the upstream ended, if it did so while the filter was waiting for the store. */
  #afterWaiting: (() => void) | undefined;
  /** Nothing more is wanted from the upstream. */
  #done = false;

  constructor(parts: RelayParts, call: RunningCall, view: CallerView, onFault: OnFault) {
    this.#parts = parts;
    this.#call = call;
    this.#view = view;
    this.#onFault = onFault;
    if (call.isLongLived) this.#endWhenExpired(view);
    call.exchange.onClose(() => this.#release());
  }

  get isEventStream(): boolean {
    return this.#body?.filter instanceof SseFilter;
  }

  get acknowledged(): unknown {
    return this.#view.acknowledged;
  }

  /** From the next event on, another credential decides what the stream shows and when it ends. */
  renew(view: CallerView): void {
    if (this.#body?.filter instanceof SseFilter) this.#body.filter.recipient = view;
    this.#endWhenExpired(view);
  }

  onConnect(abort: () => void): void {
    this.#abort = abort;
    if (this.#done) abort();
  }

  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void): boolean {
    if (status < 200) return true;
    const [parts, call, view] = [this.#parts, this.#call, this.#view];
    const head = readReplyHead(rawHeaders, view.replacesCaching, parts);
    const fault = this.#done ? undefined : faultOfHead(status, head, parts);
    if (fault) this.#fail(fault);
    if (this.#done) return false;

    const { isEventStream } = head;
    const headers = (): string[] => clientHeaders(status, head, call, view, parts);
    const writer =
      continuedWriter(call, status, isEventStream) ??
      new ResponseWriter(call.exchange.res, status, headers, isEventStream);
    // A list's head waits for its first event, so that an unreadable one can still be a 502.
    // So does that of a read whose Cache-Control depends on what it holds.
    if (isEventStream && view.expects === undefined && !view.resources?.mayBeShared) writer.open();
    // An error page is no list, though it is still searched for one.
    if (status >= 300 || status === 202) view.expectNoAnswer();
    this.#body = { writer, resume, filter: new (isEventStream ? SseFilter : ReplyGate)(view, parts.listBytes) };
    if (isEventStream) {
      parts.onStreams(1);
      if (parts.keepAlive) this.#keepAlive = new KeepAlive(parts.keepAlive, () => this.#sendComment());
    } else if (call.isLongLived) {
      this.#notAStream = setTimeout(() => this.#fail(NOT_A_STREAM), NOT_A_STREAM_MS);
    }
    return true;
  }

  onData(chunk: Buffer): boolean {
    this.#filtering += chunk.length;
    return this.#pass((filter) => filter.write(chunk));
  }

  onComplete(): void {
    clearTimeout(this.#notAStream);
    if (this.#body?.filter.waiting) this.#afterWaiting = () => this.#finish();
    else if (this.isEventStream) this.#finish();
    else Relay.#complete.add(this);
  }

  onError(error: Error): void {
    if (this.#done) return;
    this.#abort = undefined;
    const code = (error as NodeJS.ErrnoException).code ?? error.name;
    if (this.#body?.filter.waiting) this.#afterWaiting = () => this.onError(error);
    else if (this.#body) this.#fail({ kind: 'interrupted', message: `The upstream broke off its reply (${code})` });
    else this.#fail({ kind: 'unreachable', message: `The upstream could not be reached or did not answer (${code})` });
  }

  notify(message: string): boolean {
    if (this.#done || !this.#betweenEvents) return false;
    this.#body?.writer.write(eventOf(message));
    return true;
  }

  interrupt(refusal: Refusal): void {
    if (this.#done) return;
    // A long-lived stream just ends, and the client opens another.
    if (this.#betweenEvents && this.#call.isLongLived) {
      this.#letGo();
      this.#body?.writer.end([]);
    } else {
      this.#endWith(refusal, false);
    }
  }

  /** Sends what one step of the filter gives. Returns whether the upstream may go on. */
  #pass(step: (filter: ReplyFilter) => readonly Buffer[]): boolean {
    if (this.#done || this.#body === undefined) return false;
    const { filter, writer, resume } = this.#body;
    try {
      const pieces = step(filter);
      const takesMore = writer.write(pieces);
      if (pieces.length > 0) this.#keepAlive?.touch();
      if (pieces.length > 0 && !filter.waiting) this.#filtering = 0;
      if (this.#filtering > SMALL_BYTES) this.#held ??= new HeldBytes(this.#call, this.#parts.replies);
      const overBudget = this.#held?.hold(this.#filtering);
      if (overBudget) this.#endWith(overBudget, false);
      else if (filter.waiting) this.#waitFor(filter.waiting, () => this.#goOn(resume));
      else if (takesMore) return true;
      else this.#call.exchange.res.once('drain', resume);
    } catch (error) {
      this.#failUnreadable(error);
    }
    return false;
  }

  #goOn(resume: () => void): void {
    const takesMore = this.#pass((filter) => filter.retry());
    if (this.#afterWaiting && !this.#body?.filter.waiting) this.#afterWaiting();
    else if (takesMore) resume();
  }

  /** Ends the response to a reply that has arrived whole. */
  #finish(): void {
    if (this.#done || this.#body === undefined) return;
    const { filter, writer } = this.#body;
    try {
      this.#held?.beforeFiltering();
      const rest = filter.end();
      if (filter.waiting) {
        writer.write(rest);
        this.#waitFor(filter.waiting, () => this.#finish());
        return;
      }
      this.#done = true;
      writer.end(rest);
      this.#held?.hold(0);
    } catch (error) {
      this.#done = false;
      this.#failUnreadable(error);
    }
  }

  #waitFor(fetched: Promise<boolean>, proceed: () => void): void {
    void fetched.then((succeeded) => {
      const { outage } = this.#view;
      if (succeeded) proceed();
      else this.interrupt(outage === undefined ? STORE_UNAVAILABLE : unavailable(outage));
    });
  }

  #sendComment(): void {
    const { filter, writer } = this.#body ?? {};
    const isBetweenEvents = filter instanceof SseFilter && !filter.midEvent;
    if (!this.#done && isBetweenEvents && !this.#call.exchange.res.writableNeedDrain) writer?.write(COMMENT);
  }

  #endWhenExpired({ identity }: CallerView): void {
    clearTimeout(this.#expiry);
    this.#expiry = whenExpired(identity, () => this.interrupt(this.#parts.expired));
  }

  /** The stream has begun, and another event may follow. */
  get #betweenEvents(): SseFilter | undefined {
    const { filter, writer } = this.#body ?? {};
    return filter instanceof SseFilter && !filter.midEvent && writer?.hasBegun ? filter : undefined;
  }

  #failUnreadable(error: unknown): void {
    const { filter, writer } = this.#body ?? {};
    if (filter instanceof SseFilter && writer?.hasBegun) writer.write(filter.takeOutput());
    this.#fail({ kind: 'unreadable', message: unreadableReply(error) });
  }

  #fail({ kind, message, fields }: Fault): void {
    if (this.#done) return;
    this.#onFault(this.#call.exchange, kind, message, fields);
    this.#endWith({ status: 502, message }, kind === 'interrupted');
  }

  /** Once a stream has begun, a call that still waits gets the error as an event. Otherwise the connection breaks. */
  #endWith(refusal: Refusal, mayResume: boolean): void {
    this.#letGo();
    const { id, exchange } = this.#call;
    const stream = this.#betweenEvents;
    if (stream && id !== undefined && !stream.answered && !(mayResume && stream.resumable)) {
      this.#body?.writer.end(eventOf(errorBody(refusal, id, exchange.requestId)));
      return;
    }
    // What has passed must leave before the connection is broken.
    this.#body?.writer.flush();
    this.#call.refuse(refusal);
  }

  #letGo(): void {
    if (this.#done) return;
    this.#done = true;
    this.#abort?.();
  }

  #release(): void {
    this.#letGo();
    clearTimeout(this.#expiry);
    clearTimeout(this.#notAStream);
    this.#keepAlive?.stop();
    if (this.isEventStream) this.#parts.onStreams(-1);
  }
}
