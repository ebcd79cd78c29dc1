import type { AbstractCursor, Document } from 'mongodb';
import type { Log } from '../../../telemetry/log.js';
import type { AclEntry, AclResource } from '../entry.js';
import { Gate } from '../gate.js';
import { type Grant, grantOf, isLive } from '../grant.js';
import { principalName } from '../principals.js';
import type { EntryFilter, Holding, Page, PageRequest } from '../source.js';
import { type Database, QUICK_MS, SLOW_MS } from './database.js';
import { entryOf, merged } from './documents.js';
import { ChangeEvents } from './events.js';
import { forAnyOf, forExactly, grouped, onResource, revisionOf } from './queries.js';

const MAX_REPORTED = 1000;
const MAX_DOCUMENTS = 20_000;
const MAX_WAITING_SCANS = 256;
const BY_PRINCIPAL: [string, string] = ['principalType', 'principalId'];

const asGrant = (entry: AclEntry): Grant => grantOf(principalName(entry), entry);

/** Reads `aclentries` in place. Each result is checked again here, since a filter also matches arrays and by collation. */
export class MongoAclReader {
  protected readonly database: Database;
  protected readonly events = new ChangeEvents();
  protected readonly log: Log;
  readonly #reported = new Set<string>();
  /** Queries that may be slow get few connections, so that decisions always find one. */
  readonly #scans = new Gate(4, MAX_WAITING_SCANS);

  constructor(database: Database, log: Log) {
    this.database = database;
    this.log = log;
  }

  async grants(resource: AclResource, principals: readonly string[]): Promise<Grant[]> {
    return (await this.#entriesFor(resource, principals)).map(asGrant);
  }

  async allGrants(resource: AclResource, limit: number): Promise<Grant[] | undefined> {
    const documents = await this.#find(onResource(resource), limit + 1);
    return documents.length > limit ? undefined : this.#live(documents, { resource }).map(asGrant);
  }

  async entriesOf(resource: AclResource, principals: readonly string[]): Promise<(AclEntry | undefined)[]> {
    const found = new Map<string, AclEntry[]>(principals.map((principal) => [principal, []]));
    for (const entry of await this.#entriesFor(resource, principals)) found.get(principalName(entry))?.push(entry);
    return principals.map((principal) => merged(found.get(principal) ?? []));
  }

  async *entries(filter: EntryFilter): AsyncIterable<AclEntry> {
    const { resource, principal } = filter;
    const { entries } = this.database;
    const query = { ...(resource && onResource(resource)), ...(principal && forAnyOf([principalName(principal)])) };
    const cursor: AbstractCursor<Document> = resource
      ? entries.aggregate(grouped(query, BY_PRINCIPAL), { allowDiskUse: true })
      : entries.find(query);
    try {
      while (await this.database.ask(SLOW_MS, () => cursor.hasNext())) {
        for (const row of cursor.readBufferedDocuments()) {
          const entry = merged(this.#live(resource ? row.documents : [row], filter));
          if (entry) yield entry;
        }
      }
    } finally {
      cursor.close().catch(() => {});
    }
  }

  async page(resource: AclResource, request: PageRequest): Promise<Page<AclEntry>> {
    const { items, next } = await this.#pageOf(onResource(resource), BY_PRINCIPAL, request);
    return { items: items.flatMap((documents) => merged(this.#live(documents, { resource })) ?? []), next };
  }

  async holdings(
    principals: readonly string[],
    type: string | undefined,
    request: PageRequest,
  ): Promise<Page<Holding>> {
    const names = new Set(principals);
    const { items, next } = await this.#pageOf(forExactly(principals, type), ['resourceType', 'resourceId'], request);
    const holdings = items.flatMap((documents) => {
      const entry = merged(this.#live(documents, {}).filter((one) => names.has(principalName(one))));
      return entry ? { type: entry.resourceType, id: entry.resourceId, bits: entry.permBits } : [];
    });
    return { items: holdings, next };
  }

  async hasType(resourceType: string): Promise<boolean> {
    // No index starts with the resource's type, but one has it after the principal's.
    const filter = { principalType: { $in: ['user', 'group', 'public'] }, resourceType };
    return (await this.#scan((limit) => this.database.entries.findOne(filter, limit))) !== null;
  }

  revision(resource: AclResource): Promise<string> {
    return this.#scan((limit) => revisionOf(this.database.entries, resource, limit));
  }

  async #entriesFor(resource: AclResource, principals: readonly string[]): Promise<AclEntry[]> {
    const names = new Set(principals);
    const documents = await this.#find({ ...onResource(resource), ...forAnyOf(principals) }, MAX_DOCUMENTS);
    return this.#live(documents, { resource }).filter((entry) => names.has(principalName(entry)));
  }

  async #find(filter: Document, most: number): Promise<Document[]> {
    const { database } = this;
    const documents = await database.ask(QUICK_MS, (limit) =>
      database.entries.find(filter, { ...limit, limit: most, batchSize: most }).toArray(),
    );
    for (const document of documents) this.events.saw(document);
    return documents;
  }

  async #pageOf(filter: Document, by: [string, string], { after, limit }: PageRequest): Promise<Page<Document[]>> {
    const pipeline = [...grouped(filter, by, after), { $limit: limit + 1 }];
    const rows = await this.#scan((time) =>
      this.database.entries.aggregate(pipeline, { ...time, allowDiskUse: true }).toArray(),
    );
    const items = rows.slice(0, limit).map(({ documents }) => documents);
    return { items, next: rows.length > limit ? rows[limit - 1]?._id : undefined };
  }

  #scan<T>(work: (limit: { maxTimeMS: number }) => Promise<T>): Promise<T> {
    return this.#scans.run(() => this.database.ask(SLOW_MS, work));
  }

  #live(documents: readonly Document[], { resource, principal }: EntryFilter): AclEntry[] {
    return documents.flatMap((document) => {
      const entry = entryOf(document);
      if (typeof entry === 'string') {
        // LibreChat also shares with its own roles. Such an entry is sound, but names no caller of Postern's.
        if (document.principalType !== 'role') this.#report(String(document._id).slice(0, 100), entry);
        return [];
      }
      const isHere =
        !resource || (entry.resourceType === resource.resourceType && entry.resourceId === resource.resourceId);
      return isHere && (!principal || principalName(principal) === principalName(entry)) && isLive(entry) ? entry : [];
    });
  }

  #report(id: string, cause: string): void {
    if (this.#reported.has(id) || this.#reported.size >= MAX_REPORTED) return;
    this.#reported.add(id);
    const last = this.#reported.size === MAX_REPORTED ? '. No further ones will be reported' : '';
    this.log.warn({ _id: id, cause }, `A document in aclentries is malformed, and grants nothing${last}`);
  }
}
