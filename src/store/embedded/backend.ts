import {
  type Backend,
  type Creating,
  DataLost,
  EVERYTHING,
  LOG_LENGTH,
  LOG_PAGE,
  MAX_LINEAGES,
  type News,
  newerFormat,
  noStore,
  type Position,
  randomId,
  STORE_FORMAT,
} from '../backend.js';
import { allowanceMs, within } from '../deadline.js';
import { MemoryQuotas } from '../memory-quotas.js';
import {
  type Cell,
  type Exhausted,
  GUARDED_TABLES,
  type Quota,
  type Range,
  type Snapshot,
  StoreUnavailable,
  TABLES,
  type Table,
} from '../store.js';
import { openingFault, unavailable } from './faults.js';
import { Files, keyOf, numberKey, type Texts, textOf } from './files.js';
import { Remembered } from './remembered.js';

const HEAD = keyOf('head');
/** No UTF-8 text holds this byte. */
const PAST_ALL_TEXT = Buffer.from([0xff]);

interface Head extends Position {
  readonly format: number;
  readonly lineages: readonly string[];
}

/** LMDB, shared by the processes of one machine. */
export class EmbeddedBackend implements Backend {
  /** LMDB does not announce another process's commit, so it is polled. A poll costs microseconds. */
  readonly pollMs = 40;
  readonly #files: Files;
  readonly #meta: Texts;
  readonly #log: Texts;
  readonly #tables: Record<Table, Texts>;
  readonly #remembered: Remembered;
  readonly #quotas = new MemoryQuotas();
  #lineage: string | undefined;
  #closing: Promise<void> | undefined;

  static async open(folder: string, { mustExist, onCreated }: Creating): Promise<EmbeddedBackend> {
    const existed = Files.existIn(folder);
    if (mustExist && !existed) throw noStore(`in ${folder}`);
    let files: Files | undefined;
    try {
      files = new Files(folder);
      const backend = new EmbeddedBackend(files);
      if (!existed) onCreated?.(`in ${folder}`);
      return backend;
    } catch (error) {
      await files?.root.close().catch(() => undefined);
      throw openingFault(folder, error);
    }
  }

