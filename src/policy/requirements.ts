import { isObject } from '../mcp/json/strict-json.js';
import { isAnyOf } from './caller.js';
import type { Expression, Result } from './cel/expression.js';
import type { AccessRequest, Decision, Reason } from './decision.js';
import type { DecisionState, Outcome } from './decision-state.js';
import type { Identity } from './identity.js';
import type { AclCheck, Claim, Requirement } from './policy.js';
import type { Target } from './target.js';
import { quoted } from './tools/validator.js';
import type { Failure } from './trace.js';

/** Decides a read or a call that a request leads to. `encodedOnce` says that `fileUri` made the URI. */
export type DecideInner = (outer: DecisionState, request: AccessRequest, encodedOnce: boolean) => Decision;

/** What replay puts in place of an inner tool or its arguments that the log lacks, to suppose that the call is allowed. */
export const ANY_CALL: unique symbol = Symbol('any call');

/** A dispatcher may call a dispatcher, and the caller chooses how often. */
const MAX_CALL_DEPTH = 4;

/** Each URI is a decision of its own, and the caller chooses how many there are. */
const MAX_URIS = 1000;

/** Of several failures the weightiest is reported: one that shadow mode enforces first, one that scope cures last. */
const WEIGHTS: Partial<Record<Reason, number>> = { ambiguous_uri: 3, who: 2, unavailable: 0.5, scope: 0 };

function byWeight(left: Failure, right: Failure): number {
  const difference = (WEIGHTS[right.reason] ?? 1) - (WEIGHTS[left.reason] ?? 1);
  return difference || left.requirement.rank - right.requirement.rank;
}

function holdsAction({ resources = {} }: Identity, key: string, action: string): boolean {
  const actions = Object.hasOwn(resources, key) ? resources[key] : undefined;
  return Array.isArray(actions) && actions.includes(action);
}

function isId(value: unknown): boolean {
  return typeof value === 'string' || Number.isSafeInteger(typeof value === 'bigint' ? Number(value) : value);
}

/** The reason for failing it, if any. */
function aclFailure(state: DecisionState, target: Target, { type, id, bit }: AclCheck): Reason | undefined {
  let unknown = false;
  const outcome = state.test(id, target, false, ({ value }) => {
    if (!isId(value)) return undefined;
    const bits = state.context.aclBits?.(type, String(value));
    unknown ||= bits === undefined;
    // Unknown bits go on to the next reading of the name, so that all are asked for at once.
    return bits === undefined || (bits & bit) !== 0;
  });
  if (outcome === undefined) return 'condition_error';
  if (!outcome) return 'acl';
  return unknown ? 'unavailable' : undefined;
}

function meetsClaim(state: DecisionState, target: Target, { type, id, action }: Claim): Outcome {
  const { identity } = state.caller;
  if (id === undefined) {
    const keys = Object.keys(identity.resources ?? {});
    return keys.some((key) => key.startsWith(`${type}:`) && holdsAction(identity, key, action));
  }
  return state.test(id, target, false, ({ value }) => {
    if (!isId(value)) return undefined;
    return holdsAction(identity, `${type}:${value}`, action) || holdsAction(identity, `${type}:*`, action);
  });
}

function lackedScopes(held: ReadonlySet<string>, { scopes, anyScope }: Requirement): string[] {
  const lacked = scopes.filter((scope) => !held.has(scope));
  return anyScope.length === 0 || anyScope.some((scope) => held.has(scope))
    ? lacked
    : [...lacked, anyScope[0] as string];
}

/** The checks of `args` give their own words for a failure, unless the tool is unknown. */
function argumentFailure(state: DecisionState, target: Target, requirement: Requirement): Failure | undefined {
  let problem = "The tool's inputSchema is not known.";
  const outcomeOf = (result: Result): boolean => {
    problem = result.problem ?? problem;
    return result.value === true;
  };
  for (const check of requirement.argumentChecks) {
    if (!state.test(check, target, false, outcomeOf)) return { requirement, reason: 'arguments', problem };
  }
  return undefined;
}

