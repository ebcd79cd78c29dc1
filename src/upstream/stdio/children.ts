import type { StdioConfig } from '../../config/config.js';
import { unavailable } from '../../http/refusal.js';
import type { Identity } from '../../policy/identity.js';
import type { Conversation } from './conversation.js';
import type { Reply } from './reply.js';

/** The least recently used idle session. One whose client seems to have left goes before any other. */
function firstToEvict(own: readonly Conversation[]): Conversation | undefined {
  const idle = own.filter(({ isEvictable }) => isEvictable).sort((a, b) => a.lastUsed - b.lastUsed);
  return idle.find(({ isAbandoned }) => isAbandoned) ?? idle[0];
}

/** A server's children, each counted until its process has gone. */
export class Children {
  readonly #config: StdioConfig;
  readonly #all = new Set<Conversation>();
  /** Postern may exit without closing, as on a second signal. */
  readonly #killAll = (): void => {
    for (const { child } of this.#all) child.signal('SIGKILL');
  };

  constructor(config: StdioConfig) {
    this.#config = config;
    process.setMaxListeners(process.getMaxListeners() + 1).on('exit', this.#killAll);
  }

  get size(): number {
    return this.#all.size;
  }

  add(conversation: Conversation): void {
    this.#all.add(conversation);
    conversation.child.exited.then(() => this.#all.delete(conversation));
  }

  /** Whether `owner` may have another child now. If not, it refuses, or calls `retry` once one that is leaving has gone. */
  admits(owner: string | undefined, reply: Reply, retry: () => void): boolean {
    const { max, perCaller } = this.#config;
    const all = [...this.#all];
    const own = all.filter((conversation) => conversation.owner === owner);
    const hasShare = own.length >= perCaller;
    if (!hasShare && all.length < max) return true;
    const leaving = (hasShare ? own : all).find(({ hasEnded }) => hasEnded) ?? firstToEvict(own);
    if (leaving) {
      leaving.end('was stopped so that another could start');
      leaving.child.exited.then(retry);
    } else {
      const limit = hasShare ? `for this caller: children.perCaller is ${perCaller}` : `in all: children.max is ${max}`;
      reply.refuse(unavailable(`Too many processes of the stdio server are running ${limit}`));
    }
    return false;
  }

  endRevoked(isRevoked: (identity: Identity) => boolean): void {
    for (const conversation of this.#all) conversation.endIfRevoked(isRevoked);
  }

  async close(): Promise<void> {
    const all = [...this.#all];
    for (const conversation of all) conversation.end('was stopped, since Postern is shutting down');
    await Promise.all(all.map(({ child }) => child.exited));
    process.off('exit', this.#killAll).setMaxListeners(process.getMaxListeners() - 1);
  }
}