  private constructor(files: Files) {
    this.#files = files;
    this.#meta = files.texts('meta');
    files.root.transactionSync(() => {
      const first: Head = { format: STORE_FORMAT, lineages: [randomId()], sequence: 0, mark: randomId() };
      if (!this.#meta.doesExist(HEAD)) this.#meta.putSync(HEAD, JSON.stringify(first));
      this.#head();
    });
    this.#log = files.texts('log');
    this.#tables = Object.fromEntries(TABLES.map((table) => [table, files.texts(table)])) as Record<Table, Texts>;
    this.#remembered = new Remembered(files);
    // The first read takes this process's lock, so a clash shows now and not while serving.
    this.#head();
  }

  get(table: Table, keys: readonly string[]): Promise<(string | undefined)[]> {
    return this.#read(() => keys.map((key) => this.#tables[table].get(keyOf(key))));
  }

  range(table: Table, { prefix = '', after, limit }: Range): Promise<[string, string][]> {
    const first = keyOf(prefix);
    const next = after === undefined ? first : keyOf(`${after}\0`);
    const [start, end] = [next.compare(first) > 0 ? next : first, Buffer.concat([first, PAST_ALL_TEXT])];
    return this.#read(() =>
      Array.from(this.#tables[table].getRange({ start, end, limit }), ({ key, value }) => [textOf(key), value]),
    );
  }

  commit(expect: readonly Cell[], write: readonly Cell[], changes: string): Promise<boolean> {
    return this.#write(expect.length + write.length, (head) => {
      if (expect.some(({ table, key, value }) => this.#tables[table].get(keyOf(key)) !== value)) return false;
      this.#apply(head, write, changes);
      return true;
    });
  }

  remember(key: string, value: string, ttlMs: number): Promise<void> {
    return this.#write(1, () => this.#remembered.set(key, value, ttlMs));
  }

  recall(keys: readonly string[]): Promise<(string | undefined)[]> {
    return this.#read(() => keys.map((key) => this.#remembered.get(key)));
  }

  async take(quotas: readonly Quota[]): Promise<Exhausted | undefined> {
    return this.#quotas.take(quotas);
  }

  snapshot(): Promise<Snapshot> {
    return this.#read(({ lineages }) => ({
      lineages,
      cells: TABLES.flatMap((table) =>
        Array.from(this.#tables[table].getRange(), ({ key, value }) => ({ table, key: textOf(key), value })),
      ),
    }));
  }

  restore({ lineages, cells }: Snapshot, replace: boolean): Promise<boolean> {
    return this.#write(cells.length + 100_000, (head) => {
      const holdsAny = (table: Table): boolean => [...this.#tables[table].getKeys({ limit: 1 })].length > 0;
      if (!replace && GUARDED_TABLES.some(holdsAny)) return false;
      for (const table of TABLES) this.#tables[table].clearSync();
      const merged = [...new Set([...lineages.slice(0, 1), ...head.lineages, ...lineages])].slice(0, MAX_LINEAGES);
      this.#apply({ ...head, lineages: merged }, cells, EVERYTHING);
      return true;
    });
  }

  since(sequence: number | undefined): Promise<News> {
    return this.#read((head) => {
      this.#files.requireInPlace();
      const start = sequence === undefined || sequence >= head.sequence ? undefined : numberKey(sequence + 1);
      const logged = start && this.#log.doesExist(start) ? this.#log.getRange({ start, limit: LOG_PAGE }) : [];
      return { head, entries: Array.from(logged, ({ value }) => value), server: 'embedded' };
    });
  }

  close(): Promise<void> {
    this.#closing ??= this.#files.root.close();
    return this.#closing;
  }

  #apply(head: Head, cells: readonly Cell[], changes: string): void {
    for (const { table, key, value } of cells) {
      if (value === undefined) this.#tables[table].removeSync(keyOf(key));
      else this.#tables[table].putSync(keyOf(key), value);
    }
    const [sequence, mark] = [head.sequence + 1, randomId()];
    this.#log.putSync(numberKey(sequence), `["${head.mark}","${mark}",${changes}]`);
    if (sequence > LOG_LENGTH) this.#log.removeSync(numberKey(sequence - LOG_LENGTH));
    this.#meta.putSync(HEAD, JSON.stringify({ ...head, sequence, mark }));
  }

  #head(): Head {
    const text = this.#meta.get(HEAD);
    if (text === undefined) throw new DataLost('empty');
    const head = JSON.parse(text) as Head;
    if (head.format !== STORE_FORMAT) throw newerFormat(String(head.format));
    if (this.#lineage !== undefined && !head.lineages.includes(this.#lineage)) throw new DataLost('other');
    this.#lineage = head.lineages[0];
    return head;
  }

  async #read<T>(read: (head: Head) => T): Promise<T> {
    try {
      if (this.#closing) throw new StoreUnavailable('The store is closed');
      // lmdb would reuse a view from before another process's commit.
      this.#files.root.resetReadTxn();
      return read(this.#head());
    } catch (error) {
      throw unavailable(error);
    }
  }

  async #write<T>(cells: number, write: (head: Head) => T): Promise<T> {
    let state: 'waiting' | 'begun' | 'abandoned' = 'waiting';
    try {
      if (this.#closing) throw new StoreUnavailable('The store is closed');
      this.#files.requireInPlace();
      // Only a child transaction is rolled back when its callback throws.
      const written = this.#files.root.childTransaction(() => {
        if (state === 'abandoned') throw new Error('abandoned');
        state = 'begun';
        return write(this.#head());
      });
      return await within(allowanceMs(cells) + 200, written, () => {
        if (state === 'begun') throw new StoreUnavailable('The disk is slow; the change may or may not have been made');
        state = 'abandoned';
        throw new StoreUnavailable('The embedded store is busy with another write; nothing was changed');
      });
    } catch (error) {
      throw unavailable(error);
    }
  }
}
