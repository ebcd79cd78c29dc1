import { createHash } from 'node:crypto';
import { Callers } from './caller.js';
import { compileExpression, type Expression, type ResultKind } from './cel/expression.js';
import { type Decision, OBJECT_TYPES, type Reason } from './decision.js';
import { type DocumentPath, PolicyError, placeOf } from './errors.js';
import { PERMISSION_BITS, SERVER_TYPE } from './permissions.js';
import { compilePins } from './pins.js';
import type { Entry, Policy, RateLimit, Requirement, Rule, Rules, Slot } from './policy.js';
import { Roles, UNKNOWN_GROUPS } from './principals.js';
import { compileResults } from './results/compile.js';
import {
  OBJECT_KEYS,
  type Objects,
  type PolicyDocument,
  policySchema,
  type RateLimitDocument,
  type RequirementDocument,
  type RuleDocument,
} from './schema.js';
import { Slots } from './slots.js';
import { Trees } from './trees/trees.js';

type Effect = Decision['decision'];

const FEW_PRINCIPALS = 4;
const EVERYONE = ['anyone'];

function compareText(left: string, right: string): number {
  return left < right ? -1 : Number(left > right);
}

function sortedJson(value: unknown): string {
  return JSON.stringify(value, (_key, item: unknown) =>
    typeof item === 'object' && item !== null && !Array.isArray(item)
      ? Object.fromEntries(Object.entries(item).sort(([left], [right]) => compareText(left, right)))
      : item,
  );
}

function hashOf(value: unknown): string {
  return createHash('sha256').update(sortedJson(value)).digest('hex').slice(0, 12);
}

/** A section's entries in an order that their content fixes. */
function ranked<T extends { name?: string | undefined }>(section: string, entries: T[] = []): [T, Entry][] {
  return entries
    .map((written, at) => ({ written, path: [section, at], content: sortedJson(written) }))
    .sort((left, right) => compareText(left.content, right.content))
    .map(({ written, path }, rank) => [written, { path, rank, label: written.name ?? placeOf(path) }]);
}

function isGroup(principal: string): boolean {
  return principal.startsWith('group:');
}

function withRule(rules: Rules | undefined, rule: Rule): Rules {
  if (rules === undefined && rule.who.length <= FEW_PRINCIPALS) return rule;
  const byPrincipal = rules instanceof Map ? rules : new Map(rules?.who.map((principal) => [principal, [rules]]));
  for (const principal of rule.who) {
    const filed = byPrincipal.get(principal) ?? [];
    // Rules arrive by rank, so after one without a condition, another without one can never decide.
    if (rule.when || filed.every((earlier) => earlier.when)) filed.push(rule);
    byPrincipal.set(principal, filed);
  }
  return byPrincipal;
}

/** Every rule is made here, so that all have one compact layout. */
function ruleOf(
  { path, label, rank }: Entry,
  reason: Reason,
  effect: Effect,
  who: readonly string[],
  when?: Expression,
): Rule {
  const decision: Decision = Object.freeze({ decision: effect, reason, rule: label });
  return { who, when, decision, denies: effect === 'deny', rank, path, label };
}

class Compiler {
  readonly slots = new Slots();
  tellsUrisApart = false;
  conditionsReadScopes = false;
  listsReadAcl = false;
  readonly #rolesOfGroups: ReadonlySet<string>;
  readonly #principalLists = new Map<string, readonly string[]>();
  readonly #expressions = new Map<string, Expression>();

  constructor(roles: Roles) {
    this.#rolesOfGroups = roles.holding(isGroup);
  }