function callFailure(
  state: DecisionState,
  target: Target,
  requirement: Requirement,
  decideInner: DecideInner,
): Failure | undefined {
  const { tool, args } = requirement.call as NonNullable<Requirement['call']>;
  if (state.depth >= MAX_CALL_DEPTH) {
    return { requirement, reason: 'arguments', problem: `Calls are nested more than ${MAX_CALL_DEPTH} deep.` };
  }
  let failure: Failure | undefined;
  const isAllowed = (name: string, value: unknown): Outcome => {
    if (value === ANY_CALL) return true;
    if (!isObject(value)) return undefined;
    const { method, listing } = state.request;
    const decision = decideInner(state, { type: 'tool', name, method, args: value, listing }, false);
    if (decision.decision === 'allow') return true;
    const { reason, missingScopes } = decision;
    const problem = `It calls the tool ${quoted(name)}, which is denied.${decision.message ? ` ${decision.message}` : ''}`;
    failure = { requirement, reason, missingScopes, problem, inner: { name, decision } };
    return false;
  };
  let expression = tool;
  const outcome = state.test(tool, target, false, ({ value: name }) => {
    if (name === ANY_CALL) return true;
    if (typeof name !== 'string' || name === '') return undefined;
    expression = args ?? tool;
    return args ? state.test(args, target, false, ({ value }) => isAllowed(name, value)) : isAllowed(name, {});
  });
  return outcome ? undefined : (failure ?? { requirement, reason: 'condition_error', expression });
}

function failuresOf(
  state: DecisionState,
  target: Target,
  requirement: Requirement,
  decideInner: DecideInner,
): Failure[] {
  const { caller, request } = state;
  const { who, claim, acl, when, resource } = requirement;
  const failures: Failure[] = [];
  const expect = (outcome: Outcome, reason: Reason, expression?: Expression): void => {
    if (!outcome)
      failures.push({ requirement, reason: outcome === undefined ? 'condition_error' : reason, expression });
  };

  if (who) expect(isAnyOf(caller, who), 'who');
  if (claim) expect(meetsClaim(state, target, claim), 'claim', claim.id);
  const aclReason = acl && aclFailure(state, target, acl);
  if (aclReason) failures.push({ requirement, reason: aclReason, expression: acl.id });
  if (when) expect(state.test(when, target, false), 'condition', when);
  const ofArguments = requirement.argumentChecks.length > 0 && argumentFailure(state, target, requirement);
  if (ofArguments) failures.push(ofArguments);
  const ofCall = requirement.call && callFailure(state, target, requirement, decideInner);
  if (ofCall) failures.push(ofCall);
  if (resource) {
    const yieldsUris = state.test(resource, target, false, ({ value, fileUris }) => {
      const uris: unknown[] = Array.isArray(value) ? value : [value];
      if (uris.length > MAX_URIS || !uris.every((uri) => typeof uri === 'string')) return undefined;
      // Filled as each URI is paid for: V8 hashes long strings by their length alone, so a set of them is quadratic.
      const seen = new Set<string>();
      for (const uri of uris) {
        if (seen.has(uri)) continue;
        seen.add(uri);
        const read = { type: 'resource', name: uri, method: 'resources/read', listing: request.listing } as const;
        const { decision, reason, missingScopes } = decideInner(state, read, fileUris?.has(uri) ?? false);
        if (decision === 'deny') failures.push({ requirement, reason, missingScopes, uri });
      }
      return true;
    });
    expect(yieldsUris, 'condition_error', resource);
    // What cannot be read here, such as a relative path, may still lead the server into a tree.
    if (!yieldsUris && state.policy.trees.all.length > 0) {
      state.enforced ??= { decision: 'deny', reason: 'condition_error', rule: requirement.label };
    }
  }
  const missingScopes = lackedScopes(caller.scopes, requirement);
  if (missingScopes.length > 0) failures.push({ requirement, reason: 'scope', missingScopes });
  return request.listing && requirement.stepUp ? failures.filter(({ reason }) => reason !== 'scope') : failures;
}

/** The denial, if the request fails any requirement that names it. */
export function unmetRequirement(
  state: DecisionState,
  targets: Target[],
  decideInner: DecideInner,
): Decision | undefined {
  let failures: Failure[] | undefined;
  for (const target of targets) {
    for (const { requirements } of target.restricting) {
      if (requirements === undefined) continue;
      for (const requirement of requirements) {
        if (requirement.except && isAnyOf(state.caller, requirement.except)) {
          state.trace?.excepted.add(requirement);
          continue;
        }
        const own = failuresOf(state, target, requirement, decideInner);
        state.trace?.noteRequirement(requirement, own);
        for (const failure of own) {
          failures ??= [];
          failures.push(failure);
        }
      }
    }
  }
  if (failures === undefined) return undefined;

  const { requirement, reason, problem } = failures.sort(byWeight)[0] as Failure;
  const message = requirement.message ?? problem;
  return {
    decision: 'deny',
    reason,
    rule: requirement.label,
    ...(message !== undefined && reason !== 'unavailable' && { message }),
    ...(reason === 'scope' && {
      missingScopes: [...new Set(failures.flatMap((failure) => failure.missingScopes ?? []))],
    }),
  };
}
