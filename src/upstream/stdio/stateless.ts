import { malformed } from '../../http/refusal.js';
import { HEADER_MISMATCH, METHOD_NOT_FOUND, MISSING_CAPABILITY } from '../../mcp/errors.js';
import { isObject, type JsonObject, valueAt } from '../../mcp/json/strict-json.js';
import { opensLongLivedStream, STATELESS_REVISION } from '../../mcp/methods.js';
import { Bridge, UNSUPPORTED_VERSION } from './bridge.js';
import { Conversation, type ConversationParts, type Incoming, NOT_READING, UNREADABLE } from './conversation.js';
import { ParamHeaders } from './param-headers.js';
import { answerTo, ID, REQUESTED_PROGRESS, replaceAt, rpc, SUBSCRIPTION_ID, textAt } from './text.js';

const PROBE_TIMEOUT_MS = 10_000;
const INITIALIZE_TIMEOUT_MS = 15_000;
const LIST_TIMEOUT_MS = 10_000;
const CLIENT_INFO = { name: 'postern', version: '1' };
const PROBE = {
  _meta: {
    'io.modelcontextprotocol/protocolVersion': STATELESS_REVISION,
    'io.modelcontextprotocol/clientInfo': CLIENT_INFO,
    'io.modelcontextprotocol/clientCapabilities': {},
  },
};
/** With no capabilities, the server has nothing to ask of a client that could not be asked. */
const INITIALIZE = { protocolVersion: '2025-11-25', capabilities: {}, clientInfo: CLIENT_INFO };
const SESSIONS_ONLY = malformed('This server speaks only the revisions of 2025: start a session with initialize');

const STATUS_OF_ERROR: ReadonlyMap<unknown, number> = new Map([
  [METHOD_NOT_FOUND, 404],
  [HEADER_MISMATCH, 400],
  [MISSING_CAPABILITY, 400],
  [UNSUPPORTED_VERSION, 400],
]);

export interface StatelessOptions {
  /** Go straight to `initialize`. */
  readonly skipsProbe: boolean;
  /** Gives a request that the child has not seen to another child. */
  readonly retry: (incoming: Incoming) => void;
}

/** One caller's requests of 2026-07-28. They may come from several clients, whose ids and progress tokens collide. */
export class Stateless extends Conversation {
  readonly #options: StatelessOptions;
  /** Until the child's era is known. */
  #waiting: Set<Incoming> | undefined = new Set();
  #probeId: number | undefined;
  #initializeId: number | undefined;
  #probeTimer: NodeJS.Timeout | undefined;
  #initializeTimer: NodeJS.Timeout | undefined;
  #answeredLate = false;
  #bridge: Bridge | undefined;
  readonly #paramHeaders = new ParamHeaders((cursor) => this.#listTools(cursor));
  /** Postern's own requests for the child's tools, by id. */
  readonly #listings = new Map<unknown, (reply: JsonObject | undefined) => void>();

  constructor(parts: ConversationParts, owner: string | undefined, options: StatelessOptions) {
    super(parts, owner);
    this.#options = options;
    if (options.skipsProbe) {
      this.#initialize();
    } else {
      this.#probeId = this.#ask('server/discover', PROBE);
      this.#probeTimer = setTimeout(() => this.#fallBack(), PROBE_TIMEOUT_MS).unref();
    }
  }

