import { type Budget, Claim } from '../../http/memory-budget.js';
import { type Refusal, unavailable } from '../../http/refusal.js';
import { isObject, type JsonObject } from '../../mcp/json/strict-json.js';
import type { Message } from '../../mcp/message.js';
import { opensLongLivedStream } from '../../mcp/methods.js';
import type { Identity } from '../../policy/identity.js';
import { Child, type ChildParts } from './child.js';
import type { Header } from './param-headers.js';
import type { Reply } from './reply.js';
import { answerTo, ID, REQUESTED_PROGRESS, replaceAt, textAt } from './text.js';

export const NOT_READING = unavailable('The stdio server is not reading its input');
export const UNREADABLE = 'wrote a message that is not valid JSON-RPC, such as one with NaN or with text before it';
/** A server may log a reply just before it sends it, so what looks like a damaged one fails its call only after this. */
const WHOLE_REPLY_MS = 1000;
const MAX_CLIENTS = 16;

export interface ConversationParts extends ChildParts {
  /** Counts output that is being gathered, and replies that their clients have not read. */
  readonly replies?: Budget | undefined;
  readonly onFault: (message: string) => void;
}

/** A client's message, and the way back to that client. */
export interface Incoming {
  readonly text: string;
  readonly message: Message;
  readonly reply: Reply;
  readonly paramHeaders?: readonly Header[];
}

export interface Call extends Incoming {
  /** As the client wrote it. */
  readonly progressToken: string | undefined;
  /** Its place among all the messages that the child was sent. */
  readonly position: number;
}

/**
 * One child, and the requests that wait on it. Each request gets an id that the child has never seen, so that a late
 * reply cannot pass for that of another request, which may be filtered differently.
 */
export abstract class Conversation {
  readonly child: Child;
  /** Called once, when it takes no more requests. */
  onEnd: (() => void) | undefined;
  protected readonly parts: ConversationParts;
  /** By the id that the child knows. */
  protected readonly calls = new Map<unknown, Call>();
  readonly #open = new Set<Reply>();
  readonly #idle: NodeJS.Timeout;
  /** The latest credential of each of the owner's clients. */
  readonly #credentials = new Map<string | undefined, Identity>();
  readonly #damaged = new Set<number>();
  #lastUsed = performance.now();
  #lastId = 0;
  #ended = false;

  constructor(
    parts: ConversationParts,
    /** The user's id; none for an anonymous caller. */
    readonly owner: string | undefined,
  ) {
    this.parts = parts;
    this.child = new Child(
      parts,
      {
        onMessage: (text, value) => {
          if (typeof value.method === 'string') this.onServerMessage(text, value);
          else if ((value.id ?? null) === null) this.#onUnaddressed(value);
          else this.onServerReply(text, value);
        },
        onDamagedReply: (id) => this.#awaitWholeReply(id),
        onDropped: (id, refusal) => this.#onDropped(id, refusal),
        onLost: (cause) => this.onLost(cause),
      },
      parts.replies && new Claim(parts.replies, owner),
    );
    this.#idle = setTimeout(() => this.isBusy || this.end('was idle'), parts.config.idle).unref();
  }

  get hasEnded(): boolean {
    return this.#ended;
  }

  get lastUsed(): number {
    return this.#lastUsed;
  }

  /** Its process may be stopped so that its owner can start another. */
  get isEvictable(): boolean {
    return false;
  }

  /** Its client seems to have left, so its process is the first to be stopped at the limit. */
  get isAbandoned(): boolean {
    return false;
  }

  usedBy(identity: Identity): void {
    const credentials = this.#credentials;
    credentials.delete(identity.client);
    credentials.set(identity.client, identity);
    if (credentials.size > MAX_CLIENTS) credentials.delete(credentials.keys().next().value);
  }

