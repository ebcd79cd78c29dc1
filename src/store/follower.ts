import type { Log } from '../telemetry/log.js';
import { type Backend, NeedsOperator, type News, type Position } from './backend.js';
import type { Change, Following, StoreListener } from './store.js';

/** The store counts as down if no round has finished for this long, so that a listener that hangs is noticed. */
const UP_FOR_MS = 2000;

type Entry = [before: string, mark: string, changes: Change[] | null];

/** Reads the store's log and tells the listeners, one round at a time. */
export class Follower implements Following {
  started = false;
  freshAt = 0;
  readonly #backend: Backend;
  readonly #listeners: readonly StoreListener[];
  readonly #log: Log;
  readonly #timer: NodeJS.Timeout;
  /** The listeners that must read everything again. */
  readonly #behind = new Set<StoreListener>();
  #position: Position | undefined;
  #server: string | undefined;
  #fault: string | undefined;
  readonly #faultsLogged = new Set<string>();
  #running: Promise<void> = Promise.resolve();
  #next: Promise<void> | undefined;
  #stopped = false;

  constructor(backend: Backend, listeners: readonly StoreListener[], log: Log) {
    this.#backend = backend;
    this.#listeners = listeners;
    this.#log = log;
    this.#timer = setInterval(() => void this.catchUp(), backend.pollMs).unref();
    backend.watch?.(() => void this.catchUp());
    void this.catchUp();
  }

  get up(): boolean {
    return !this.#stopped && this.#fault === undefined && Date.now() - this.freshAt < UP_FOR_MS;
  }

  /** Resolves after a round that began after this call. Never rejects. */
  catchUp(): Promise<void> {
    this.#next ??= this.#running.then(() => {
      this.#next = undefined;
      this.#running = this.#round().catch((error: unknown) => this.#down(error));
      return this.#running;
    });
    return this.#next;
  }

  stop(): void {
    this.#stopped = true;
    clearInterval(this.#timer);
  }

  async #round(): Promise<void> {
    while (!this.#stopped) {
      const askedAt = Date.now();
      const news = await this.#backend.since(this.#position?.sequence);
      if (this.#stopped) return;
      await this.#apply(news);
      await this.#resetThoseBehind();
      if (this.#position?.mark !== news.head.mark) continue;
      this.started = true;
      this.freshAt = askedAt;
      if (this.#fault !== undefined) this.#log.info('The store is up');
      this.#fault = undefined;
      this.#faultsLogged.clear();
      return;
    }
  }

  async #apply({ head, entries, server }: News): Promise<void> {
    let position = this.#position;
    // After a restart or failover, reset all listeners: one may have read a commit that was lost before its log entry
    // arrived here.
    if (position === undefined || server !== this.#server) this.#scheduleResets();
    this.#server = server;
    if (position !== undefined && position.mark !== head.mark) {
      const commits = entries.map((entry) => JSON.parse(entry) as Entry);
      if (commits[0]?.[0] === position.mark) {
        for (const [, mark, changes] of commits) {
          position = { sequence: position.sequence + 1, mark };
          await this.#deliver(changes);
          this.#position = position;
        }
        return;
      }
      this.#log.warn(
        { known: position.sequence, found: head.sequence },
        commits.length === 0 && head.sequence > position.sequence
          ? "The store's log no longer reaches back to the last change seen here; reading everything again"
          : 'The store has lost writes (a failover, an old snapshot or a restore); reading everything again. Repeat recent changes',
      );
      this.#scheduleResets();
    }
    this.#position = head;
  }

  async #deliver(changes: readonly Change[] | null): Promise<void> {
    if (changes === null) this.#scheduleResets();
    for (const change of changes ?? []) {
      const current = this.#listeners.filter((listener) => !this.#behind.has(listener));
      await Promise.all(
        current.map(async (listener) => {
          try {
            await listener.changed(change);
          } catch (error) {
            this.#log.debug({ cause: String(error) }, 'A change could not be applied; reading everything again');
            this.#behind.add(listener);
          }
        }),
      );
    }
  }

  #scheduleResets(): void {
    for (const listener of this.#listeners) this.#behind.add(listener);
  }

  /** If one listener's reset fails, the others are still reset. */
  async #resetThoseBehind(): Promise<void> {
    const results = await Promise.allSettled(
      [...this.#behind].map(async (listener) => {
        await listener.reset();
        this.#behind.delete(listener);
      }),
    );
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  #down(error: unknown): void {
    if (this.#stopped) return;
    const cause = error instanceof Error ? error.message : String(error);
    if (this.#fault === undefined) this.#log.error({ cause }, 'The store is down');
    else if (error instanceof NeedsOperator && !this.#faultsLogged.has(cause)) {
      this.#log.error({ cause }, 'The store answers, but cannot be used');
    }
    if (error instanceof NeedsOperator) this.#faultsLogged.add(cause);
    this.#fault = cause;
  }
}
