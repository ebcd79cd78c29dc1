import { randomBytes } from 'node:crypto';
import type { Actor, ChangeAudit } from '../../audit/write/change-audit.js';
import type { Store } from '../../store/store.js';
import { RevocationList } from '../revocations/list.js';
import { endedRows, type Grant, grantIdsOf, grantRows, type Rows } from './records.js';

export const MAX_GRANTS_A_PERSON = 100;
/** For the client to redeem its code. */
const UNREDEEMED_MS = 5 * 60_000;
const CLOCK_MARGIN_MS = 5 * 60_000;

/** Who ends a grant, in the audit, when no person does. */
export const OAUTH_ACTOR: Actor = { user: 'postern:oauth', auth: 'oauth' };

export type NewGrant = Omit<Grant, 'createdAt' | 'usedAt' | 'expiresAt' | 'key' | 'accessTokens' | 'refreshTokens'>;

/** Starts, lists and ends the grants of Postern's authorization server. */
export class Grants {
  readonly rows: Rows<Grant>;
  readonly #store: Store;
  readonly #audit: ChangeAudit;

  constructor(store: Store, audit: ChangeAudit) {
    this.rows = grantRows(store);
    this.#store = store;
    this.#audit = audit;
  }

  /** Returns the grant's id. A person who has too many loses the one that has been idle longest. */
  async create(actor: Actor, details: NewGrant): Promise<string> {
    const held = await this.of(details.user);
    for (const [id] of held.slice(MAX_GRANTS_A_PERSON - 1)) await this.end(actor, id, 'the person has too many grants');
    const id = grantIdsOf(details.user) + randomBytes(12).toString('hex');
    const createdAt = Date.now();
    const key = randomBytes(32).toString('base64url');
    const grant = { ...details, createdAt, expiresAt: createdAt + UNREDEEMED_MS, key };
    const { client, clientName, redirectHost, server, scopes } = details;
    await this.#audit.recorded(actor, 'consent', { grant: id, client, clientName, redirectHost, server, scopes }, () =>
      this.rows.update(id, () => ({ ...grant, accessTokens: [], refreshTokens: [] })),
    );
    return id;
  }

  /** The most recently used first. */
  async of(user: string): Promise<[id: string, grant: Grant][]> {
    const found: [string, Grant][] = [];
    for await (const row of this.rows.scan(grantIdsOf(user))) if (row[1].user === user) found.push(row);
    return found.sort(([, a], [, b]) => (b.usedAt ?? b.createdAt) - (a.usedAt ?? a.createdAt));
  }

  /** The grant's id is its tokens' id, so revoking that also ends their open streams, on every replica. */
  async end(actor: Actor, id: string, note: string): Promise<void> {
    const grant = await this.rows.get(id);
    if (!grant) return;
    const expiresAt = Math.max(Date.now(), ...grant.accessTokens.map((token) => token.expiresAt)) + CLOCK_MARGIN_MS;
    await endedRows(this.#store).update(id, () => ({ expiresAt }));
    try {
      await new RevocationList(this.#store, this.#audit).revoke(actor, `token:${id}`, { note });
    } finally {
      // Even if the list of revocations is full, the grant must yield no more tokens.
      await this.rows.remove(id);
    }
  }
}
