import { access, constants } from 'node:fs/promises';
import { delimiter, resolve } from 'node:path';
import type { Limits, StdioConfig } from '../../config/config.js';
import { malformed, type Refusal, SHUTTING_DOWN, UNKNOWN_SESSION } from '../../http/refusal.js';
import { STATELESS_REVISION } from '../../mcp/methods.js';
import { decodeUtf8 } from '../../mcp/strict-json.js';
import type { Log } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { Throttle } from '../../telemetry/throttle.js';
import type { ReplyHandler, Upstream, UpstreamRequest } from '../upstream.js';
import { Children } from './children.js';
import type { ConversationParts, Incoming } from './conversation.js';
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

/** An MCP server that speaks stdio: a child for each session, and one for each caller's requests without a session. */
export class StdioUpstream implements Upstream {
  readonly #parts: ConversationParts;
  readonly #children: Children;
  readonly #sessions = new Map<string, Session>();
  readonly #callers = new Map<string, Stateless>();
  #closed = false;

  constructor(server: string, config: StdioConfig, limits: Limits, metrics: ChildMetrics, log: Log) {
    const faults = new Throttle();
    const onFault = (message: string): void => {
      metrics.upstreamErrors.inc({ server, cause: 'interrupted' });
      if (faults.admits(message)) log.warn(message);
    };
    this.#parts = { config, limits, log, throttle: new Throttle(), onFault };
    this.#children = new Children(config);
    metrics.countChildren(server, () => this.#children.size);
  }

  send({ method, body, message, identity, session: sessionId }: UpstreamRequest, handler: ReplyHandler): void {
    const text = body ? decodeUtf8(body) : '';
    const reply = new Reply(handler, message?.isRequest ? textAt(text, ID) : undefined);
    if (!reply.isOpen) return;
    const incoming = message && { text, message, reply };
    const session = sessionId === undefined ? undefined : this.#sessions.get(sessionId);
    if (incoming?.message.isRequest && incoming.message.method === 'initialize')
      this.#openSession(identity.id, incoming);
    else if (incoming && (incoming.message.revision ?? '') >= STATELESS_REVISION) this.#serve(identity.id, incoming);
    else if (sessionId === undefined) refuseSessionless(incoming, reply);
    else if (session === undefined || session.owner !== identity.id) reply.refuse(UNKNOWN_SESSION);
    else if (incoming) session.post(incoming);
    else if (method === 'GET') session.listen(reply);
    else {
      session.end('was stopped, since its session was ended');
      reply.end(200);
    }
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

  #openSession(owner: string | undefined, incoming: Incoming): void {
    if (!this.#mayStart(owner, incoming.reply, () => this.#openSession(owner, incoming))) return;
    const session = new Session(this.#parts, owner);
    this.#children.add(session);
    this.#sessions.set(session.id, session);
    session.onEnd = () => this.#sessions.delete(session.id);
    session.initialize(incoming);
  }

  #serve(owner: string | undefined, incoming: Incoming, skipsProbe = false): void {
    // The revision has no notifications for HTTP, and the id in a cancellation could be any client's.
    if (!incoming.message.isRequest) incoming.reply.end();
    if (!incoming.reply.isOpen) return;
    let conversation = owner === undefined ? undefined : this.#callers.get(owner);
    if (conversation === undefined) {
      if (!this.#mayStart(owner, incoming.reply, () => this.#serve(owner, incoming, skipsProbe))) return;
      conversation = new Stateless(this.#parts, owner, {
        skipsProbe,
        retry: (again) => this.#serve(owner, again, true),
      });
      this.#children.add(conversation);
      if (owner !== undefined) {
        this.#callers.set(owner, conversation);
        conversation.onEnd = () => this.#callers.delete(owner);
      }
    }
    conversation.post(incoming);
  }

  #mayStart(owner: string | undefined, reply: Reply, retry: () => void): boolean {
    if (this.#closed) reply.refuse(SHUTTING_DOWN);
    return reply.isOpen && this.#children.admits(owner, reply, retry);
  }
}

function refuseSessionless(incoming: Incoming | undefined, reply: Reply): void {
  reply.refuse(incoming ? NEEDS_SESSION : ONLY_POST);
}
