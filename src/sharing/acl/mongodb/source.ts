import type { AclConfig } from '../../../config/schema/acl.js';
import { type Following, StoreUnavailable } from '../../../store/store.js';
import type { Log } from '../../../telemetry/log.js';
import { type AclEntry, type AclResource, InvalidEntry } from '../entry.js';
import { ReadOnlyAcl } from '../errors.js';
import { endOf } from '../grant.js';
import { ImportRecord, importedEntry } from '../import.js';
import { resourceKey } from '../keys.js';
import type { Step } from '../plan.js';
import { principalName } from '../principals.js';
import type { AclChange, ExternalAclSource, PlannedImport, SourceRole } from '../source.js';
import { Database, ENTRIES, GROUPS, USERS } from './database.js';
import { groupsOf, readRoles } from './directory.js';
import { isObjectId } from './documents.js';
import { MongoFollower } from './follower.js';
import { MongoAclReader } from './reader.js';
import { commitChanges, type ResourceChange } from './writer.js';

/** Jarvis and LibreChat fail to read a user's entries of these types if one `resourceId` is not an ObjectId. */
const OBJECT_ID_TYPES = new Set([
  'mcpServer',
  'agent',
  'remoteAgent',
  'promptGroup',
  'federation',
  'workflow',
  'skill',
  'sharedLink',
]);
/** An import is one transaction, which must end in seconds. */
const MAX_IMPORTED = 500;

/** ACL entries in Jarvis's or LibreChat's own database. */
export class MongoAclSource extends MongoAclReader implements ExternalAclSource {
  readonly groupsOf: ((userId: string) => Promise<string[]>) | undefined;
  readonly #config: AclConfig;
  #follower: MongoFollower | undefined;
  #onChange: (change: AclChange) => void = () => {};

  constructor(config: AclConfig, log: Log) {
    super(new Database(config.mongodb), log);
    this.#config = config;
    this.groupsOf = config.groups ? (userId) => groupsOf(this.database, userId) : undefined;
  }

  async roles(): Promise<SourceRole[]> {
    return (await readRoles(this.database)).roles;
  }

  async requireWritable(): Promise<void> {
    if (this.#config.readOnly) {
      throw new ReadOnlyAcl(
        'ACL entries cannot be changed here, because acl.readOnly is set. Change them in the system that keeps them in MongoDB',
      );
    }
    if (await this.database.isStandalone()) {
      throw new ReadOnlyAcl(
        'ACL entries cannot be changed here, because a standalone MongoDB has no transactions. Run it as a replica set; one member is enough',
      );
    }
  }

  requireStorable({ resourceType, resourceId }: AclResource): void {
    if (!OBJECT_ID_TYPES.has(resourceType) || isObjectId(resourceId)) return;
    throw new InvalidEntry(
      `resourceId must be an ObjectId (24 digits and letters a to f), as Jarvis and LibreChat can read no other id of the type ${resourceType}`,
    );
  }

  async commit(resource: AclResource, revision: string, steps: readonly Step[]): Promise<boolean> {
    if (!(await commitChanges(this.database, [{ resource, revision, steps }]))) return false;
    // The change stream says so too, but only after the caller has had their answer.
    const principals = steps.map(({ principal }) => principal);
    this.#onChange({ resource: { type: resource.resourceType, id: resource.resourceId }, principals });
    return true;
  }

  async planImport(given: readonly AclEntry[]): Promise<PlannedImport> {
    if (given.length > MAX_IMPORTED) {
      throw new InvalidEntry(`An import into MongoDB takes at most ${MAX_IMPORTED} entries; use mongoimport for more`);
    }
    const record = new ImportRecord();
    const resources = new Map<string, { resource: AclResource; entries: Map<string, AclEntry> }>();
    for (const [at, one] of given.entries()) {
      const entry = importedEntry(one, at);
      const { resourceType, resourceId } = entry;
      this.requireStorable(entry);
      record.given(JSON.stringify(entry));
      const key = resourceKey(resourceType, resourceId);
      if (!resources.has(key)) resources.set(key, { resource: { resourceType, resourceId }, entries: new Map() });
      resources.get(key)?.entries.set(principalName(entry), entry);
    }
    const changes: ResourceChange[] = [];
    for (const { resource, entries } of resources.values()) {
      const stored = await this.entriesOf(resource, [...entries.keys()]);
      const steps = [...entries]
        .map(([principal, after], at) => ({ principal, before: stored[at], after }))
        .filter(({ before, after }) => before?.permBits !== after.permBits || endOf(before) !== endOf(after));
      for (const step of steps) record.changed(resource, step);
      if (steps.length > 0) changes.push({ resource, steps });
    }
    const commit = async (): Promise<void> => {
      if (await commitChanges(this.database, changes)) return;
      throw new StoreUnavailable('Another change came between, so nothing was imported; try again');
    };
    return { details: record.details(), commit: changes.length > 0 ? commit : undefined };
  }

  follow(onChange: (change: AclChange) => void): Following {
    const { database, events, log } = this;
    const { groups } = this.#config;
    // Listeners pick the callers of a change by their credential's groups, which do not name MongoDB's.
    this.#onChange = (change) =>
      onChange(
        groups && change.principals?.some((name) => name.startsWith('group:')) ? { resource: change.resource } : change,
      );
    const collections = groups ? [ENTRIES, GROUPS, USERS] : [ENTRIES];
    this.#follower = new MongoFollower({ database, collections, events, onChange: this.#onChange, log });
    return this.#follower;
  }

  close(): Promise<void> {
    this.#follower?.stop();
    return this.database.close();
  }
}
