import * as z from 'zod';
import type { Cell, Store } from '../../store/store.js';
import { RecordFormat } from '../stored-record.js';

export const MAX_REVOCATIONS = 100_000;
export const MAX_TOMBSTONES = 10_000;

const TABLE = 'revocations';
/** The key of the totals, which cannot clash with any subject. */
export const TOTALS_KEY = '#totals';
const PAGE = 1000;

const markSchema = z.object({
  /** False is a tombstone: it tells a replica that the revocation was lifted, not lost. */
  revoked: z.boolean(),
  /** Of two marks on a subject, the higher is the later. */
  order: z.int().nonnegative(),
  by: z.string(),
  at: z.string(),
  note: z.string().optional(),
});
const totalsSchema = z.object({ order: z.int(), revoked: z.int(), tombstones: z.int() });

/** A subject's latest state: revoked, or no longer revoked. */
export type Mark = z.infer<typeof markSchema>;
export type Totals = z.infer<typeof totalsSchema>;
/** Subjects and their marks, as stored. Also the details of a change. */
export type Rows = [subject: string, text: string][];

const MARK = new RecordFormat(1, markSchema);
const TOTALS = new RecordFormat(1, totalsSchema);

export function readMark(subject: string, text: string): Mark {
  return MARK.read(text, `The stored revocation of ${JSON.stringify(subject)}`);
}

/** Whether a revocation is later than what is stored about its subject. */
export function outranks(revocation: Mark, stored: Mark | undefined): boolean {
  return !stored || revocation.order > stored.order || (revocation.order === stored.order && !stored.revoked);
}

/** The totals of a table that holds exactly these marks. */
export function totalsCell(marks: readonly Mark[]): Cell {
  const order = marks.reduce((highest, mark) => Math.max(highest, mark.order), 0);
  const revoked = marks.filter((mark) => mark.revoked).length;
  return { table: TABLE, key: TOTALS_KEY, value: TOTALS.write({ order, revoked, tombstones: marks.length - revoked }) };
}

export async function allRows(store: Store): Promise<Rows> {
  const rows: Rows = [];
  for (let after = TOTALS_KEY; ; ) {
    const page = await store.range(TABLE, { after, limit: PAGE });
    rows.push(...page);
    const last = page[PAGE - 1];
    if (!last) return rows;
    [after] = last;
  }
}

/**
 * Some subjects' marks and the totals, read at one moment. Every writer changes the totals, so of two concurrent
 * commits only one succeeds.
 */
export class Ledger {
  readonly totals: Totals;
  readonly #store: Store;
  readonly #expect: Cell[];
  readonly #marks = new Map<string, Mark>();
  readonly #written: Rows = [];
  readonly #removed: string[] = [];

  static async read(store: Store, subjects: readonly string[]): Promise<Ledger> {
    const keys = [TOTALS_KEY, ...subjects];
    const values = await store.get(TABLE, keys);
    return new Ledger(
      store,
      keys.map((key, at) => ({ table: TABLE, key, value: values[at] })),
    );
  }

  private constructor(store: Store, cells: Cell[]) {
    this.#store = store;
    this.#expect = cells;
    this.totals = { order: 0, revoked: 0, tombstones: 0 };
    for (const { key, value } of cells) {
      if (value === undefined) continue;
      if (key === TOTALS_KEY) this.totals = TOTALS.read(value, 'The stored count of revocations');
      else this.#marks.set(key, readMark(key, value));
    }
  }

  markOf(subject: string): Mark | undefined {
    return this.#marks.get(subject);
  }

  /**
   * Above all that the store holds, whatever the clock says. The clock only keeps a store that lost its latest writes
   * from giving their numbers out again.
   */
  nextOrder(): number {
    return Math.max(Date.now(), this.totals.order + 1, ...[...this.#marks.values()].map(({ order }) => order + 1));
  }

  put(subject: string, mark: Mark): void {
    const earlier = this.#marks.get(subject);
    if (earlier) this.totals[earlier.revoked ? 'revoked' : 'tombstones']--;
    this.totals[mark.revoked ? 'revoked' : 'tombstones']++;
    this.totals.order = Math.max(this.totals.order, mark.order);
    this.#written.push([subject, MARK.write(mark)]);
  }

  /** Frees a tenth of the capacity at once, so that the scan is rare. Call it before `put`. */
  async dropOldestTombstones(): Promise<void> {
    const tombstones = (await allRows(this.#store))
      .map(([subject, text]) => ({ subject, ...readMark(subject, text) }))
      .filter(({ revoked }) => !revoked)
      .sort((a, b) => b.order - a.order);
    this.#removed.push(...tombstones.splice(MAX_TOMBSTONES * 0.9).map(({ subject }) => subject));
    this.totals.tombstones = tombstones.length;
  }

  /** False: another writer came first. */
  commit(): Promise<boolean> {
    const cell = (key: string, value: string | undefined): Cell => ({ table: TABLE, key, value });
    return this.#store.commit({
      expect: this.#expect,
      write: [
        ...this.#removed.map((subject) => cell(subject, undefined)),
        ...this.#written.map(([subject, text]) => cell(subject, text)),
        cell(TOTALS_KEY, TOTALS.write(this.totals)),
      ],
      changes: [{ topic: 'revocation', details: this.#written }],
    });
  }
}
