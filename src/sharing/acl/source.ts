import type { Following } from '../../store/store.js';
import type { AclEntry, AclPrincipal, AclResource } from './entry.js';
import type { Grant } from './grant.js';
import type { Step } from './plan.js';

/** Whose bits on what may have changed. A missing field means any. */
export interface AclChange {
  readonly resource?: { readonly type: string; readonly id: string };
  readonly principals?: readonly string[];
}

export interface PageRequest {
  /** The `next` of the page before. */
  readonly after?: string;
  readonly limit: number;
}

export interface Page<T> {
  readonly items: T[];
  readonly next?: string;
}

export interface Holding {
  readonly type: string;
  readonly id: string;
  readonly bits: number;
}

export interface EntryFilter {
  readonly resource?: AclResource;
  readonly principal?: AclPrincipal;
}

export interface PlannedImport {
  /** For the audit. */
  readonly details: object;
  /** Absent if nothing would change. */
  readonly commit?: () => Promise<unknown>;
}

/** A role that the source defines itself. */
export interface SourceRole {
  readonly name: string;
  readonly resourceType: string;
  readonly bits: number;
}

/**
 * Where ACL entries live. A source only reads and writes: AclRepository holds the rules and the audit, and AclCache
 * serves decisions. Reads leave out entries that have expired. Principals are named as `principalName` names them.
 * Every method rejects with StoreUnavailable when the source cannot answer in time.
 */
export interface AclSource {
  /** What these principals hold on a resource. */
  grants(resource: AclResource, principals: readonly string[]): Promise<Grant[]>;
  /** What everybody holds on a resource, or undefined if it has more than `limit` entries. */
  allGrants(resource: AclResource, limit: number): Promise<Grant[] | undefined>;
  /** The entry of each of these principals. */
  entriesOf(resource: AclResource, principals: readonly string[]): Promise<(AclEntry | undefined)[]>;
  entries(filter: EntryFilter): AsyncIterable<AclEntry>;
  page(resource: AclResource, request: PageRequest): Promise<Page<AclEntry>>;
  /** The resources, of one type or of all, on which any of these principals has an entry. */
  holdings(principals: readonly string[], type: string | undefined, request: PageRequest): Promise<Page<Holding>>;
  hasType(type: string): Promise<boolean>;
  /** Changes whenever one of the resource's entries does. */
  revision(resource: AclResource): Promise<string>;
  /** Takes all the steps or none. False: the resource is no longer at this revision. */
  commit(resource: AclResource, revision: string, steps: readonly Step[]): Promise<boolean>;
  planImport(entries: readonly AclEntry[]): Promise<PlannedImport>;
  /** Rejects with ReadOnlyAcl if no entry can be changed. */
  requireWritable?(): Promise<void>;
  /** Throws InvalidEntry if the source cannot take an entry on this resource. */
  requireStorable?(resource: AclResource): void;
  roles?(): Promise<SourceRole[]>;
  /** The groups that the source itself counts a user in, beside those of the credential. */
  readonly groupsOf?: (userId: string) => Promise<string[]>;
}

/** A source outside the store, which therefore reports its own changes. */
export interface ExternalAclSource extends AclSource {
  /** Call at most once. */
  follow(onChange: (change: AclChange) => void): Following;
  close(): Promise<void>;
}
