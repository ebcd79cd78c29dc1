import { createHash } from 'node:crypto';
import { Callers } from './caller.js';
import { compileExpression, type Expression, type ResultKind } from './cel/expression.js';
import { checkDocument } from './check-document.js';
import { type Decision, OBJECT_TYPES, type Reason } from './decision.js';
import { placeOf } from './errors.js';
import { PERMISSION_BITS, SERVER_TYPE } from './permissions.js';
import { compilePins, type LockTexts } from './pins.js';
import type { ApprovalRule, Entry, Policy, RateLimit, Requirement, Rule, Rules, Slot } from './policy.js';
import { patternIndex, principalKey, Roles, trustedRoles, UNKNOWN_GROUPS, writtenPrincipal } from './principals.js';
import { compileResults } from './results/compile.js';
import {
  type ApprovalDocument,
  OBJECT_KEYS,
  type Objects,
  type PolicyDocument,
  type RateLimitDocument,
  type RequirementDocument,
  type RuleDocument,
} from './schema.js';
import { Slots } from './slots.js';
import { compareText, sortedJson } from './sorted-json.js';
import { ENTRIES_PER_STEP, finish, type Steps } from './steps.js';
import { matchesSchema, onlyKeys } from './tools/argument-checks.js';
import { Trees } from './trees/trees.js';

type Effect = Decision['decision'];

