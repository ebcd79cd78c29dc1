import type { Actor, ChangeAudit } from '../../audit/write/change-audit.js';
import type { Store } from '../../store/store.js';
import { untilCommitted } from '../stored-record.js';
import { allRows, Ledger, MAX_REVOCATIONS, MAX_TOMBSTONES, readMark } from './ledger.js';
import { BadSubject, checkSubject } from './subject.js';

export { BadSubject };

const MAX_NOTE_LENGTH = 500;

export interface Revocation {
  readonly subject: string;
  readonly by: string;
  /** ISO 8601. */
  readonly at: string;
  readonly note?: string;
}

export class TooManyRevocations extends Error {
  constructor() {
    super(`The limit of ${MAX_REVOCATIONS} revocations is reached; unrevoke some, such as tokens that have expired`);
  }
}

/** Adds, lifts and lists revocations. Each change returns whether it changed anything, and may throw BadSubject. */
export class RevocationList {
  readonly #store: Store;
  readonly #audit: ChangeAudit;

  constructor(store: Store, audit: ChangeAudit) {
    this.#store = store;
    this.#audit = audit;
  }

  async revoke(actor: Actor, subject: string, { note }: { note?: string | undefined } = {}): Promise<boolean> {
    if (note && note.length > MAX_NOTE_LENGTH) throw new BadSubject(`The note is over ${MAX_NOTE_LENGTH} characters`);
    const changed = await this.#mark(actor, checkSubject(subject), true, note);
    // The table is empty unless `auth.oauth` has been on.
    if ((await this.#store.range('oauth', { limit: 1 })).length > 0) {
      await (await import('../grants/remove.js')).removeGrantsOf(this.#store, subject);
    }
    return changed;
  }

  async unrevoke(actor: Actor, subject: string): Promise<boolean> {
    return this.#mark(actor, checkSubject(subject), false, undefined);
  }

  /** In the order of the subjects. */
  async list(): Promise<Revocation[]> {
    return (await allRows(this.#store)).flatMap(([subject, text]) => {
      const { revoked, by, at, note } = readMark(subject, text);
      return revoked ? [{ subject, by, at, ...(note ? { note } : {}) }] : [];
    });
  }

  async #mark(actor: Actor, subject: string, revoked: boolean, note: string | undefined): Promise<boolean> {
    const readIfNeeded = async (): Promise<Ledger | undefined> => {
      const ledger = await Ledger.read(this.#store, [subject]);
      if ((ledger.markOf(subject)?.revoked ?? false) === revoked) return undefined;
      if (revoked && ledger.totals.revoked >= MAX_REVOCATIONS) throw new TooManyRevocations();
      return ledger;
    };
    if (!(await readIfNeeded())) return false;
    return this.#audit.recorded(actor, revoked ? 'revoke' : 'unrevoke', { subject, note }, () =>
      untilCommitted(async () => {
        const ledger = await readIfNeeded();
        if (!ledger) return false;
        if (!revoked && ledger.totals.tombstones >= MAX_TOMBSTONES) await ledger.dropOldestTombstones();
        ledger.put(subject, { revoked, order: ledger.nextOrder(), by: actor.user, at: new Date().toISOString(), note });
        return (await ledger.commit()) || undefined;
      }),
    );
  }
}
