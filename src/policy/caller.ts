import { DataReader } from './cel/data.js';
import type { GlobIndex } from './glob-index.js';
import type { Identity } from './identity.js';
import { type Roles, roleNamedBy, UNKNOWN_GROUPS } from './principals.js';

/** What one policy makes of one identity. */
export interface Caller {
  readonly identity: Identity;
  readonly principals: ReadonlySet<string>;
  readonly scopes: ReadonlySet<string>;
  readonly trusted: boolean;
  /** The `user` of conditions, made when first needed. */
  user: unknown;
}

function ownPrincipals(identity: Identity): string[] {
  if (identity.auth === 'anonymous') return ['anyone'];
  const principals = ['anyone', 'authenticated', ...identity.groups.map((group) => `group:${group}`)];
  if (identity.id !== undefined) principals.push(`user:${identity.id}`);
  if (identity.client !== undefined) principals.push(`client:${identity.client}`);
  if (identity.groupsUnknown) principals.push(UNKNOWN_GROUPS);
  return principals;
}

export function isAnyOf(caller: Caller, who: readonly string[]): boolean {
  for (const principal of who) if (caller.principals.has(principal)) return true;
  return false;
}

export function userOf(caller: Caller): unknown {
  if (caller.user !== undefined) return caller.user;
  const { id, email, client, groups, groupsUnknown, scopes, claims } = caller.identity;
  // Reading what is not known is an error, and an error never grants.
  const ifKnown = (list: readonly string[]): readonly string[] => {
    if (groupsUnknown) throw new Error("the caller's groups are not known");
    return list;
  };
  const roles = [...caller.principals].flatMap((principal) => roleNamedBy(principal) ?? []).sort();
  caller.user = new DataReader().view({
    id,
    email,
    client,
    scopes,
    claims,
    get groups(): readonly string[] {
      return ifKnown(groups);
    },
    get roles(): readonly string[] {
      return ifKnown(roles);
    },
  });
  return caller.user;
}

/** Works out each identity's principals once. An entry lives no longer than its identity. */
export class Callers {
  readonly #known = new WeakMap<Identity, Caller>();
  readonly #roles: Roles;
  readonly #trusted: ReadonlySet<string>;
  readonly #patterns: GlobIndex<string[]> | undefined;

  constructor(roles: Roles, trusted: readonly string[], patterns?: GlobIndex<string[]>) {
    this.#patterns = patterns;
    this.#roles = roles;
    this.#trusted = new Set(trusted);
  }

  of(identity: Identity): Caller {
    let caller = this.#known.get(identity);
    if (caller === undefined) {
      const own = ownPrincipals(identity);
      const matched = own.flatMap((principal) => this.#patterns?.match(principal).flat() ?? []);
      const principals = this.#roles.expand([...own, ...matched]);
      const trusted = [...principals].some((principal) => this.#trusted.has(principal));
      caller = { identity, principals, scopes: new Set(identity.scopes), trusted, user: undefined };
      this.#known.set(identity, caller);
    }
    return caller;
  }
}
