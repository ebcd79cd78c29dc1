import { isPrincipal } from './patterns.js';
import { ANYONE, type Pair, type SeenCaller, type SeenObject } from './usage.js';

const MAX_CANDIDATES = 20;
const MAX_SUGGESTIONS = 5;

type Grants = Map<string, Set<SeenObject>>;

export interface SharedRule {
  readonly who: string[];
  readonly objects: readonly SeenObject[];
}

export interface Suggestion {
  readonly group: string;
  /** Names that the policy would be shorter by. */
  readonly saves: number;
  /** Members in the logs who would get something that they did not use. */
  readonly widens: number;
}

function addTo<T>(sets: Map<string, Set<T>>, key: string, item: T): void {
  sets.set(key, (sets.get(key) ?? new Set<T>()).add(item));
}

/** Callers with the same set share a rule. `anyone` stands alone, so that its rule can be deleted. */
export function rulesOf(grants: Grants): SharedRule[] {
  const rules = new Map<string, SharedRule>();
  for (const principal of [...grants.keys()].sort()) {
    const objects = [...(grants.get(principal) ?? [])].sort((left, right) => left.id - right.id);
    const key = principal === ANYONE ? ANYONE : objects.map(({ id }) => id).join();
    const rule = rules.get(key) ?? { who: [], objects };
    rule.who.push(principal);
    rules.set(key, rule);
  }
  return [...rules.values()];
}

function lengthOf(grants: Grants): number {
  return rulesOf(grants).reduce((sum, { who, objects }) => sum + who.length + objects.length, 0);
}

/** The ways to grant what was used. */
export class Planner {
  readonly #uses: readonly Pair[];
  readonly #members = new Map<string, Set<string>>();
  readonly #used: Grants = new Map();

  constructor(uses: readonly Pair[], callers: readonly SeenCaller[]) {
    this.#uses = uses;
    for (const { principal, groups } of callers) for (const group of groups) addTo(this.#members, group, principal);
    for (const { caller, object } of uses) addTo(this.#used, caller.principal, object);
  }

  membersOf(group: string): ReadonlySet<string> {
    return this.#members.get(group) ?? new Set();
  }

  /** A use by a member of several groups goes to one that needs it anyway, or else to the smallest. */
  grants(groups: readonly string[]): Grants {
    const bySize = groups.toSorted((left, right) => this.membersOf(left).size - this.membersOf(right).size);
    const grants: Grants = new Map();
    for (const several of [false, true]) {
      for (const { caller, object } of this.#uses) {
        const held = bySize.filter((group) => caller.groups.includes(group)).map((group) => `group:${group}`);
        if (held.length > 1 !== several || held.some((group) => grants.get(group)?.has(object))) continue;
        addTo(grants, held[0] ?? caller.principal, object);
      }
    }
    return grants;
  }

  /** The members who get something through the group that they did not use. */
  *widened(grants: Grants, group: string): Generator<[string, SeenObject[]]> {
    const granted = [...(grants.get(`group:${group}`) ?? [])];
    for (const member of [...this.membersOf(group)].sort()) {
      const used = this.#used.get(member);
      const gains = granted.filter((object) => !used?.has(object));
      if (gains.length > 0) yield [member, gains];
    }
  }

  suggestions(groups: readonly string[]): Suggestion[] {
    const length = lengthOf(this.grants(groups));
    return [...this.#members]
      .filter(([group, members]) => members.size > 1 && !groups.includes(group) && isPrincipal(`group:${group}`))
      .sort(([, left], [, right]) => right.size - left.size)
      .slice(0, MAX_CANDIDATES)
      .map(([group]) => {
        const grants = this.grants([...groups, group]);
        let widens = 0;
        for (const _member of this.widened(grants, group)) widens++;
        return { group, saves: length - lengthOf(grants), widens };
      })
      .filter(({ saves }) => saves > 0)
      .sort((left, right) => left.widens - right.widens || right.saves - left.saves)
      .slice(0, MAX_SUGGESTIONS);
  }
}
