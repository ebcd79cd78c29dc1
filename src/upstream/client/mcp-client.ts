import { randomUUID } from 'node:crypto';
import { isObject, type JsonObject, valueAt } from '../../mcp/json/strict-json.js';
import { STATELESS_REVISION } from '../../mcp/methods.js';
import { pathOf } from '../../mcp/sse-endpoint.js';
import { type Answer, Channel, type ListSource, Rejected } from './http-request.js';

const CLIENT_INFO = { name: 'postern', version: '1' };
/** Some servers offer a tool only to a client that could answer its questions. */
const CAPABILITIES = { roots: {}, sampling: {}, elicitation: { form: {}, url: {} } };
const TASKS = { requests: { sampling: { createMessage: {} }, elicitation: { create: {} } } };
const META = 'io.modelcontextprotocol/';
const FAREWELL_MS = 2000;
const MAX_QUOTED = 200;

export interface Reply {
  readonly text: string;
  readonly value: JsonObject;
}

/** How a client already talks to the upstream. */
export interface Manner {
  readonly session?: string | undefined;
  readonly revision?: string | undefined;
  /** As a stateless request declared them. */
  readonly capabilities?: unknown;
}

function replyIn(text: string): Reply | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isObject(value) && value.method === undefined ? { text, value } : undefined;
  } catch {
    return undefined;
  }
}

function rejection(what: string, { status, challenge }: Answer, reply?: Reply): Rejected {
  const [code, said] = ['code', 'message'].map((key) => valueAt(reply?.value, 'error', key));
  const outcome = typeof said === 'string' ? `the error "${said.slice(0, MAX_QUOTED)}"` : 'no result';
  return new Rejected(`it answered ${what} with HTTP ${status} and ${outcome}`, what, status, code, challenge);
}

/** Postern as a client, one request at a time, over any transport. */
export class Dialogue {
  readonly #source: ListSource;
  readonly #channel: Channel;
  #manner: Manner;
  #ownsSession = false;
  /** With HTTP+SSE: where messages go, and the stream, which rejects when it ends. */
  #legacy: { path: string; ended: Promise<never> } | undefined;
  #onStreamed: (reply: Reply) => void = () => {};

  constructor(source: ListSource, signal: AbortSignal, manner: Manner = {}) {
    this.#source = source;
    this.#channel = new Channel(source, signal);
    this.#manner = manner;
  }

  /** Starts a session of its own, and returns the server's capabilities. */
  async initialize(): Promise<unknown> {
    if (this.#source.server.transport === 'sse') await this.#openStream();
    this.#ownsSession = true;
    const capabilities = { ...CAPABILITIES, tasks: TASKS };
    const params = { protocolVersion: '2025-11-25', capabilities, clientInfo: CLIENT_INFO };
    const { value } = await this.ask('initialize', params);
    const revision = valueAt(value, 'result', 'protocolVersion');
    if (typeof revision === 'string' && /^[\d-]{10}$/.test(revision)) this.#manner = { ...this.#manner, revision };
    const message = { method: 'notifications/initialized' };
    await this.#channel.send({ ...this.#manner, method: 'POST', path: this.#legacy?.path, message });
    return valueAt(value, 'result', 'capabilities');
  }

  /** Goes on without a session, and returns the server's capabilities. */
  async discover(): Promise<unknown> {
    this.#manner = { revision: STATELESS_REVISION, capabilities: CAPABILITIES };
    return valueAt((await this.ask('server/discover', {})).value, 'result', 'capabilities');
  }

  /** Throws Rejected unless the reply has a result. */
  async ask(method: string, params: object): Promise<Reply> {
    const { revision = '', capabilities = {} } = this.#manner;
    const namesMethod = revision >= STATELESS_REVISION;
    const _meta = {
      [`${META}protocolVersion`]: revision,
      [`${META}clientInfo`]: CLIENT_INFO,
      [`${META}clientCapabilities`]: capabilities,
    };
    // The id is random: in a caller's session, the answer to a caller's request with the same id could be taken for
    // this one's.
    const id = `postern-${randomUUID()}`;
    const message = { id, method, params: namesMethod ? { ...params, _meta } : params };
    const streamed = new Promise<Reply>((resolve) => {
      this.#onStreamed = (heard) => heard.value.id === id && resolve(heard);
    });
    let reply: Reply | undefined;
    const outgoing = { ...this.#manner, method: 'POST', path: this.#legacy?.path, message, namesMethod } as const;
    const answer = await this.#channel.send(outgoing, (type, data) => {
      const heard = type === 'message' ? replyIn(data) : undefined;
      if (heard && (heard.value.id === id || (heard.value.error && !heard.value.result))) reply = heard;
      return reply?.value.id === id;
    });
    if (method === 'initialize') this.#manner = { session: answer.sessionId };
    if (this.#legacy && answer.status < 300) reply = await Promise.race([streamed, this.#legacy.ended]);
    if (answer.status >= 300 || !reply || !isObject(reply.value.result)) throw rejection(method, answer, reply);
    return reply;
  }

  /** Ends a session that it started, even after the deadline. Never rejects. */
  async close(): Promise<void> {
    if (!this.#ownsSession || this.#manner.session === undefined) return;
    const farewell = new Channel(this.#source, AbortSignal.timeout(FAREWELL_MS));
    await farewell.send({ ...this.#manner, method: 'DELETE' }).catch(() => {});
  }

  #openStream(): Promise<void> {
    return new Promise((resolve, reject) => {
      const ended: Promise<never> = this.#channel
        .send({ method: 'GET' }, (type, data) => {
          const reply = type === 'message' && replyIn(data);
          if (reply) this.#onStreamed(reply);
          if (type !== 'endpoint') return false;
          const path = pathOf(data, this.#source.server.url);
          // A stream may deliver before `send` has returned.
          queueMicrotask(() => {
            this.#legacy = { path, ended };
            resolve();
          });
          return false;
        })
        .then((answer) => Promise.reject(rejection('the GET of its stream', answer)));
      ended.catch(reject);
    });
  }
}