  post(incoming: Incoming): void {
    const { text, message, reply, paramHeaders = [] } = incoming;
    if (this.#waiting) {
      this.#waiting.add(incoming);
      this.hold(reply, () => this.#waiting?.delete(incoming));
    } else if (this.child.isBehind) {
      reply.refuse(NOT_READING);
    } else if (paramHeaders.length > 0 && message.method === 'tools/call') {
      this.hold(reply);
      void this.#paramHeaders.check(text, paramHeaders).then((refusal) => {
        if (refusal) reply.refuse(refusal);
        else if (reply.isOpen) this.post({ text, message, reply });
      });
    } else {
      this.hold(reply);
      if (this.#bridge?.answers(incoming)) return;
      const id = String(this.register(incoming, (requestId) => this.#cancel(requestId)));
      this.child.send(replaceAt(replaceAt(text, ID, id), REQUESTED_PROGRESS, id));
    }
  }

  override end(cause: string): void {
    clearTimeout(this.#probeTimer);
    clearTimeout(this.#initializeTimer);
    super.end(cause);
  }

  /** Nothing tells one anonymous caller from the next, so such a child serves one request. */
  protected override onQuiet(): void {
    if (this.owner === undefined) this.end('has served its request');
  }

  protected override awaits(id: number): boolean {
    return this.#waiting ? id === (this.#initializeId ?? this.#probeId) : super.awaits(id);
  }

  protected override onUnreadable(id: number): void {
    if (this.#waiting) super.onLost(UNREADABLE);
    else super.onUnreadable(id);
  }

  protected override onLost(cause: string): void {
    // Some servers of 2025 exit when their first message is not `initialize`.
    if (this.#waiting && !this.#options.skipsProbe && this.#initializeId === undefined) this.#restart();
    else super.onLost(cause);
  }

  protected onServerReply(text: string, value: JsonObject): void {
    if (this.#waiting) {
      this.#negotiate(value);
      return;
    }
    this.#listings.get(value.id)?.(value);
    const call = this.calls.get(value.id);
    if (call === undefined) return;
    const { message, reply } = call;
    let answer = this.#bridge?.translate(message.method, text, value) ?? text;
    if (opensLongLivedStream(message.method))
      answer = replaceAt(answer, ['result', '_meta', SUBSCRIPTION_ID], reply.id);
    this.answer(call, answer, STATUS_OF_ERROR.get(valueAt(value, 'error', 'code')));
  }

  protected onServerMessage(text: string, value: JsonObject): void {
    if (value.method === 'notifications/tools/list_changed') this.#paramHeaders.forget();
    const subscription = this.calls.get(valueAt(value, 'params', '_meta', SUBSCRIPTION_ID));
    if (value.id !== undefined) {
      const error = { code: METHOD_NOT_FOUND, message: 'This client takes no requests' };
      const outcome = value.method === 'ping' ? { result: {} } : { error };
      if (!this.child.isBehind) this.child.send(answerTo(textAt(text, ID) ?? 'null', outcome));
    } else if (subscription) {
      subscription.reply.event(replaceAt(text, ['params', '_meta', SUBSCRIPTION_ID], subscription.reply.id));
    } else if (value.method === 'notifications/progress') {
      const call = this.calls.get(valueAt(value, 'params', 'progressToken'));
      if (call?.progressToken) call.reply.event(replaceAt(text, ['params', 'progressToken'], call.progressToken));
    } else if (value.method === 'notifications/cancelled') {
      const call = this.calls.get(valueAt(value, 'params', 'requestId'));
      if (call && opensLongLivedStream(call.message.method)) call.reply.end();
    } else if (this.#bridge) {
      this.#bridge.publish(value);
    } else if (value.method === 'notifications/message') {
      this.#passLog(text);
    }
  }

  /** A log message does not name its request, so it passes only when one alone could have caused it. */
  #passLog(text: string): void {
    const [call, other] = this.waitingCalls();
    if (call && !other && textAt(call.text, ['params', '_meta', 'io.modelcontextprotocol/logLevel']))
      call.reply.event(text);
  }

  #negotiate(value: JsonObject): void {
    if (value.id === this.#probeId) {
      clearTimeout(this.#probeTimer);
      const isModern =
        Array.isArray(valueAt(value, 'result', 'supportedVersions')) ||
        valueAt(value, 'error', 'code') === UNSUPPORTED_VERSION;
      if (!isModern) this.#fallBack();
      else if (this.#initializeId === undefined) this.#begin();
      // It was only slow to start. What it says to `initialize` settles its era.
      else this.#answeredLate = true;
    } else if (value.id === this.#initializeId) {
      if (!this.parts.config.bridge) this.#fallBack();
      else if (isObject(value.result)) this.#beginBridged(value.result);
      else if (this.#answeredLate) this.#begin();
      else super.onLost('refused both server/discover and initialize');
    }
  }

  #restart(): void {
    this.handOver();
    for (const incoming of this.#waiting ?? []) this.#options.retry(incoming);
  }

  #fallBack(): void {
    if (this.parts.config.bridge) {
      if (this.#initializeId === undefined) this.#initialize();
      return;
    }
    for (const { reply } of [...(this.#waiting ?? [])]) reply.refuse(SESSIONS_ONLY);
    this.end('needs a session');
  }

  #initialize(): void {
    this.#initializeId = this.#ask('initialize', INITIALIZE);
    const cause = `did not answer initialize within ${INITIALIZE_TIMEOUT_MS / 1000} s`;
    this.#initializeTimer = setTimeout(() => super.onLost(cause), INITIALIZE_TIMEOUT_MS).unref();
  }

  #beginBridged(initialized: JsonObject): void {
    this.child.send(rpc({ method: 'notifications/initialized' }));
    this.#bridge = new Bridge(initialized, {
      ask: (method, params) => this.#ask(method, params),
      hold: (reply, onEnd) => this.hold(reply, onEnd),
    });
    this.#begin();
  }

  #begin(): void {
    clearTimeout(this.#initializeTimer);
    const waiting = this.#waiting ?? [];
    this.#waiting = undefined;
    for (const incoming of waiting) this.post(incoming);
  }

  #ask(method: string, params: object): number {
    const id = this.nextId();
    this.child.send(rpc({ id, method, params }));
    return id;
  }

  #listTools(cursor: string | undefined): Promise<JsonObject | undefined> {
    const id = this.#ask('tools/list', { cursor, ...(!this.#bridge && PROBE) });
    return new Promise((resolve) => {
      const settle = (reply: JsonObject | undefined): void => {
        clearTimeout(timer);
        this.#listings.delete(id);
        resolve(reply);
      };
      const timer = setTimeout(() => settle(undefined), LIST_TIMEOUT_MS).unref();
      this.#listings.set(id, settle);
    });
  }

  #cancel(requestId: number): void {
    this.child.send(rpc({ method: 'notifications/cancelled', params: { requestId, reason: 'The client has gone' } }));
  }
}
