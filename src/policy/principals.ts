import { isObject, valueAt } from '../mcp/json/strict-json.js';
import type { DocumentPath, PolicyProblem } from './errors.js';
import { parseGlob } from './glob.js';
import { GlobIndex } from './glob-index.js';

const ROLE = 'role:';
/** Keeps a pattern apart from a caller who has that very name, and from the plain names in trees. */
const PATTERN = 'like ';

/** Held by callers whose issuer left the groups out. No document can name it. */
export const UNKNOWN_GROUPS = 'unknown groups';

/** `Group:Ops` is `group:Ops`: the kind is a keyword, the id is not. */
export function normalPrincipal(text: string): string {
  return text.replace(/^(?:(?:user|group|client|role):|(?:authenticated|anyone)$)/i, (kind) => kind.toLowerCase());
}

/** For the places where `*` is a plain character. */
export function checkPrincipal(text: string): void {
  checkPrincipalPattern(text);
  if (/^\w+:\*$/.test(text))
    throw new Error(`"${text}" would match nobody, as * is not a pattern here: use authenticated`);
}

export function checkPrincipalPattern(text: string): void {
  if (text === 'anyone' || text === 'authenticated') return;
  const id = /^(?:user|group|client|role):(.+)$/s.exec(text)?.[1];
  if (id === undefined) {
    throw new Error(
      `"${text}" is not a principal: write user:ID, group:NAME, client:ID, role:NAME, authenticated or anyone`,
    );
  }
  if (id !== id.trim()) throw new Error(`"${text}" has a space around its id`);
}

/** What a caller holds who matches this entry of `who`, `except` or a role. */
export function principalKey(written: string): string {
  return written.includes('*') && !written.startsWith(ROLE) ? PATTERN + written : written;
}

export function writtenPrincipal(key: string): string {
  return key.startsWith(PATTERN) ? key.slice(PATTERN.length) : key;
}

/** Finds the patterns among these keys that a principal matches. Undefined if there is none. */
export function patternIndex(keys: Iterable<string>): GlobIndex<string[]> | undefined {
  const byGlob = new Map<string, string[]>();
  for (const key of new Set(keys)) {
    if (!key.startsWith(PATTERN)) continue;
    const glob = JSON.stringify(parseGlob(writtenPrincipal(key)));
    byGlob.set(glob, [...(byGlob.get(glob) ?? []), key]);
  }
  if (byGlob.size === 0) return undefined;
  return new GlobIndex([...byGlob].map(([glob, value]) => ({ glob: JSON.parse(glob), value })));
}

/** The roles that `trusted` uses, at any depth. A star in their members is a plain character, so that none widens trust. */
export function trustedRoles(
  roles: Readonly<Record<string, readonly string[]>>,
  trusted: readonly string[],
): Set<string> {
  const used = new Set(trusted.flatMap((principal) => roleNamedBy(principal) ?? []));
  for (const role of used) {
    const members = Object.hasOwn(roles, role) ? (roles[role] ?? []) : [];
    for (const inner of members.flatMap((member) => roleNamedBy(member) ?? [])) used.add(inner);
  }
  return used;
}

export function roleNamedBy(principal: string): string | undefined {
  return principal.startsWith(ROLE) ? principal.slice(ROLE.length) : undefined;
}

/** Which roles hold each principal directly. */
export class Roles {
  readonly #holders = new Map<string, string[]>();

  constructor(roles: Iterable<readonly [string, readonly string[]]>) {
    for (const [role, members] of roles) {
      for (const member of members) {
        const holders = this.#holders.get(member) ?? [];
        holders.push(ROLE + role);
        this.#holders.set(member, holders);
      }
    }
  }

  /** These principals and every role that holds one of them, at any depth. */
  expand(principals: Iterable<string>): Set<string> {
    const all = new Set(principals);
    for (const principal of all) for (const role of this.#holders.get(principal) ?? []) all.add(role);
    return all;
  }

  /** The roles that hold, at any depth, a member that passes the test. */
  holding(test: (member: string) => boolean): Set<string> {
    return this.expand([...this.#holders].flatMap(([member, holders]) => (test(member) ? holders : [])));
  }
}

function entriesOf(value: unknown): [string, unknown][] {
  return typeof value === 'object' && value !== null ? Object.entries(value) : [];
}

function principalsIn(value: unknown): string[] {
  return Array.isArray(value) ? value.map((item) => (typeof item === 'string' ? item : '')) : [];
}

function isTooWideToTrust(principal: string): boolean {
  return principal === 'anyone' || principal === 'authenticated' || principal.startsWith('client:');
}

/** Unknown roles, cycles and misplaced trust. The document may have other faults, so that all are reported at once. */
export function roleProblems(document: unknown): PolicyProblem[] {
  const keys = new Map(entriesOf(document));
  const members = new Map(entriesOf(keys.get('roles')).map(([role, list]) => [role, principalsIn(list)]));
  const roles = new Roles(members);
  const problems: PolicyProblem[] = [];
  const check = (list: unknown, path: DocumentPath, fault?: (principal: string) => string | false): void => {
    principalsIn(list).forEach((principal, at) => {
      const role = roleNamedBy(principal);
      const message = role && !members.has(role) ? `role "${role}" is not defined under roles` : fault?.(principal);
      if (message) problems.push({ path: [...path, at], message });
    });
  };

  for (const [role, list] of members) {
    const above = roles.expand([ROLE + role]);
    check(
      list,
      ['roles', role],
      (member) => above.has(member) && `cycle: role "${role}" holds itself through ${member}`,
    );
  }
  const wide = roles.holding(isTooWideToTrust);
  check(
    keys.get('trusted'),
    ['trusted'],
    (principal) =>
      (isTooWideToTrust(principal) || wide.has(principal)) &&
      `"${principal}" cannot be trusted: trusted takes only users, groups and roles of them`,
  );
  for (const section of ['rules', 'require', 'approvals']) {
    for (const [at, entry] of entriesOf(keys.get(section))) {
      for (const key of ['who', 'except', 'by']) check(valueAt(entry, key), [section, Number(at), key]);
    }
  }
  for (const [at, tree] of entriesOf(keys.get('trees'))) {
    const fields = new Map(entriesOf(tree));
    const path = ['trees', Number(at)];
    const [owner = ''] = principalsIn([fields.get('owner')]);
    const role = roleNamedBy(owner);
    if (role && !members.has(role)) {
      problems.push({ path: [...path, 'owner'], message: `role "${role}" is not defined under roles` });
    }
    check(fields.get('friends'), [...path, 'friends']);
    const nodes = fields.get('nodes');
    for (const key in isObject(nodes) ? nodes : {}) {
      const agents = valueAt(nodes, key, 'agents');
      if (Array.isArray(agents) && agents.length > 0) check(agents, [...path, 'nodes', key, 'agents']);
    }
  }
  return problems;
}
