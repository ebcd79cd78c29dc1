import { type Refusal, unavailable } from '../../http/refusal.js';
import type { Message } from '../../mcp/message.js';
import type { JsonObject } from '../../mcp/strict-json.js';
import { Child, type ChildParts } from './child.js';
import type { Reply } from './reply.js';
import { ID, REQUESTED_PROGRESS, replaceAt, textAt } from './text.js';

export const NOT_READING = unavailable('The stdio server is not reading its input');
export const UNREADABLE = 'wrote a message that is not valid JSON-RPC, such as one with NaN or with text before it';

export interface ConversationParts extends ChildParts {
  readonly onFault: (message: string) => void;
}

/** A client's message, and the way back to that client. */
export interface Incoming {
  readonly text: string;
  readonly message: Message;
  readonly reply: Reply;
}

export interface Call extends Incoming {
  /** As the client wrote it. */
  readonly progressToken: string | undefined;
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
  #lastId = 0;
  #ended = false;

  constructor(
    parts: ConversationParts,
    /** The user's id; none for an anonymous caller. */
    readonly owner: string | undefined,
  ) {
    this.parts = parts;
    this.child = new Child(parts, {
      onMessage: (text, value) => {
        if (typeof value.method === 'string') this.onServerMessage(text, value);
        else this.onServerReply(text, value);
      },
      onUnreadable: () => this.onUnreadable(),
      onLost: (cause) => this.onLost(cause),
    });
    this.#idle = setTimeout(() => this.isBusy || this.end('was idle'), parts.config.idle).unref();
  }

  get hasEnded(): boolean {
    return this.#ended;
  }

  /** Its client seems to have left, so it may make room for another. */
  get isAbandoned(): boolean {
    return false;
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

  /** Any waiting call may have lost its reply. Subscriptions wait for none. */
  protected onUnreadable(): void {
    const refusal: Refusal = { status: 502, message: `The stdio server ${UNREADABLE}` };
    this.parts.onFault(refusal.message);
    for (const { message, reply } of [...this.calls.values()]) {
      if (message.methodClass?.role !== 'listen') reply.refuse(refusal);
    }
  }

  protected restartIdleTime(): void {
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
    this.calls.set(id, { ...incoming, progressToken: textAt(incoming.text, REQUESTED_PROGRESS) });
    this.hold(incoming.reply, (early) => {
      this.calls.delete(id);
      if (early) onClientGone?.(id);
    });
    return id;
  }

  protected answer({ reply }: Call, text: string, status?: number): void {
    reply.answer(replaceAt(text, ID, reply.id), status);
  }
}
