import { access, constants } from 'node:fs/promises';
import { delimiter, resolve } from 'node:path';
import type { Limits, StdioConfig } from '../../config/config.js';
import { Claim } from '../../http/memory-budget.js';
import { malformed, type Refusal, SHUTTING_DOWN, UNKNOWN_SESSION } from '../../http/refusal.js';
import { decodeUtf8 } from '../../mcp/json/strict-json.js';
import { STATELESS_REVISION } from '../../mcp/methods.js';
import type { Identity } from '../../policy/identity.js';
import type { Log } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { Throttle } from '../../telemetry/throttle.js';
import type { ReplyHandler, Upstream, UpstreamRequest } from '../upstream.js';
import { Children } from './children.js';
import type { ConversationParts, Incoming } from './conversation.js';
import { tidyForChild, undeliverable } from './outgoing.js';
import { paramHeadersIn } from './param-headers.js';
import { Reply } from './reply.js';
import { Session } from './session.js';
import { Stateless } from './stateless.js';
import { ID, textAt } from './text.js';

const NEEDS_SESSION = malformed('Mcp-Session-Id is missing: start a session with initialize');
const ONLY_POST: Refusal = {
  ...malformed('Without a session, the method must be POST', 405),
  headers: ['allow', 'POST'],
};

interface ChildMetrics extends Pick<Metrics, 'countChildren'> {
  readonly upstreamErrors: { inc(labels: { server: string; cause: 'interrupted' }): void };
}

export interface StdioOptions extends Pick<ConversationParts, 'replies' | 'onLastStderr'> {
  /** After this many milliseconds, a call that has not been answered becomes an event stream. */
  readonly keepAlive?: number | undefined;
}

/** An MCP server that speaks stdio: a child for each session, and one for each caller's requests without a session. */
export class StdioUpstream implements Upstream {
  readonly #parts: ConversationParts;
  readonly #children: Children;
  readonly #sessions = new Map<string, Session>();
  readonly #callers = new Map<string, Stateless>();
  readonly #keepAlive: number | undefined;
  #closed = false;

  constructor(
    server: string,
    config: StdioConfig,
    limits: Limits,
    metrics: ChildMetrics,
    log: Log,
    options: StdioOptions = {},
  ) {
    this.#keepAlive = options.keepAlive;
    const faults = new Throttle();
    const onFault = (message: string): void => {
      metrics.upstreamErrors.inc({ server, cause: 'interrupted' });
      if (faults.admits(message)) log.warn(message);
    };
    this.#parts = { ...options, config, limits, log, throttle: new Throttle(), onFault };
    this.#children = new Children(config);
    metrics.countChildren(server, () => this.#children.size);
  }

  send(request: UpstreamRequest, handler: ReplyHandler): void {
    const { body, message, identity, headers } = request;
    const text = body ? tidyForChild(decodeUtf8(body)) : '';
    const { replies } = this.#parts;
    const id = message?.isRequest ? textAt(text, ID) : undefined;
    const reply = new Reply(handler, id, replies && new Claim(replies, identity.id));
    if (!reply.isOpen) return;
    const patience = id !== undefined && acceptsStream(headers) ? this.#keepAlive : undefined;
    const isInitialize = id !== undefined && message?.method === 'initialize';
    if (message && !isInitialize && (message.revision ?? '') >= STATELESS_REVISION) {
      // Clients choose their revision by the HTTP status of this one, and its wait has a bound.
      if (message.method !== 'server/discover') reply.openStreamAfter(patience);
      this.#serve(identity, { text, message, reply, paramHeaders: paramHeadersIn(headers) });
      return;
    }
    const refusal = message && undeliverable(text, message);
    if (refusal) reply.refuse(refusal);
    else if (isInitialize) this.#openSession(identity, { text, message, reply }, patience);
    else {
      reply.openStreamAfter(patience);
      this.#sendInSession(request, text, reply);
    }
  }

  /** Stops the children whose callers have been revoked. */
  endRevoked(isRevoked: (identity: Identity) => boolean): void {
    this.#children.endRevoked(isRevoked);
  }

  /** Whether the program is there. Nothing is started for a probe. */
  isReachable(): Promise<boolean> {
    const { program, cwd, env } = this.#parts.config;
    const folders = /[/\\]/.test(program) ? [''] : (env.PATH ?? process.env.PATH ?? '').split(delimiter);
    const found = Promise.any(folders.map((folder) => access(resolve(cwd, folder, program), constants.X_OK)));
    return Promise.all([found, access(cwd)]).then(
      () => true,
      () => false,
    );
  }

  close(): Promise<void> {
    this.#closed = true;
    return this.#children.close();
  }

  #sendInSession(
    { method, message, identity, headers, session: id }: UpstreamRequest,
    text: string,
    reply: Reply,
  ): void {
    const session = id === undefined ? undefined : this.#sessions.get(id);
    if (session === undefined || session.owner !== identity.id) {
      const sessionless = message ? NEEDS_SESSION : ONLY_POST;
      reply.refuse(id === undefined ? sessionless : UNKNOWN_SESSION);
      return;
    }
    session.usedBy(identity);
    const refusal = session.checkRevision(headerIn(headers, 'mcp-protocol-version'));
    if (refusal) reply.refuse(refusal);
    else if (message) session.post({ text, message, reply });
    else if (method === 'GET') session.listen(reply);
    else {
      session.end('was stopped, since its session was ended');
      reply.end(200);
    }
  }

  #openSession(identity: Identity, incoming: Incoming, patience: number | undefined): void {
    if (!this.#mayStart(identity.id, incoming.reply, () => this.#openSession(identity, incoming, patience))) return;
    const session = new Session(this.#parts, identity.id);
    session.usedBy(identity);
    this.#children.add(session);
    this.#sessions.set(session.id, session);
    session.onEnd = () => this.#sessions.delete(session.id);
    session.initialize(incoming);
    // Only now, since the stream's headers must name the session.
    incoming.reply.openStreamAfter(patience);
  }

  #serve(identity: Identity, incoming: Incoming, skipsProbe = false): void {
    const owner = identity.id;
    // The revision has no notifications for HTTP, and the id in a cancellation could be any client's.
    if (!incoming.message.isRequest) incoming.reply.end();
    if (!incoming.reply.isOpen) return;
    let conversation = owner === undefined ? undefined : this.#callers.get(owner);
    if (conversation === undefined) {
      if (!this.#mayStart(owner, incoming.reply, () => this.#serve(identity, incoming, skipsProbe))) return;
      conversation = new Stateless(this.#parts, owner, {
        skipsProbe,
        retry: (again) => this.#serve(identity, again, true),
      });
      this.#children.add(conversation);
      if (owner !== undefined) {
        this.#callers.set(owner, conversation);
        conversation.onEnd = () => this.#callers.delete(owner);
      }
    }
    conversation.usedBy(identity);
    conversation.post(incoming);
  }

  #mayStart(owner: string | undefined, reply: Reply, retry: () => void): boolean {
    if (this.#closed) reply.refuse(SHUTTING_DOWN);
    return reply.isOpen && this.#children.admits(owner, reply, retry);
  }
}

function headerIn(headers: readonly string[], name: string): string | undefined {
  return headers.find((_, at) => at % 2 === 1 && headers[at - 1] === name);
}

/** A wildcard does not count: a client that sends one is likely to parse the answer as JSON. */
function acceptsStream(headers: readonly string[]): boolean {
  return /text\/event-stream(?!\s*;\s*q=0(?:\.0*)?\s*(?:,|$))/i.test(headerIn(headers, 'accept') ?? '');
}