  addList(effect: Effect, objects: Objects = {}): void {
    for (const key of Object.values(OBJECT_KEYS)) {
      const label = placeOf([effect, key]);
      objects[key]?.forEach((pattern, at) => {
        const rule = ruleOf({ path: [effect, key, at], label, rank: 0 }, `${effect}_list`, effect, EVERYONE);
        for (const slot of this.#slotsOf({ [key]: [pattern] }, rule.denies, [])) slot[`${effect}List`] ??= rule;
      });
    }
  }

  addRule(written: RuleDocument, entry: Entry): void {
    const { effect, who = EVERYONE } = written;
    const dependsOnGroups = who.some((principal) => isGroup(principal) || this.#rolesOfGroups.has(principal));
    const principals = this.#shared(effect === 'deny' && dependsOnGroups ? [...who, UNKNOWN_GROUPS] : who);
    const rule = ruleOf(entry, 'rule', effect, principals, this.#expression(written.when, 'condition'));
    for (const slot of this.#slotsOf(written, rule.denies, [rule.when])) {
      slot[`${effect}Rules`] = withRule(slot[`${effect}Rules`], rule);
    }
  }

  addRequirement(written: RequirementDocument, entry: Entry): void {
    const { who, scopes = [], anyScope = [], stepUp = false, message } = written;
    const when = this.#expression(written.when, 'condition');
    const claim = written.claim && { ...written.claim, id: this.#expression(written.claim.id, 'id') };
    const resource = this.#expression(written.resource, 'uris');
    const acl = written.acl && {
      type: written.acl.type,
      id: this.#expression(written.acl.id, 'id') as Expression,
      bit: PERMISSION_BITS[written.acl.permission],
    };
    this.listsReadAcl ||= acl?.id.readsArgs === false;
    const requirement: Requirement = { ...entry, who, scopes, anyScope, stepUp, when, claim, acl, resource, message };
    for (const slot of this.#slotsOf(written, true, [when, claim?.id, acl?.id])) {
      slot.requirements ??= [];
      slot.requirements.push(requirement);
    }
  }

  addRateLimit(written: RateLimitDocument, entry: Entry): void {
    const { per, limit, window: windowMs } = written;
    const rateLimit: RateLimit = { ...entry, key: hashOf(written), per, limit, windowMs };
    for (const slot of this.#slotsOf(written, true, [])) slot.rateLimits = [...(slot.rateLimits ?? []), rateLimit];
  }

  #shared(principals: string[]): readonly string[] {
    const key = JSON.stringify(principals);
    const shared = this.#principalLists.get(key) ?? [...new Set(principals)];
    this.#principalLists.set(key, shared);
    return shared;
  }

  #expression(source: string | undefined, kind: ResultKind): Expression | undefined {
    if (source === undefined) return undefined;
    const expression = this.#expressions.get(source) ?? compileExpression(source, kind);
    this.#expressions.set(source, expression);
    this.conditionsReadScopes ||= source.includes('scopes');
    return expression;
  }

  #slotsOf(objects: Objects, restricts: boolean, expressions: (Expression | undefined)[]): Set<Slot> {
    const readsName = expressions.some((expression) => expression?.readsName);
    this.tellsUrisApart ||= objects.resources?.some((pattern) => pattern !== '*' || readsName) ?? false;
    return new Set(
      OBJECT_TYPES.flatMap((type) =>
        (objects[OBJECT_KEYS[type]] ?? []).flatMap((pattern) => this.slots.for(type, pattern, restricts)),
      ),
    );
  }
}

function advertisedScopes(requirements: RequirementDocument[] = []): string[] {
  const asked = requirements.flatMap(({ scopes = [], anyScope = [], stepUp }) =>
    stepUp ? [] : [...scopes, ...anyScope],
  );
  return [...new Set(asked)].sort();
}

/** Checks a document and indexes it. Throws a `PolicyError` that lists every problem. */
export function compilePolicy(written: PolicyDocument): Policy {
  const { data: document, error } = policySchema.safeParse(written);
  if (error) throw new PolicyError(error.issues.map(({ path, message }) => ({ path: path as DocumentPath, message })));

  const roles = new Roles(Object.entries(document.roles ?? {}));
  const compiler = new Compiler(roles);
  compiler.addList('allow', document.allow);
  compiler.addList('deny', document.deny);
  for (const [rule, entry] of ranked('rules', document.rules)) compiler.addRule(rule, entry);
  for (const [requirement, entry] of ranked('require', document.require)) compiler.addRequirement(requirement, entry);
  for (const [rateLimit, entry] of ranked('rateLimits', document.rateLimits)) compiler.addRateLimit(rateLimit, entry);
  const { server, require = [], rateLimits = [] } = document;
  const trees = new Trees(document.trees);
  return {
    hash: hashOf(document),
    serverBit: server ? PERMISSION_BITS[server.acl] : 0,
    aclTypes: new Set([...(server ? [SERVER_TYPE] : []), ...require.flatMap(({ acl }) => acl?.type ?? [])]),
    listsReadAcl: compiler.listsReadAcl,
    hasRateLimits: rateLimits.length > 0,
    advertisedScopes: advertisedScopes(document.require),
    shadow: document.mode === 'shadow',
    fallback: Object.freeze({ decision: document.default, reason: 'default' }),
    callers: new Callers(roles, document.trusted ?? []),
    ...compiler.slots.indexes(),
    ...compilePins(document),
    ...compileResults(document),
    trees,
    tellsUrisApart: compiler.tellsUrisApart || trees.all.length > 0,
    conditionsReadScopes: compiler.conditionsReadScopes,
  };
}