const FEW_PRINCIPALS = 4;
const EVERYONE = ['anyone'];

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
  return writtenPrincipal(principal).startsWith('group:');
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
  readsTool = false;
  /** Every principal that an entry names, so that callers can be matched with the patterns among them. */
  readonly named = new Set<string>();
  readonly approvals = new Map<string, ApprovalRule>();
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
    const { effect } = written;
    const principals = this.#selected(written.who, effect === 'deny');
    const rule = ruleOf(entry, 'rule', effect, principals, this.#expression(written.when, 'condition'));
    for (const slot of this.#slotsOf(written, rule.denies, [rule.when])) {
      slot[`${effect}Rules`] = withRule(slot[`${effect}Rules`], rule);
    }
  }

  addRequirement(written: RequirementDocument, entry: Entry): void {
    const [who, except] = [this.#principals(written.who), this.#principals(written.except)];
    const { scopes = [], anyScope = [], stepUp = false, message } = written;
    const when = this.#expression(written.when, 'condition');
    const claim = written.claim && { ...written.claim, id: this.#expression(written.claim.id, 'id') };
    const resource = this.#expression(written.resource, 'uris');
    const acl = written.acl && {
      type: written.acl.type,
      id: this.#expression(written.acl.id, 'id') as Expression,
      bit: PERMISSION_BITS[written.acl.permission],
    };
    this.listsReadAcl ||= acl?.id.readsArgs === false;
    const { only, schema = false } = written.args ?? {};
    const argumentChecks = [...(only ? [onlyKeys(only)] : []), ...(schema ? [matchesSchema()] : [])];
    this.readsTool ||= schema;
    const call = written.call && {
      tool: this.#expression(written.call.tool, 'name') as Expression,
      args: this.#expression(written.call.args, 'arguments'),
    };
    const checks = { who, scopes, anyScope, when, claim, acl, resource, argumentChecks, call };
    const requirement: Requirement = { ...entry, ...checks, except, stepUp, message };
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

  addApproval(written: ApprovalDocument, entry: Entry): void {
    const when = this.#expression(written.when, 'condition');
    const [who, by] = [this.#selected(written.who, true), this.#principals(written.by) ?? []];
    const rule = { ...entry, key: hashOf(written), who, when, by, waitMs: written.wait, expiresMs: written.expires };
    this.approvals.set(rule.key, rule);
    for (const slot of this.#slotsOf(written, true, [when])) slot.approvals = [...(slot.approvals ?? []), rule];
  }

  /** What restricts a group also restricts callers whose groups are not known. */
  #selected(written: string[] | undefined, restricts: boolean): readonly string[] {
    const who = this.#principals(written) ?? EVERYONE;
    const dependsOnGroups = who.some((principal) => isGroup(principal) || this.#rolesOfGroups.has(principal));
    return this.#shared(restricts && dependsOnGroups ? [...who, UNKNOWN_GROUPS] : who);
  }

  #principals(written: string[] | undefined): string[] | undefined {
    const keys = written?.map(principalKey);
    for (const key of keys ?? []) this.named.add(key);
    return keys;
  }

  #shared(principals: string[]): readonly string[] {
    const key = JSON.stringify(principals);
    const shared = this.#principalLists.get(key) ?? [...new Set(principals)];
    this.#principalLists.set(key, shared);
    return shared;
  }

  #expression(source: string | undefined, kind: ResultKind): Expression | undefined {
    if (source === undefined) return undefined;
    const expression = this.#expressions.get(`${kind} ${source}`) ?? compileExpression(source, kind);
    this.#expressions.set(`${kind} ${source}`, expression);
    this.readsTool ||= expression.readsTool;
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

/** One of `anyScope` is enough, and a client asks for all that is advertised. */
function advertisedScopes(requirements: RequirementDocument[] = []): string[] {
  const asked = requirements.flatMap(({ scopes = [], anyScope = [], stepUp }) =>
    stepUp ? [] : [...scopes, ...anyScope.slice(0, 1)],
  );
  return [...new Set(asked)].sort();
}

/** Checks a document and indexes it, with the definitions behind its `pins`. Throws a `PolicyError` with every problem. */
export function compilePolicy(written: PolicyDocument, lockTexts: LockTexts = new Map()): Policy {
  return finish(compilePolicyInSteps(written, lockTexts));
}

export function* compilePolicyInSteps(written: PolicyDocument, lockTexts: LockTexts): Steps<Policy> {
  const document = yield* checkDocument(written);
  yield;
  const hash = hashOf(document);
  yield;
  const plain = trustedRoles(document.roles ?? {}, document.trusted ?? []);
  const members = new Map(
    Object.entries(document.roles ?? {}).map(([role, list]) => [role, plain.has(role) ? list : list.map(principalKey)]),
  );
  const roles = new Roles(members);
  const compiler = new Compiler(roles);
  compiler.addList('allow', document.allow);
  compiler.addList('deny', document.deny);
  for (const [rule, entry] of ranked('rules', document.rules)) {
    if (entry.rank % ENTRIES_PER_STEP === 0) yield;
    compiler.addRule(rule, entry);
  }
  yield;
  for (const [requirement, entry] of ranked('require', document.require)) compiler.addRequirement(requirement, entry);
  for (const [rateLimit, entry] of ranked('rateLimits', document.rateLimits)) compiler.addRateLimit(rateLimit, entry);
  for (const [approval, entry] of ranked('approvals', document.approvals)) compiler.addApproval(approval, entry);
  const { server, require = [], rateLimits = [] } = document;
  const trees = new Trees(document.trees);
  const restricting = [document.deny, ...require, ...(document.rules ?? []).filter(({ effect }) => effect === 'deny')];
  return {
    hash,
    serverBit: server ? PERMISSION_BITS[server.acl] : 0,
    aclTypes: new Set([...(server ? [SERVER_TYPE] : []), ...require.flatMap(({ acl }) => acl?.type ?? [])]),
    listsReadAcl: compiler.listsReadAcl,
    hasRateLimits: rateLimits.length > 0,
    approvals: compiler.approvals,
    advertisedScopes: advertisedScopes(document.require),
    shadow: document.mode === 'shadow',
    fallback: Object.freeze({ decision: document.default, reason: 'default' }),
    callers: new Callers(
      roles,
      document.trusted ?? [],
      patternIndex([...compiler.named, ...[...members.values()].flat()]),
    ),
    readsTool: compiler.readsTool,
    ...compiler.slots.indexes(),
    ...compilePins(document, lockTexts),
    ...compileResults(document),
    trees,
    deniesResources: trees.all.length > 0 || restricting.some((entry) => entry?.resources?.length),
    tellsUrisApart: compiler.tellsUrisApart || trees.all.length > 0,
    conditionsReadScopes: compiler.conditionsReadScopes,
  };
}
