import type { ChangeAudit } from '../../audit/write/change-audit.js';
import { cell, expiring, TABLE } from '../../sharing/grants/records.js';
import { RevocationList } from '../../sharing/revocations/list.js';
import { RecordFormat } from '../../sharing/stored-record.js';
import type { Store } from '../../store/store.js';
import type { Clients } from './clients.js';

const ROWS_A_TURN = 500;
const ANY_ROW = new RecordFormat(1, expiring.partial());
const ENDED = 'ended/';

/** Deletes expired rows, a page of the table at each turn. Several replicas may do so at once. */
export class Sweeper {
  #after: string | undefined;

  constructor(
    private readonly store: Store,
    private readonly clients: Clients,
    private readonly audit: ChangeAudit,
  ) {}

  async turn(now = Date.now()): Promise<void> {
    const page = await this.store.range(TABLE, { after: this.#after, limit: ROWS_A_TURN });
    this.#after = page[ROWS_A_TURN - 1]?.[0];
    let unreadable: unknown;
    for (const [key, text] of page) {
      let expiresAt: number | undefined;
      try {
        ({ expiresAt } = ANY_ROW.read(text, `The stored OAuth record ${key}`));
      } catch (error) {
        unreadable ??= error;
      }
      if (expiresAt !== undefined && expiresAt <= now) await this.#remove(key, text);
    }
    if (unreadable) throw unreadable;
  }

  async #remove(key: string, text: string): Promise<void> {
    if (key.startsWith('client/')) return this.clients.expire(key, text);
    if (key.startsWith(ENDED)) {
      const subject = `token:${key.slice(ENDED.length)}`;
      await new RevocationList(this.store, this.audit).unrevoke({ user: 'postern:expiry', auth: 'oauth' }, subject);
    }
    await this.store.commit({ expect: [cell(key, text)], write: [cell(key, undefined)] });
  }
}
