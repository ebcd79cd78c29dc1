import { isUtf8 } from 'node:buffer';
import { createHash } from 'node:crypto';
import { type Denial, malformed, unavailable } from '../../http/refusal.js';
import { UnreadableReply } from '../../mcp/errors.js';
import { isObject, type JsonObject, valueAt } from '../../mcp/json/strict-json.js';
import { exactId } from '../../mcp/message.js';
import type { ObjectKind } from '../../mcp/methods.js';
import { editReply } from '../../mcp/reply/editor.js';
import type { Catalog } from '../../upstream/seen-names.js';
import type { Parsed } from '../request/request.js';

const MAX_AWAITED = 64;
const MAX_ID_LENGTH = 256;
const MAX_REMEMBERED_IDS = 128;
const TOO_MANY = unavailable(`This session already waits for ${MAX_AWAITED} lists`);
const LONG_ID = malformed(`On this transport, the id of a list request has at most ${MAX_ID_LENGTH} characters`);

export interface Awaited {
  readonly key: string;
  /** As JSON text. */
  readonly id: string;
  readonly requestId: string;
  /** Undefined for `initialize`. */
  readonly kind: ObjectKind | undefined;
  /** No other request of the session had this id, so the answer cannot be a tool's echo of what the caller sent. */
  isSole: boolean;
}

/** Short whatever the id, and the same for 1 and "1", which some servers confuse. */
function keyOf(id: unknown): string {
  return createHash('sha256').update(String(id)).digest('base64');
}

function isAwaited({ message }: Parsed): boolean {
  return message?.isRequest === true && (message.methodClass?.role === 'list' || message.method === 'initialize');
}

function idOf({ envelope }: Parsed): string {
  return (envelope && exactId(envelope)) ?? '';
}

function parse(text: string): JsonObject {
  try {
    const message: unknown = JSON.parse(text);
    if (isObject(message)) return message;
  } catch {
    throw new UnreadableReply('it is not valid JSON');
  }
  throw new UnreadableReply('it is not a single JSON-RPC message');
}

/**
 * The lists and the `initialize` that one session waits for. Their answers are read as strictly as on a request's own
 * reply. What the caller may see is not decided here: the relay filters every list by its shape, awaited or not.
 */
export class AwaitedAnswers {
  readonly #catalog: Catalog;
  readonly #awaited = new Set<Awaited>();
  readonly #usedIds = new Set<string>();

  constructor(catalog: Catalog) {
    this.#catalog = catalog;
  }

  get isEmpty(): boolean {
    return this.#awaited.size === 0;
  }

  check(request: Parsed): Denial | undefined {
    if (!isAwaited(request)) return undefined;
    if (idOf(request).length > MAX_ID_LENGTH) return LONG_ID;
    return this.#awaited.size >= MAX_AWAITED ? TOO_MANY : undefined;
  }

  /** Notes a message that is about to be forwarded. */
  add(request: Parsed): void {
    const { message, envelope, exchange } = request;
    const { requestId, res } = exchange;
    if (!message?.isRequest) {
      if (message?.method === 'notifications/cancelled') this.#cancel(valueAt(envelope?.value, 'params', 'requestId'));
      return;
    }
    const key = keyOf(envelope?.value.id);
    const isSole = this.#usedIds.size < MAX_REMEMBERED_IDS && !this.#usedIds.has(key);
    if (isSole) this.#usedIds.add(key);
    for (const other of this.#awaited) if (other.key === key) other.isSole = false;
    if (!isAwaited(request)) return;
    const kind = message.methodClass?.role === 'list' ? message.methodClass.kind : undefined;
    // A copy, since a slice would keep the whole request alive.
    const awaited = { key, id: Buffer.from(idOf(request)).toString(), requestId, kind, isSole };
    this.#awaited.add(awaited);
    exchange.onClose(() => {
      if (res.statusCode >= 300) this.#awaited.delete(awaited);
    });
  }

  takeAll(): Awaited[] {
    const all = [...this.#awaited];
    this.#awaited.clear();
    return all;
  }

  /** Returns what to send on. Throws UnreadableReply where it cannot tell whose answer this is. */
  read(data: Buffer, inPlaceOf: (awaited: Awaited, fault: UnreadableReply) => string): Buffer {
    if (!isUtf8(data)) throw new UnreadableReply('it is not valid UTF-8');
    const text = data.toString().replace(/^\ufeff/, '');
    if (text.trim() === '') return data;
    const message = parse(text);
    if (message.method !== undefined || typeof message.id === 'object') return data;
    const key = keyOf(message.id);
    const awaited = [...this.#awaited].find((each) => each.key === key);
    if (awaited === undefined) return data;
    this.#awaited.delete(awaited);
    if (awaited.kind === undefined) {
      const capabilities = valueAt(message, 'result', 'capabilities');
      if (awaited.isSole && capabilities !== undefined) this.#catalog.announced.declare(capabilities);
      return data;
    }
    try {
      return Buffer.from(this.#readList(text, awaited));
    } catch (error) {
      if (error instanceof UnreadableReply) return Buffer.from(inPlaceOf(awaited, error));
      throw error;
    }
  }

  /** Servers do not answer a cancelled list. If one does, the relay still filters it by its shape. */
  #cancel(id: unknown): void {
    if (typeof id !== 'string' && typeof id !== 'number') return;
    const key = keyOf(id);
    const list = [...this.#awaited].find((each) => each.key === key && each.kind !== undefined);
    if (list) this.#awaited.delete(list);
  }

  /** Leaves out the items that have no name to judge. */
  #readList(text: string, { kind: expects, isSole }: Awaited): string {
    const maySeeListed = (kind: ObjectKind, name: string): boolean => {
      if (isSole && kind === expects) this.#catalog.learn(kind, name);
      return true;
    };
    const reader = { expects, keepsPrivate: true, maySeeListed, mayHearOf: () => true, taskCreated: () => {} };
    return editReply(text, reader) ?? '';
  }
}
