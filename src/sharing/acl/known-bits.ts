import { isDeepStrictEqual } from 'node:util';
import type { Caller } from './callers.js';
import type { Grant } from './grant.js';

// Estimates of heap use, on the high side. Text is counted at two bytes a character.
const RESOURCE_BYTES = 700;
const PRINCIPAL_BYTES = 100;
const GRANT_BYTES = 100;
const SUM_BYTES = 48;
/** Credentials come and go unnoticed, so their sums are dropped now and then. */
const MAX_SUMS = 50_000;

const NONE: readonly Grant[] = [];

interface Resource {
  readonly type: string;
  readonly id: string;
  /** Another type's resource with the same id. Chaining saves a lookup by type. */
  next: Resource | undefined;
  /** Empty for a principal that has no entry. */
  readonly byPrincipal: Map<string, readonly Grant[]>;
  /** All of its entries are here, so a principal that is missing has none. */
  complete: boolean;
  /** It had too many entries to read them all. */
  crowded: boolean;
  /** The OR over a caller's principals. */
  sums: WeakMap<Caller, number>;
  /** When the first grant that counts in a sum expires. */
  sumsUntil: number;
  sumCount: number;
  bytes: number;
  used: boolean;
}

/** Bits by resource and principal, within a budget of bytes. Resources that were read lately are evicted last. */
export class KnownBits {
  readonly #byId = new Map<string, Resource>();
  readonly #byAge = new Set<Resource>();
  readonly #maxBytes: number;
  #bytes = 0;

  constructor(maxBytes: number) {
    this.#maxBytes = maxBytes;
  }

  get(caller: Caller, type: string, id: string): number | undefined {
    const resource = this.#find(type, id);
    if (resource === undefined) return undefined;
    resource.used = true;
    if (resource.sumsUntil !== Number.POSITIVE_INFINITY && resource.sumsUntil <= Date.now()) this.#dropSums(resource);
    return resource.sums.get(caller) ?? this.#sum(resource, caller);
  }

  isCrowded(type: string, id: string): boolean {
    return this.#find(type, id)?.crowded ?? false;
  }

  /** `grants` are all that these principals hold on the resource. */
  set(type: string, id: string, principals: Iterable<string>, grants: readonly Grant[], crowded: boolean): void {
    const resource = this.#find(type, id) ?? this.#add(type, id);
    resource.crowded ||= crowded;
    const held = byPrincipal(grants);
    for (const principal of principals) this.#put(resource, principal, held.get(principal) ?? NONE);
    this.#evict();
  }

  /** `grants` are all that anybody holds on the resource. */
  setAll(type: string, id: string, grants: readonly Grant[]): void {
    this.forget(type, id);
    const resource = this.#add(type, id);
    resource.complete = true;
    for (const [principal, held] of byPrincipal(grants)) this.#put(resource, principal, held);
    this.#evict();
  }

  /** Without `principals`, all of them. */
  forget(type: string, id: string, principals?: readonly string[]): void {
    const resource = this.#find(type, id);
    if (resource === undefined) return;
    if (principals === undefined || resource.complete) {
      this.#remove(resource);
      return;
    }
    for (const principal of principals) {
      const known = resource.byPrincipal.get(principal);
      if (known === undefined) continue;
      resource.byPrincipal.delete(principal);
      this.#charge(resource, -bytesOf(principal, known));
      this.#dropSums(resource);
    }
  }

  clear(): void {
    this.#byId.clear();
    this.#byAge.clear();
    this.#bytes = 0;
  }

  #find(type: string, id: string): Resource | undefined {
    let resource = this.#byId.get(id);
    while (resource !== undefined && resource.type !== type) resource = resource.next;
    return resource;
  }

  #put(resource: Resource, principal: string, grants: readonly Grant[]): void {
    const known = resource.byPrincipal.get(principal);
    this.#charge(resource, bytesOf(principal, grants) - (known ? bytesOf(principal, known) : 0));
    const before = known ?? (resource.complete ? NONE : grants);
    if (before !== grants && !isDeepStrictEqual(before, grants)) this.#dropSums(resource);
    resource.byPrincipal.set(principal, grants);
  }

  #sum(resource: Resource, caller: Caller): number | undefined {
    const { complete, byPrincipal } = resource;
    const { principals } = caller;
    const now = Date.now();
    let sum = 0;
    let firstEnd = Number.POSITIVE_INFINITY;
    // The shorter of the two lists, so that a caller in many groups pays no more than one in few.
    for (const principal of complete && byPrincipal.size < principals.size ? byPrincipal.keys() : principals) {
      if (!principals.has(principal)) continue;
      const grants = byPrincipal.get(principal);
      if (grants === undefined && !complete) return undefined;
      for (const { bits, until } of grants ?? NONE) {
        if (until <= now) continue;
        sum |= bits;
        firstEnd = Math.min(firstEnd, until);
      }
    }
    if (resource.sumCount >= MAX_SUMS) this.#dropSums(resource);
    resource.sums.set(caller, sum);
    resource.sumsUntil = Math.min(resource.sumsUntil, firstEnd);
    resource.sumCount++;
    this.#charge(resource, SUM_BYTES);
    this.#evict();
    return sum;
  }

  #dropSums(resource: Resource): void {
    if (resource.sumCount === 0) return;
    this.#charge(resource, -SUM_BYTES * resource.sumCount);
    resource.sums = new WeakMap();
    resource.sumsUntil = Number.POSITIVE_INFINITY;
    resource.sumCount = 0;
  }

  #add(type: string, id: string): Resource {
    const resource: Resource = {
      type,
      // A copy, since a slice of a request's text would keep all of that text alive.
      id: Buffer.from(id).toString(),
      next: this.#byId.get(id),
      byPrincipal: new Map(),
      complete: false,
      crowded: false,
      sums: new WeakMap(),
      sumsUntil: Number.POSITIVE_INFINITY,
      sumCount: 0,
      bytes: 0,
      used: false,
    };
    this.#byId.set(resource.id, resource);
    this.#byAge.add(resource);
    this.#charge(resource, RESOURCE_BYTES + 2 * id.length);
    return resource;
  }

  #remove(resource: Resource): void {
    let before = this.#byId.get(resource.id);
    if (before !== resource) {
      while (before !== undefined && before.next !== resource) before = before.next;
      if (before) before.next = resource.next;
    } else if (resource.next) this.#byId.set(resource.id, resource.next);
    else this.#byId.delete(resource.id);
    this.#byAge.delete(resource);
    this.#bytes -= resource.bytes;
  }

  #charge(resource: Resource, bytes: number): void {
    resource.bytes += bytes;
    this.#bytes += bytes;
  }

  /** Frees a tenth at a time: each walk starts by stepping over what the last one deleted. */
  #evict(): void {
    if (this.#bytes <= this.#maxBytes) return;
    for (const resource of this.#byAge) {
      if (this.#bytes <= 0.9 * this.#maxBytes) return;
      if (resource.used) {
        resource.used = false;
        this.#byAge.delete(resource);
        this.#byAge.add(resource);
      } else this.#remove(resource);
    }
  }
}

function byPrincipal(grants: readonly Grant[]): Map<string, Grant[]> {
  const held = new Map<string, Grant[]>();
  for (const grant of grants) held.set(grant.principal, [...(held.get(grant.principal) ?? []), grant]);
  return held;
}

function bytesOf(principal: string, grants: readonly Grant[]): number {
  return PRINCIPAL_BYTES + 2 * principal.length + GRANT_BYTES * grants.length;
}
