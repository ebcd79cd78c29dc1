import { randomBytes } from 'node:crypto';
import { type ClientMetadata, errors } from 'oidc-provider';
import * as z from 'zod';
import { cell, digest, expiring, Rows, TABLE } from '../../sharing/grants/records.js';
import { RecordFormat, untilCommitted } from '../../sharing/stored-record.js';
import type { Store } from '../../store/store.js';
import { Problem } from '../login/problem.js';

const DAY_MS = 86_400_000;
/** Few clients register again when their id is unknown, so a registration is kept far longer than it is needed. */
const UNUSED_MS = 30 * DAY_MS;
const USED_MS = 400 * DAY_MS;
/** A new registration gets this long to be used before a newer one may take its place. */
const PROTECTED_MS = 10 * 60_000;
export const MAX_CLIENT_BYTES = 4096;

const COUNT_KEY = 'count/clients';
const COUNT = new RecordFormat(1, z.object({ count: z.int() }));
const clientSchema = expiring.extend({ metadata: z.record(z.string(), z.unknown()) });
type StoredClient = z.infer<typeof clientSchema>;

/** Ids sort by age, so that the oldest unused registration is the first of its range. */
export const newClientId = (): string =>
  `${Date.now().toString(36).padStart(9, '0')}${randomBytes(12).toString('hex')}`;

/** The clients that have registered themselves (RFC 7591). Anybody may, so those that nobody has used make way. */
export class Clients {
  readonly #unused: Rows<StoredClient>;
  readonly #used: Rows<StoredClient>;

  constructor(
    private readonly store: Store,
    private readonly maxClients: number,
  ) {
    this.#unused = new Rows(store, 'client/unused/', clientSchema);
    this.#used = new Rows(store, 'client/used/', clientSchema);
  }

  /** Its `client_secret` is the hash of the secret. */
  async find(id: string): Promise<ClientMetadata | undefined> {
    const [unused, used] = await this.store.get(TABLE, this.#keysOf(id));
    return this.#used.read(used ?? unused)?.metadata as ClientMetadata | undefined;
  }

  async add(id: string, given: ClientMetadata): Promise<void> {
    const metadata = { ...given, client_secret: given.client_secret && digest(given.client_secret) };
    const text = this.#unused.format.write({ metadata, expiresAt: Date.now() + UNUSED_MS });
    if (Buffer.byteLength(text) > MAX_CLIENT_BYTES) {
      throw new errors.InvalidClientMetadata(`the registration is over ${MAX_CLIENT_BYTES} bytes`);
    }
    const row = cell(this.#unused.prefix + id, text);
    await untilCommitted(async () => {
      const { count, stored } = await this.#count();
      if (count < this.maxClients) {
        return (await this.store.commit({ expect: [stored], write: [row, countCell(count + 1)] })) || undefined;
      }
      const [oldest] = await this.store.range(TABLE, { prefix: this.#unused.prefix, limit: 1 });
      const registeredAt = (this.#unused.read(oldest?.[1])?.expiresAt ?? 0) - UNUSED_MS;
      if (!oldest || Date.now() - registeredAt < PROTECTED_MS) {
        throw new Problem(429, 'Too many clients are registered. Try again later.', 'raise auth.oauth.maxClients');
      }
      return (
        (await this.store.commit({ expect: [cell(...oldest)], write: [cell(oldest[0], undefined), row] })) || undefined
      );
    });
  }

  /** Keeps a client that a person has let in. It writes at most once a day. */
  async markUsed(id: string): Promise<void> {
    const [unusedKey, usedKey] = this.#keysOf(id);
    await untilCommitted(async () => {
      const [unused, used] = await this.store.get(TABLE, [unusedKey, usedKey]);
      const client = this.#used.read(used ?? unused);
      const expiresAt = Date.now() + USED_MS;
      if (!client || client.expiresAt > expiresAt - DAY_MS) return true;
      const expect = [cell(unusedKey, unused), cell(usedKey, used)];
      const write = [cell(unusedKey, undefined), cell(usedKey, this.#used.format.write({ ...client, expiresAt }))];
      return (await this.store.commit({ expect, write })) || undefined;
    });
  }

  /** Removes an expired row, unless it has changed since it was read. */
  async expire(key: string, text: string): Promise<void> {
    const { count, stored } = await this.#count();
    await this.store.commit({ expect: [stored, cell(key, text)], write: [cell(key, undefined), countCell(count - 1)] });
  }

  async #count(): Promise<{ count: number; stored: ReturnType<typeof cell> }> {
    const [text] = await this.store.get(TABLE, [COUNT_KEY]);
    const count = text === undefined ? 0 : COUNT.read(text, 'The stored count of OAuth clients').count;
    return { count, stored: cell(COUNT_KEY, text) };
  }

  #keysOf(id: string): [unused: string, used: string] {
    return [this.#unused.prefix + id, this.#used.prefix + id];
  }
}

const countCell = (count: number): ReturnType<typeof cell> => cell(COUNT_KEY, COUNT.write({ count }));
