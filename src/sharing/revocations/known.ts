import type { Identity } from '../../policy/identity.js';
import type { Change, Store, StoreListener } from '../../store/store.js';
import type { Log } from '../../telemetry/log.js';
import { untilCommitted } from '../stored-record.js';
import { allRows, Ledger, type Mark, outranks, type Rows, readMark } from './ledger.js';
import { type SubjectKind, splitSubject } from './subject.js';

const WRITE_BATCH = 500;
const LOGGED_SUBJECTS = 10;

/**
 * Stands in for a stored mark that cannot be read. Its subject counts as revoked until a readable mark arrives. It is
 * never written.
 */
const UNREADABLE: Mark = { revoked: true, order: -1, by: '', at: '' };

/** A replica's memory of every revocation. Only a later unrevoke lifts one: if the store loses it, it is put back. */
export class KnownRevocations implements StoreListener {
  readonly #store: Store;
  readonly #log: Log;
  readonly #onChange: () => void;
  readonly #marks: Record<SubjectKind, Map<string, Mark>> = { user: new Map(), client: new Map(), token: new Map() };
  #none = true;

  /** `onChange` is called as soon as `check` would answer otherwise. */
  constructor(store: Store, log: Log, onChange: () => void) {
    this.#store = store;
    this.#log = log;
    this.#onChange = onChange;
  }

  /** What about this caller is revoked, if anything. */
  check({ id, client, tokenId }: Identity): SubjectKind | undefined {
    if (this.#none) return undefined;
    if (id !== undefined && this.#marks.user.has(id)) return 'user';
    if (client !== undefined && this.#marks.client.has(client)) return 'client';
    return tokenId !== undefined && this.#marks.token.has(tokenId) ? 'token' : undefined;
  }

  async changed({ topic, details }: Change): Promise<void> {
    if (topic === 'revocation') await this.#reconcile(details as Rows, []);
  }

  async reset(): Promise<void> {
    const rows = await allRows(this.#store);
    const stored = new Set(rows.map(([subject]) => subject));
    const known = Object.entries(this.#marks).flatMap(([kind, ids]) => [...ids.keys()].map((id) => `${kind}:${id}`));
    await this.#reconcile(
      rows,
      known.filter((subject) => !stored.has(subject)),
    );
  }

  /** Applies every readable record, and only then throws for an unreadable one. */
  async #reconcile(rows: Rows, absent: readonly string[]): Promise<void> {
    const lost: [string, Mark][] = [];
    let differs = false;
    let fault: unknown;
    const learn = (subject: string, stored: Mark | undefined): void => {
      const [kind, id] = splitSubject(subject);
      const ids = this.#marks[kind];
      const known = ids.get(id);
      if (known && known !== UNREADABLE && outranks(known, stored)) {
        if (stored !== UNREADABLE) lost.push([subject, known]);
        return;
      }
      if (stored?.revoked) ids.set(id, stored);
      else ids.delete(id);
      differs ||= ids.has(id) !== (known !== undefined);
    };
    for (const [subject, text] of rows) {
      let mark = UNREADABLE;
      try {
        mark = readMark(subject, text);
      } catch (error) {
        fault ??= error;
      }
      try {
        learn(subject, mark);
      } catch {
        fault ??= new Error(`The stored revocation of ${JSON.stringify(subject)} is of an unknown kind`);
      }
    }
    for (const subject of absent) learn(subject, undefined);
    this.#none = Object.values(this.#marks).every(({ size }) => size === 0);
    if (differs) this.#onChange();
    for (let at = 0; at < lost.length; at += WRITE_BATCH) await this.#writeBack(lost.slice(at, at + WRITE_BATCH));
    if (fault) throw fault;
  }

  /**
   * Reads the store again before writing a lost revocation back: another replica may have done so, or somebody may have
   * lifted it since.
   */
  async #writeBack(lost: readonly [string, Mark][]): Promise<void> {
    const restored = await untilCommitted(async () => {
      const ledger = await Ledger.read(
        this.#store,
        lost.map(([subject]) => subject),
      );
      const missing = lost.filter(([subject, mark]) => outranks(mark, ledger.markOf(subject)));
      for (const [subject, mark] of missing) ledger.put(subject, mark);
      return missing.length === 0 || (await ledger.commit()) ? missing : undefined;
    });
    if (restored.length === 0) return;
    this.#log.warn(
      { count: restored.length, subjects: restored.slice(0, LOGGED_SUBJECTS).map(([subject]) => subject) },
      'the store had lost revocations that this replica knew; they were written back',
    );
  }
}
