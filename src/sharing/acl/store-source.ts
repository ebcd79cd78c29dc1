import type { Cell, Store, Table } from '../../store/store.js';
import type { AclEntry, AclResource } from './entry.js';
import { Gate } from './gate.js';
import { type Grant, grantOf, isLive } from './grant.js';
import { planImport } from './import.js';
import { entryKey, isRevisionKey, parseResourceKey, prefixOf, resourceKey } from './keys.js';
import type { Step } from './plan.js';
import { principalName } from './principals.js';
import type { AclSource, EntryFilter, Holding, Page, PageRequest, PlannedImport } from './source.js';
import { announcement, decodeEntry, decodeRevision, entryCells, newRevision, UnreadableAcl } from './stored.js';

const BATCH = 1000;
const PARALLEL_RANGES = 16;

const inByteOrder = (a: string, b: string): number => Buffer.compare(Buffer.from(a), Buffer.from(b));
const keyOf = ({ resourceType, resourceId }: AclResource): string => resourceKey(resourceType, resourceId);

function liveEntry(value: string | undefined): AclEntry | undefined {
  const entry = value === undefined ? undefined : decodeEntry(value);
  return entry && isLive(entry) ? entry : undefined;
}

function liveEntries(rows: readonly [key: string, value: string][]): AclEntry[] {
  return rows.flatMap(([key, value]) => (isRevisionKey(key) ? [] : (liveEntry(value) ?? [])));
}

/** ACL entries in Postern's own store, whose log announces their changes. */
export class StoreAclSource implements AclSource {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  async grants(resource: AclResource, principals: readonly string[]): Promise<Grant[]> {
    const entries = await this.entriesOf(resource, principals);
    return entries.flatMap((entry, at) => (entry ? grantOf(principals[at] as string, entry) : []));
  }

  async allGrants(resource: AclResource, limit: number): Promise<Grant[] | undefined> {
    try {
      const { items, next } = await this.page(resource, { limit });
      return next === undefined ? items.map((entry) => grantOf(principalName(entry), entry)) : undefined;
    } catch (error) {
      // An entry that cannot be read must stop only the callers whom it names.
      if (error instanceof UnreadableAcl) return undefined;
      throw error;
    }
  }

  async entriesOf(resource: AclResource, principals: readonly string[]): Promise<(AclEntry | undefined)[]> {
    const key = keyOf(resource);
    const keys = principals.map((principal) => entryKey(key, principal));
    return (await this.#store.get('acl', keys)).map(liveEntry);
  }

  async *entries({ resource, principal }: EntryFilter): AsyncIterable<AclEntry> {
    const key = resource && keyOf(resource);
    if (principal === undefined) {
      for await (const rows of this.#batches('acl', key)) yield* liveEntries(rows);
      return;
    }
    const name = principalName(principal);
    const prefix = prefixOf(name);
    for await (const rows of this.#batches('aclByPrincipal', prefix + (key ?? ''))) {
      const keys = rows.map(([row]) => entryKey(row.slice(prefix.length), name));
      yield* (await this.#store.get('acl', keys)).flatMap((value) => liveEntry(value) ?? []);
    }
  }

  async page(resource: AclResource, { after = '', limit }: PageRequest): Promise<Page<AclEntry>> {
    const prefix = keyOf(resource);
    const rows = await this.#store.range('acl', { prefix, after: prefix + after, limit: limit + 1 });
    return {
      items: liveEntries(rows.slice(0, limit)),
      next: rows.length > limit ? rows[limit - 1]?.[0].slice(prefix.length) : undefined,
    };
  }

  async holdings(
    principals: readonly string[],
    type: string | undefined,
    { after, limit }: PageRequest,
  ): Promise<Page<Holding>> {
    const typePrefix = type === undefined ? '' : prefixOf(type);
    const gate = new Gate(PARALLEL_RANGES, principals.length);
    const sums = new Map<string, number>();
    // The first resources overall are among the first of each principal, so their sums are complete.
    const add = async (principal: string): Promise<void> => {
      const own = prefixOf(principal);
      const prefix = own + typePrefix;
      const range = { prefix, after: after ? prefix + after : undefined, limit: limit + 1 };
      for (const [key, value] of await this.#store.range('aclByPrincipal', range)) {
        const resource = key.slice(own.length);
        sums.set(resource, (sums.get(resource) ?? 0) | (liveEntry(value)?.permBits ?? 0));
      }
      if (sums.size > 4 * limit)
        for (const key of [...sums.keys()].sort(inByteOrder).slice(limit + 1)) sums.delete(key);
    };
    await Promise.all(principals.map((principal) => gate.run(() => add(principal))));
    const keys = [...sums.keys()].sort(inByteOrder);
    return {
      items: keys.slice(0, limit).map((key) => ({ ...parseResourceKey(key), bits: sums.get(key) ?? 0 })),
      next: keys.length > limit ? keys[limit - 1]?.slice(typePrefix.length) : undefined,
    };
  }

  async hasType(type: string): Promise<boolean> {
    return (await this.#store.range('acl', { prefix: prefixOf(type), limit: 1 })).length > 0;
  }

  async revision(resource: AclResource): Promise<string> {
    return decodeRevision((await this.#store.get('acl', [keyOf(resource)]))[0]);
  }

  async commit(resource: AclResource, revision: string, steps: readonly Step[]): Promise<boolean> {
    const key = keyOf(resource);
    const [stored] = await this.#store.get('acl', [key]);
    if (decodeRevision(stored) !== revision) return false;
    const principals = steps.map(({ principal }) => principal);
    const swept = steps.some(({ after }) => after?.expiresAt) ? await this.#sweep(key, new Set(principals)) : [];
    const cells = steps.flatMap(({ principal, after }) => entryCells(key, principal, after));
    return this.#store.commit({
      expect: [{ table: 'acl', key, value: stored }],
      write: [{ table: 'acl', key, value: newRevision() }, ...swept, ...cells],
      changes: [announcement({ resource: { type: resource.resourceType, id: resource.resourceId }, principals })],
    });
  }

  async planImport(entries: readonly AclEntry[]): Promise<PlannedImport> {
    const { commit, details } = await planImport(this.#store, entries);
    return { details, commit: commit.write.length > 0 ? () => this.#store.commit(commit) : undefined };
  }

  /** Deletes entries that have expired whenever another expiring one is written, so that they do not pile up. */
  async #sweep(key: string, changing: ReadonlySet<string>): Promise<Cell[]> {
    const rows = await this.#store.range('acl', { prefix: key, after: key, limit: BATCH });
    return rows.flatMap(([, value]) => {
      const entry = decodeEntry(value);
      const principal = principalName(entry);
      return isLive(entry) || changing.has(principal) ? [] : entryCells(key, principal, undefined);
    });
  }

  async *#batches(table: Table, prefix: string | undefined): AsyncIterable<[string, string][]> {
    let after: string | undefined;
    do {
      const rows = await this.#store.range(table, { prefix, after, limit: BATCH });
      if (rows.length > 0) yield rows;
      after = rows[BATCH - 1]?.[0];
    } while (after !== undefined);
  }
}
