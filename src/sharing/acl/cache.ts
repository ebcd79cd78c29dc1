import type { Identity } from '../../policy/identity.js';
import { type Change, POLL_ALLOWANCE_MS, type StoreListener, StoreUnavailable } from '../../store/store.js';
import { type Caller, Callers } from './callers.js';
import { Expiries } from './expiries.js';
import { Gate } from './gate.js';
import { currentBits } from './grant.js';
import { canStore, resourceKey } from './keys.js';
import { KnownBits } from './known-bits.js';
import type { AclChange, AclSource } from './source.js';
import { readAnnouncement } from './stored.js';

export type { AclChange };

export interface AclCacheOptions {
  /** For how many milliseconds after `freshAt` cached bits still serve. */
  readonly maxStale: number;
  readonly freshAt: () => number;
  /** Called once the cache has forgotten what changed, and when an entry that it has read expires. */
  readonly onChange: (change: AclChange) => void;
  readonly maxBytes?: number;
}

const MAX_BYTES = 32 * 1024 * 1024;
const MAX_FETCHES = 128;
const MAX_WAITING_FETCHES = 8192;
const MAX_ATTEMPTS = 10;
/** For a caller with more principals than this, reading all of a resource's entries is usually the smaller job. */
const FEW_PRINCIPALS = 8;
const KEEPS_CHANGING = 'The ACL entries keep changing while they are read';

interface Fetch {
  readonly resource: string;
  /** Undefined while it reads everybody's entries. */
  principals: ReadonlySet<string> | undefined;
  overtaken: boolean;
}

/** Callers' bits, fetched on demand and forgotten when their source announces a change. */
export class AclCache implements StoreListener {
  readonly #source: AclSource;
  readonly #freshAt: () => number;
  readonly #onChange: (change: AclChange) => void;
  readonly #maxAge: number;
  readonly #known: KnownBits;
  readonly #callers: Callers;
  readonly #expiries: Expiries;
  readonly #loads = new Map<string, Promise<number>>();
  readonly #fetches = new Set<Fetch>();
  readonly #gate = new Gate(MAX_FETCHES, MAX_WAITING_FETCHES);
  #resets = 0;
  #started = false;

  constructor(source: AclSource, { maxStale, freshAt, onChange, maxBytes = MAX_BYTES }: AclCacheOptions) {
    this.#source = source;
    this.#freshAt = freshAt;
    this.#onChange = onChange;
    this.#maxAge = maxStale + POLL_ALLOWANCE_MS;
    this.#known = new KnownBits(maxBytes);
    const { groupsOf } = source;
    this.#callers = new Callers(groupsOf && ((userId) => this.#gate.run(() => groupsOf(userId))));
    // The cached grants carry their own end, so one that expires need not be read again.
    this.#expiries = new Expiries((change) => (change.resource ? onChange(change) : this.apply(change)));
  }

  /** Undefined when only the source can tell. */
  peek(identity: Identity, type: string, id: string): number | undefined {
    if (identity.auth === 'anonymous') return 0;
    const caller = this.#callers.peek(identity);
    const bits = caller && this.#known.get(caller, type, id);
    if (bits === undefined) return canStore(type, id) ? undefined : 0;
    return this.#isFresh() ? bits : undefined;
  }

  /** Rejects with StoreUnavailable. */
  async load(identity: Identity, type: string, id: string): Promise<number> {
    const known = this.peek(identity, type, id);
    if (known !== undefined) return known;
    if (this.#source.groupsOf === undefined) return this.#loadFor(this.#callers.peek(identity) as Caller, type, id);
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const resets = this.#resets;
      const caller = (this.#isFresh() && this.#callers.peek(identity)) || (await this.#callers.load(identity));
      const bits = await this.#loadFor(caller, type, id);
      // A change of memberships is announced as a change of everything.
      if (resets === this.#resets) return bits;
    }
    throw new StoreUnavailable(KEEPS_CHANGING);
  }

  changed({ topic, details }: Change): void {
    if (topic === 'acl') this.apply(readAnnouncement(details));
  }

  reset(): void {
    this.#forget({});
    if (this.#started) this.#onChange({});
    this.#started = true;
  }

  apply(change: AclChange): void {
    this.#forget(change);
    this.#onChange(change);
  }

  #isFresh(): boolean {
    return Date.now() - this.#freshAt() <= this.#maxAge;
  }

  #forget({ resource, principals }: AclChange): void {
    if (resource) this.#known.forget(resource.type, resource.id, principals);
    else {
      this.#resets++;
      this.#known.clear();
      this.#callers.forgetGroups();
    }
    const key = resource && resourceKey(resource.type, resource.id);
    for (const fetch of this.#fetches) {
      if (key !== undefined && fetch.resource !== key) continue;
      if (principals?.some((name) => fetch.principals?.has(name) ?? true) ?? true) fetch.overtaken = true;
    }
  }

  #loadFor({ principals, digest }: Caller, type: string, id: string): Promise<number> {
    const key = resourceKey(type, id) + digest;
    let load = this.#loads.get(key);
    if (load === undefined) {
      load = this.#gate.run(() => this.#fill(type, id, principals)).finally(() => this.#loads.delete(key));
      this.#loads.set(key, load);
    }
    return load;
  }

  async #fill(type: string, id: string, principals: ReadonlySet<string>): Promise<number> {
    const resource = { resourceType: type, resourceId: id };
    const fetch: Fetch = { resource: resourceKey(type, id), principals, overtaken: false };
    this.#fetches.add(fetch);
    try {
      for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
        fetch.overtaken = false;
        // Only the first attempt, since anybody's change overtakes a read of everybody's entries.
        const triesAll = attempt === 0 && principals.size > FEW_PRINCIPALS && !this.#known.isCrowded(type, id);
        if (triesAll) fetch.principals = undefined;
        const all = triesAll ? await this.#source.allGrants(resource, principals.size) : undefined;
        if (all === undefined) fetch.principals = principals;
        const grants = all ?? (await this.#source.grants(resource, [...principals]));
        if (fetch.overtaken) continue;
        if (all) this.#known.setAll(type, id, all);
        else this.#known.set(type, id, principals, grants, triesAll);
        for (const grant of grants) this.#expiries.watch(type, id, grant);
        return currentBits(grants.filter(({ principal }) => principals.has(principal)));
      }
    } finally {
      this.#fetches.delete(fetch);
    }
    throw new StoreUnavailable(KEEPS_CHANGING);
  }
}