  /** A child that another of the user's clients shares goes on. */
  endIfRevoked(isRevoked: (identity: Identity) => boolean): void {
    if ([...this.#credentials.values()].every(isRevoked)) this.end('was stopped, since its caller was revoked');
  }

  /** `cause` completes "The stdio server …". */
  end(cause: string): void {
    if (this.#ended) return;
    this.#ended = true;
    clearTimeout(this.#idle);
    this.child.stop();
    this.onEnd?.();
    const refusal: Refusal = { status: 502, message: `The stdio server ${cause}` };
    for (const reply of [...this.#open]) reply.refuse(refusal);
  }

  /** A request or a notification. */
  protected abstract onServerMessage(text: string, value: JsonObject): void;
  protected abstract onServerReply(text: string, value: JsonObject): void;

  protected get isBusy(): boolean {
    return this.#open.size > 0;
  }

  protected onLost(cause: string): void {
    this.parts.onFault(`The stdio server ${cause}`);
    this.end(cause);
  }

  protected awaits(id: number): boolean {
    return this.calls.has(id);
  }

  /** The reply to this request was unreadable. */
  protected onUnreadable(id: number): void {
    const message = `The stdio server ${UNREADABLE}`;
    this.parts.onFault(message);
    this.calls.get(id)?.reply.refuse({ status: 502, message });
  }

  protected restartIdleTime(): void {
    this.#lastUsed = performance.now();
    if (!this.#ended) this.#idle.refresh();
  }

  /** Ends it without failing its requests, which another child is to serve. */
  protected handOver(): void {
    for (const reply of this.#open) reply.onEnd = undefined;
    this.#open.clear();
    this.end('was replaced');
  }

  protected nextId(): number {
    return ++this.#lastId;
  }

  /** Keeps the child from being idle while `reply` is open, and fails the reply if the child ends. */
  protected hold(reply: Reply, onEnd?: (early: boolean) => void): void {
    this.#open.add(reply);
    reply.onEnd = (early) => {
      this.#open.delete(reply);
      if (this.#ended) return;
      this.restartIdleTime();
      onEnd?.(early);
      if (!this.isBusy) this.onQuiet();
    };
  }

  /** The last open reply has ended. */
  protected onQuiet(): void {}

  /** Returns the id under which the child is to get the request. */
  protected register(incoming: Incoming, onClientGone?: (id: number) => void): number {
    const id = this.nextId();
    const progressToken = textAt(incoming.text, REQUESTED_PROGRESS);
    this.calls.set(id, { ...incoming, progressToken, position: this.child.sent + 1 });
    this.hold(incoming.reply, (early) => {
      this.calls.delete(id);
      if (early) onClientGone?.(id);
    });
    return id;
  }

  protected answer({ reply }: Call, text: string, status?: number): void {
    reply.answer(replaceAt(text, ID, reply.id), status);
  }

  /** Subscriptions wait for no reply. */
  protected waitingCalls(): Call[] {
    return [...this.calls.values()].filter(({ message }) => !opensLongLivedStream(message.method));
  }

  #awaitWholeReply(id: number): void {
    if (!this.awaits(id) || this.#damaged.has(id)) return;
    this.#damaged.add(id);
    setTimeout(() => {
      this.#damaged.delete(id);
      if (!this.#ended && this.awaits(id)) this.onUnreadable(id);
    }, WHOLE_REPLY_MS).unref();
  }

  #onDropped(id: number | undefined, refusal: Refusal): void {
    this.parts.onFault(`A message from the stdio server was dropped. ${refusal.message}`);
    for (const call of id === undefined ? this.waitingCalls() : [this.calls.get(id)]) call?.reply.refuse(refusal);
  }

  /** A server that cannot read a request answers without an id. That is passed on when only one call can be meant. */
  #onUnaddressed({ error }: JsonObject): void {
    const [call, other] = this.waitingCalls();
    if (!isObject(error) || other || call?.position !== this.child.sent) return;
    call.reply.answer(answerTo(call.reply.id, { error }), 400);
  }
}
