import { randomUUID } from 'node:crypto';
import { malformed, type Refusal } from '../../http/refusal.js';
import { quote } from '../../mcp/errors.js';
import { type JsonObject, valueAt } from '../../mcp/json/strict-json.js';
import { STATELESS_REVISION } from '../../mcp/methods.js';
import { type Call, Conversation, type Incoming, NOT_READING, UNREADABLE } from './conversation.js';
import type { Reply } from './reply.js';
import { ID, replaceAt, textAt } from './text.js';

const CANCELLED_ID = ['params', 'requestId'];
const KNOWN_REVISIONS = ['2024-10-07', '2024-11-05', '2025-03-26', '2025-06-18', '2025-11-25', STATELESS_REVISION];
const BACKLOG_MESSAGES = 100;
const BACKLOG_CHARACTERS = 2 ** 20;
const MAX_UNATTENDED = 256;
const MAX_UNATTENDED_MS = 3_600_000;
const MAX_KEPT_ID_LENGTH = 256;

/** A call that the child still works on, though its client has disconnected. */
interface Unattended {
  /** As JSON text. None if it was too long to keep. */
  readonly clientId: string | undefined;
  readonly timer: NodeJS.Timeout;
}

/** Whether two ids or tokens are the same, however each is spelt. */
function same(one: string | undefined, other: string | undefined): boolean {
  if (one === undefined || other === undefined) return false;
  return one === other || (one.startsWith('"') && JSON.parse(one) === JSON.parse(other));
}

/** A session of the 2025 revisions: one client, one child. */
export class Session extends Conversation {
  readonly id: string = randomUUID();
  #stream: Reply | undefined;
  /** What the child answered to `initialize`. */
  #revision: unknown;
  /** What the server sent while no stream was open. */
  readonly #backlog: string[] = [];
  /** By the id that the child knows. */
  readonly #unattended = new Map<unknown, Unattended>();

  override get isEvictable(): boolean {
    return !this.isBusy;
  }

  /** The official clients close their stream when they leave, but send no DELETE. */
  override get isAbandoned(): boolean {
    return this.#stream !== undefined && !this.isBusy;
  }

  initialize(incoming: Incoming): void {
    incoming.reply.headers = ['mcp-session-id', this.id];
    const id = this.register(incoming, () => this.end('lost its client'));
    this.child.send(replaceAt(incoming.text, ID, String(id)));
  }

  /** The refusal of an MCP-Protocol-Version header that names no revision which this session could speak. */
  checkRevision(header: string | undefined): Refusal | undefined {
    if (header === undefined || header === this.#revision || KNOWN_REVISIONS.includes(header)) return undefined;
    return malformed(`Unsupported MCP-Protocol-Version ${quote(header)}: send the one that initialize answered with`);
  }

  post(incoming: Incoming): void {
    const { text, message, reply } = incoming;
    if (this.child.isBehind) {
      reply.refuse(NOT_READING);
    } else if (message.isRequest) {
      // In these revisions, a client that disconnects has not cancelled.
      const id = this.register(incoming, (gone) => this.#awaitUnattended(gone, reply.id));
      this.child.send(replaceAt(text, ID, String(id)));
    } else {
      this.hold(reply);
      if (message.method === 'notifications/cancelled') this.#cancel(text);
      else this.child.send(text);
      reply.end();
    }
  }

  /** A new stream replaces the last, whose connection may be dead unnoticed. */
  listen(reply: Reply): void {
    this.#stream?.end();
    this.#stream = reply;
    this.hold(reply);
    reply.openStream();
    for (const text of this.#backlog.splice(0)) reply.event(text);
  }

  override end(cause: string): void {
    super.end(cause);
    for (const id of this.#unattended.keys()) this.#forget(id);
  }

  protected override get isBusy(): boolean {
    return super.isBusy || this.#unattended.size > 0;
  }

  protected override onUnreadable(id: number): void {
    // The client will not learn the session's id, so nobody could use the child.
    if (this.calls.get(id)?.message.method === 'initialize') this.onLost(UNREADABLE);
    else super.onUnreadable(id);
  }

  protected onServerReply(text: string, value: JsonObject): void {
    this.#forget(value.id);
    const call = this.calls.get(value.id);
    if (call === undefined) return;
    if (call.message.method === 'initialize') this.#revision = valueAt(value, 'result', 'protocolVersion');
    const isRefused = call.message.method === 'initialize' && call.reply.headers.length > 0 && !('result' in value);
    if (isRefused) call.reply.headers = [];
    this.answer(call, text);
    if (isRefused) this.end('refused to initialize');
  }

  protected onServerMessage(text: string, value: JsonObject): void {
    const reply = this.#relatedCall(text, value)?.reply ?? this.#stream;
    if (reply?.isOpen) {
      reply.event(text);
      return;
    }
    const backlog = this.#backlog;
    backlog.push(text);
    while (
      backlog.length > BACKLOG_MESSAGES ||
      backlog.reduce((sum, { length }) => sum + length, 0) > BACKLOG_CHARACTERS
    )
      backlog.shift();
  }

  /** On stdio only progress names its request. The server's requests and logs go with the newest call that may cause them. */
  #relatedCall(text: string, value: JsonObject): Call | undefined {
    const calls = [...this.calls.values()];
    if (value.method === 'notifications/progress') {
      const token = textAt(text, ['params', 'progressToken']);
      return calls.find(({ progressToken }) => same(progressToken, token));
    }
    if (value.id === undefined && value.method !== 'notifications/message') return undefined;
    return calls.findLast(({ message }) => message.subjects.length > 0);
  }

  #cancel(text: string): void {
    const wanted = textAt(text, CANCELLED_ID);
    const [id, call] = [...this.calls].findLast(([, { reply }]) => same(reply.id, wanted)) ?? [];
    const childId = id ?? [...this.#unattended].findLast(([, { clientId }]) => same(clientId, wanted))?.[0];
    if (childId === undefined) return;
    this.child.send(replaceAt(text, CANCELLED_ID, String(childId)));
    this.#forget(childId);
    call?.reply.openStream();
    call?.reply.end();
  }

  #awaitUnattended(id: number, clientId: string): void {
    if (this.#unattended.size >= MAX_UNATTENDED) this.#forget(this.#unattended.keys().next().value);
    this.#unattended.set(id, {
      // A copy, since a slice would keep the whole request alive.
      clientId: clientId.length > MAX_KEPT_ID_LENGTH ? undefined : Buffer.from(clientId).toString(),
      timer: this.#forgetLater(id),
    });
  }

  #forgetLater(id: number): NodeJS.Timeout {
    return setTimeout(() => this.#forget(id), MAX_UNATTENDED_MS).unref();
  }

  #forget(id: unknown): void {
    clearTimeout(this.#unattended.get(id)?.timer);
    if (this.#unattended.delete(id)) this.restartIdleTime();
  }
}
