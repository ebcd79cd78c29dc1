import type { Refusal } from '../../http/refusal.js';
import { INVALID_PARAMS, METHOD_NOT_FOUND } from '../../mcp/errors.js';
import { isObject, type JsonObject, valueAt } from '../../mcp/json/strict-json.js';
import { STATELESS_REVISION } from '../../mcp/methods.js';
import type { Incoming } from './conversation.js';
import type { Reply } from './reply.js';
import { answerTo, replaceAt, rpc, SUBSCRIPTION_ID, withDefaults } from './text.js';

export const UNSUPPORTED_VERSION = -32022;
const OLD_RESOURCE_NOT_FOUND = -32002;

/** Methods of 2025 that the new revision lacks, or that mean something else in it. */
const REMOVED = /^(?:ping$|logging\/setLevel$|resources\/(?:un)?subscribe$|tasks\/)/;
const CACHEABLE = /\/list$|^resources\/read$/;
const UNCACHED = { ttlMs: 0, cacheScope: 'private' };
const LISTS = ['tools', 'prompts', 'resources'];
const SUBSCRIPTION_PATH = ['params', '_meta', SUBSCRIPTION_ID];

interface Subscription {
  /** The notifications of changed lists that it wants. */
  readonly methods: readonly string[];
  readonly uris: ReadonlySet<unknown>;
}

export interface BridgeLink {
  /** Sends the child a request whose reply is of no interest. */
  ask(method: string, params: object): void;
  hold(reply: Reply, onEnd: () => void): void;
}

/** Presents a child that was initialized in 2025's way to clients of 2026-07-28. */
export class Bridge {
  readonly #initialized: JsonObject;
  readonly #link: BridgeLink;
  readonly #subscriptions = new Map<Reply, Subscription>();

  constructor(initialized: JsonObject, link: BridgeLink) {
    this.#initialized = initialized;
    this.#link = link;
  }

  /** Answers what the child cannot. Returns whether it did. */
  answers({ text, message: { method = '', revision }, reply }: Incoming): boolean {
    if (revision !== STATELESS_REVISION) reply.refuse(unsupported(revision));
    else if (REMOVED.test(method)) reply.refuse({ status: 404, code: METHOD_NOT_FOUND, message: 'Method not found' });
    else if (method === 'server/discover') reply.answer(answerTo(reply.id, { result: this.#discovery() }));
    else if (method === 'subscriptions/listen')
      this.#listen(reply, valueAt(JSON.parse(text), 'params', 'notifications'));
    else return false;
    return true;
  }

  /** The child's reply, with what the new revision requires of it. */
  translate(method: string | undefined, text: string, value: JsonObject): string {
    if (valueAt(value, 'error', 'code') === OLD_RESOURCE_NOT_FOUND) {
      return replaceAt(text, ['error', 'code'], String(INVALID_PARAMS));
    }
    return withDefaults(text, ['result'], { resultType: 'complete', ...(CACHEABLE.test(method ?? '') && UNCACHED) });
  }

  /** Passes a notification to the listen streams that asked for it. */
  publish(value: JsonObject): void {
    const { method } = value;
    const uri = method === 'notifications/resources/updated' ? valueAt(value, 'params', 'uri') : undefined;
    for (const [reply, { methods, uris }] of this.#subscriptions) {
      if (methods.includes(String(method)) || covers(uris, uri)) notify(reply, String(method), { uri });
    }
  }

  #discovery(): object {
    const { capabilities, serverInfo, instructions } = this.#initialized;
    const offered = { ...(isObject(capabilities) && capabilities), tasks: undefined, logging: undefined };
    return {
      resultType: 'complete',
      supportedVersions: [STATELESS_REVISION],
      capabilities: offered,
      instructions,
      _meta: { 'io.modelcontextprotocol/serverInfo': serverInfo },
      ...UNCACHED,
    };
  }

  #listen(reply: Reply, wanted: unknown): void {
    if (!isObject(wanted)) {
      reply.refuse({ status: 400, code: INVALID_PARAMS, message: 'params.notifications must be an object' });
      return;
    }
    const offers = (...path: string[]): boolean => valueAt(this.#initialized, 'capabilities', ...path) === true;
    const lists = LISTS.filter((list) => wanted[`${list}ListChanged`] === true && offers(list, 'listChanged'));
    const { resourceSubscriptions: asked } = wanted;
    const uris = new Set(Array.isArray(asked) && offers('resources', 'subscribe') ? asked : []);
    this.#askForUnwatched('resources/subscribe', uris);
    this.#subscriptions.set(reply, { methods: lists.map((list) => `notifications/${list}/list_changed`), uris });
    this.#link.hold(reply, () => {
      this.#subscriptions.delete(reply);
      this.#askForUnwatched('resources/unsubscribe', uris);
    });
    const notifications = {
      ...Object.fromEntries(lists.map((list) => [`${list}ListChanged`, true])),
      ...(uris.size > 0 && { resourceSubscriptions: [...uris] }),
    };
    notify(reply, 'notifications/subscriptions/acknowledged', { notifications });
  }

  /** The child has one subscription to a URI, however many streams want it. */
  #askForUnwatched(method: string, uris: ReadonlySet<unknown>): void {
    const others = [...this.#subscriptions.values()];
    for (const uri of uris) if (!others.some((other) => other.uris.has(uri))) this.#link.ask(method, { uri });
  }
}

/** An update may be of a part of the resource that was subscribed to, such as a file in a folder. */
function covers(subscribed: ReadonlySet<unknown>, uri: unknown): boolean {
  if (typeof uri !== 'string') return false;
  const isAbove = (parent: unknown): boolean =>
    typeof parent === 'string' &&
    uri.startsWith(parent) &&
    (parent.endsWith('/') || /[/?#]/.test(uri.charAt(parent.length)));
  return subscribed.has(uri) || [...subscribed].some(isAbove);
}

function notify(reply: Reply, method: string, params: object): void {
  const text = rpc({ method, params: { ...params, _meta: { [SUBSCRIPTION_ID]: null } } });
  reply.event(replaceAt(text, SUBSCRIPTION_PATH, reply.id));
}

function unsupported(requested: string | undefined): Refusal {
  const data = { supported: [STATELESS_REVISION], requested };
  return { status: 400, code: UNSUPPORTED_VERSION, message: 'Unsupported protocol version', data };
}
