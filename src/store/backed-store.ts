import type { Log } from '../telemetry/log.js';
import { type Backend, cellFault, digest, EVERYTHING, isStorableKey, randomId } from './backend.js';
import { within } from './deadline.js';
import { Follower } from './follower.js';
import type {
  Cell,
  Commit,
  Exhausted,
  Following,
  Quota,
  Range,
  Snapshot,
  Store,
  StoreListener,
  Table,
} from './store.js';

const MAX_LOGGED_BYTES = 64 * 1024;
const COMMIT_MS = 900;
const LEAST_DELIVERY_MS = 200;
/** Remembered, so that no backup holds it, and for longer than anything that depends on an epoch lasts. */
const [LAST_RESTORE, LAST_RESTORE_MS] = ['last restore', 30 * 86_400_000];

function requireStorable(cells: readonly Cell[]): void {
  for (const cell of cells) {
    const fault = cellFault(cell);
    if (fault) throw new RangeError(`Cannot write to the table ${cell.table}: ${fault}`);
  }
}

/** What both stores do alike: checking keys, and following the log. */
export class BackedStore implements Store {
  readonly #backend: Backend;
  readonly #log: Log;
  #follower: Follower | undefined;

  constructor(backend: Backend, log: Log) {
    this.#backend = backend;
    this.#log = log;
  }

  async get(table: Table, keys: readonly string[]): Promise<(string | undefined)[]> {
    // A key that cannot be written is absent.
    const values = await this.#backend.get(table, keys.filter(isStorableKey));
    if (values.length === keys.length) return values;
    let next = 0;
    return keys.map((key) => (isStorableKey(key) ? values[next++] : undefined));
  }

  async range(table: Table, range: Range): Promise<[key: string, value: string][]> {
    if (!isStorableKey(range.after ?? '')) throw new RangeError('A range must start after a valid key');
    return range.limit >= 1 && isStorableKey(range.prefix ?? '') ? this.#backend.range(table, range) : [];
  }

  async commit({ expect = [], write, changes = [] }: Commit): Promise<boolean> {
    const startedAt = performance.now();
    requireStorable(expect);
    requireStorable(write);
    const listed = JSON.stringify(changes);
    const done = await this.#backend.commit(
      expect,
      write,
      Buffer.byteLength(listed) > MAX_LOGGED_BYTES ? EVERYTHING : listed,
    );
    if (done && changes.length > 0) await this.#delivered(startedAt);
    return done;
  }

  remember(key: string, value: string, ttlMs: number): Promise<void> {
    return this.#backend.remember(digest(key), value, Math.max(1, Math.ceil(ttlMs)));
  }

  recall(keys: readonly string[]): Promise<(string | undefined)[]> {
    return this.#backend.recall(keys.map(digest));
  }

  take(quotas: readonly Quota[]): Promise<Exhausted | undefined> {
    return this.#backend.take(quotas);
  }

  snapshot(): Promise<Snapshot> {
    return this.#backend.snapshot();
  }

  async restore(snapshot: Snapshot, replace: boolean): Promise<boolean> {
    requireStorable(snapshot.cells);
    const done = await this.#backend.restore(snapshot, replace);
    if (!done) return false;
    await this.remember(LAST_RESTORE, randomId(), LAST_RESTORE_MS);
    await this.#delivered(performance.now());
    return true;
  }

  async epoch(): Promise<string> {
    const [{ server }, [restore = '']] = await Promise.all([
      this.#backend.since(undefined),
      this.recall([LAST_RESTORE]),
    ]);
    return `${server}:${restore}`;
  }

  follow(listeners: readonly StoreListener[]): Following {
    if (this.#follower) throw new Error('The store is already being followed');
    this.#follower = new Follower(this.#backend, listeners, this.#log);
    return this.#follower;
  }

  close(): Promise<void> {
    this.#follower?.stop();
    return this.#backend.close();
  }

  /**
   * Waits for the listeners, so that a caller can read their own write. The deadline keeps a listener that commits from
   * waiting for itself forever.
   */
  async #delivered(startedAt: number): Promise<void> {
    if (!this.#follower) return;
    const left = Math.max(LEAST_DELIVERY_MS, startedAt + COMMIT_MS - performance.now());
    await within(left, this.#follower.catchUp(), () => undefined);
  }
}
