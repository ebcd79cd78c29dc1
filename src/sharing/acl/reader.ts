import type { Identity } from '../../policy/identity.js';
import { type AclEntry, type AclResource, parseRole, roleSuffix } from './entry.js';
import { Gate } from './gate.js';
import { currentBits, type Grant } from './grant.js';
import { canStore } from './keys.js';
import { canHoldEntry, principalsOf } from './principals.js';
import type { AclSource, EntryFilter, Holding, Page, PageRequest } from './source.js';

const PARALLEL_READS = 16;

type Who = Pick<Identity, 'auth' | 'id' | 'groups'>;

/** Reads ACL entries from their source, never from a cache. Entries that have expired are left out. */
export class AclReader {
  protected readonly source: AclSource;

  constructor(source: AclSource) {
    this.source = source;
  }

  async *entries(filter: EntryFilter = {}): AsyncIterable<AclEntry> {
    const { resource, principal } = filter;
    if (resource && !canStore(resource.resourceType, resource.resourceId)) return;
    if (principal && !canHoldEntry(principal)) return;
    yield* this.source.entries(filter);
  }

  async bitsOf(identity: Who, resource: AclResource): Promise<number> {
    return currentBits(await this.grantsOf(identity, resource));
  }

  /** The caller's bits on each of several resources of one type. */
  async bitsOfMany(identity: Who, resourceType: string, ids: readonly string[]): Promise<number[]> {
    const principals = await this.#principalsOf(identity);
    const gate = new Gate(PARALLEL_READS, ids.length);
    const read = async (resourceId: string): Promise<number> =>
      currentBits(await this.#grants({ resourceType, resourceId }, principals));
    return Promise.all(ids.map((id) => gate.run(() => read(id))));
  }

  /** The revision is read first, so it is never newer than the entries. */
  async page(resource: AclResource, request: PageRequest): Promise<Page<AclEntry> & { revision: string }> {
    const revision = await this.source.revision(resource);
    return { revision, ...(await this.source.page(resource, request)) };
  }

  /** The resources, of one type or of all, on which a caller has an entry. */
  async holdings(identity: Who, type: string | undefined, request: PageRequest): Promise<Page<Holding>> {
    const principals = await this.#principalsOf(identity);
    return principals.length === 0 ? { items: [] } : this.source.holdings(principals, type, request);
  }

  /** Whether some resource of this type has entries. */
  async hasType(type: string): Promise<boolean> {
    return canStore(type, '') && this.source.hasType(type);
  }

  /** Finds the bits of a role by its name: among the source's own roles for this type first, then among Postern's. */
  async roleLookup(type: string): Promise<(name: string) => number | undefined> {
    const roles = (await this.source.roles?.())?.filter(({ resourceType }) => resourceType === type) ?? [];
    return (name) => {
      const exact = roles.find((role) => role.name === name);
      return (exact ?? roles.find((role) => roleSuffix(role.name) === roleSuffix(name)))?.bits ?? parseRole(name);
    };
  }

  protected async grantsOf(identity: Who, resource: AclResource): Promise<Grant[]> {
    return this.#grants(resource, await this.#principalsOf(identity));
  }

  async #grants(resource: AclResource, principals: readonly string[]): Promise<Grant[]> {
    if (principals.length === 0 || !canStore(resource.resourceType, resource.resourceId)) return [];
    return this.source.grants(resource, principals);
  }

  async #principalsOf(identity: Who): Promise<string[]> {
    return principalsOf(identity, identity.id === undefined ? [] : await this.source.groupsOf?.(identity.id));
  }
}
