import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { Identity } from '../../policy/identity.js';
import { principalsOf } from './principals.js';

const MAX_MEMBERSHIPS = 50_000;

export interface Caller {
  readonly principals: ReadonlySet<string>;
  /** Equal for credentials with the same principals, so that they share a fetch. */
  readonly digest: string;
}

type GroupLookup = (userId: string) => Promise<string[]>;

/** The principals of each credential, with the groups that the source adds if it adds any. */
export class Callers {
  readonly #groupsOf: GroupLookup | undefined;
  readonly #groups: LRUCache<string, readonly string[]> | undefined;
  readonly #lookups = new Map<string, Promise<string[]>>();
  #known = new WeakMap<Identity, Caller>();

  constructor(groupsOf: GroupLookup | undefined) {
    this.#groupsOf = groupsOf;
    this.#groups = groupsOf && new LRUCache({ maxSize: MAX_MEMBERSHIPS, sizeCalculation: ({ length }) => length + 1 });
  }

  /** Undefined while the source's groups of this user are not known. */
  peek(identity: Identity): Caller | undefined {
    const known = this.#known.get(identity);
    if (known !== undefined) return known;
    const groups = this.#groups === undefined || identity.id === undefined ? [] : this.#groups.get(identity.id);
    if (groups === undefined) return undefined;
    const caller = callerOf(identity, groups);
    this.#known.set(identity, caller);
    return caller;
  }

  /** Asks the source afresh. Concurrent questions about one user share an answer. */
  async load(identity: Identity): Promise<Caller> {
    const { id } = identity;
    if (this.#groupsOf === undefined || id === undefined) return callerOf(identity, []);
    const lookup = this.#lookups.get(id) ?? this.#groupsOf(id);
    this.#lookups.set(id, lookup);
    try {
      const groups = await lookup;
      // An answer that `forgetGroups` has overtaken is not kept.
      if (this.#lookups.get(id) === lookup) this.#groups?.set(id, groups);
      return callerOf(identity, groups);
    } finally {
      if (this.#lookups.get(id) === lookup) this.#lookups.delete(id);
    }
  }

  forgetGroups(): void {
    if (this.#groups === undefined) return;
    this.#groups.clear();
    this.#lookups.clear();
    this.#known = new WeakMap();
  }
}

function callerOf(identity: Identity, moreGroups: readonly string[]): Caller {
  const principals = principalsOf(identity, moreGroups);
  return { principals: new Set(principals), digest: hash('sha256', JSON.stringify(principals), 'base64') };
}
