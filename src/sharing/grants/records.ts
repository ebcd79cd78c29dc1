// The rows of the store's `oauth` table. Each has a format version and an expiry, and none holds a usable token.
import { createHash } from 'node:crypto';
import * as z from 'zod';
import type { Cell, Store } from '../../store/store.js';
import { RecordFormat, untilCommitted } from '../stored-record.js';

export const TABLE = 'oauth';
const PAGE = 200;

/** Every time in this table is in milliseconds since the epoch. */
export const expiring = z.object({ expiresAt: z.number() });
type Expiring = z.infer<typeof expiring>;

export const digest = (text: string): string => createHash('sha256').update(text).digest('base64url');
/** Short, and safe in a key whatever the id holds. */
export const personKey = (user: string): string => createHash('sha256').update(user).digest('hex').slice(0, 24);
export const cell = (key: string, value: string | undefined): Cell => ({ table: TABLE, key, value });

/** The rows under one prefix. A row that has expired counts as absent, whether or not it has been swept. */
export class Rows<T extends Expiring> {
  readonly format: RecordFormat<T>;

  constructor(
    private readonly store: Store,
    readonly prefix: string,
    schema: z.ZodType<T>,
  ) {
    this.format = new RecordFormat(1, schema);
  }

  async get(id: string): Promise<T | undefined> {
    const [text] = await this.store.get(TABLE, [this.prefix + id]);
    return this.read(text);
  }

  /** Changes a row atomically. `change` may run more than once; if it returns undefined, nothing is written. */
  async update(id: string, change: (current: T | undefined) => T | undefined): Promise<T | undefined> {
    const key = this.prefix + id;
    const { next } = await untilCommitted(async () => {
      const [text] = await this.store.get(TABLE, [key]);
      const next = change(this.read(text));
      const done =
        !next || (await this.store.commit({ expect: [cell(key, text)], write: [cell(key, this.format.write(next))] }));
      return done ? { next } : undefined;
    });
    return next;
  }

  async remove(...ids: string[]): Promise<void> {
    if (ids.length > 0) await this.store.commit({ write: ids.map((id) => cell(this.prefix + id, undefined)) });
  }

  /** The rows whose ids begin with `start`. */
  async *scan(start = ''): AsyncGenerator<[id: string, row: T]> {
    for (let after: string | undefined; ; ) {
      const page = await this.store.range(TABLE, { prefix: this.prefix + start, after, limit: PAGE });
      for (const [key, text] of page) {
        const row = this.read(text);
        if (row) yield [key.slice(this.prefix.length), row];
      }
      after = page[PAGE - 1]?.[0];
      if (after === undefined) return;
    }
  }

  read(text: string | undefined): T | undefined {
    const row = text === undefined ? undefined : this.format.read(text, `A stored OAuth record (${this.prefix})`);
    return row && Date.now() < row.expiresAt ? row : undefined;
  }
}

const accountSchema = expiring.extend({
  provider: z.object({ name: z.string(), issuer: z.string(), clientId: z.string() }),
  claims: z.record(z.string(), z.unknown()),
  groupsUnknown: z.boolean().optional(),
  /** The provider's, encrypted. */
  refreshToken: z.string().optional(),
  signedInAt: z.number(),
  /** When the provider last vouched for the claims. */
  checkedAt: z.number(),
  /** A replica is asking the provider, and no other may until then. */
  lockedUntil: z.number().optional(),
});

const token = expiring.extend({ hash: z.string() });
const grantSchema = expiring.extend({
  user: z.string(),
  /** The name of the entry under `auth.login`. */
  provider: z.string(),
  /** As the OAuth endpoints know the client. */
  clientId: z.string(),
  /** As policies and the audit know it: with the provider's `userPrefix`. */
  client: z.string(),
  clientName: z.string(),
  redirectHost: z.string(),
  server: z.string(),
  resource: z.string(),
  asked: z.array(z.string()),
  scopes: z.array(z.string()),
  createdAt: z.number(),
  /** When tokens were last issued. Absent until the code has been redeemed. */
  usedAt: z.number().optional(),
  /** The grant ends then, unless the provider can be asked again. */
  sessionEndsAt: z.number(),
  /** Authenticates the grant's refresh tokens, so that an old one is recognised without being kept. */
  key: z.string(),
  accessTokens: z.array(token.extend({ scopes: z.array(z.string()) })),
  refreshTokens: z.array(token.extend({ usedAt: z.number().optional() })),
});

/** What a provider last said of a person. All of the person's grants share it. */
export type Account = z.infer<typeof accountSchema>;
/** One consent: a person, a client and a server, with the hashes of the tokens that are out. */
export type Grant = z.infer<typeof grantSchema>;

export const GRANT_ID_PREFIX = 'grant-';
/** A person's grants lie together, so they need no index. */
export const grantIdsOf = (user: string): string => `${GRANT_ID_PREFIX}${personKey(user)}-`;
export const accountId = (user: string, provider: string): string => `${personKey(user)}/${provider}`;

export const accountRows = (store: Store): Rows<Account> => new Rows(store, 'account/', accountSchema);
export const grantRows = (store: Store): Rows<Grant> => new Rows(store, 'grant/', grantSchema);
/** Grants that were ended. Their revocations are lifted when these rows expire. */
export const endedRows = (store: Store): Rows<Expiring> => new Rows(store, 'ended/', expiring);
