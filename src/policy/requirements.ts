import { isAnyOf } from './caller.js';
import type { Decision, Reason } from './decision.js';
import type { DecisionState, Outcome } from './decision-state.js';
import type { Identity } from './identity.js';
import type { AclCheck, Claim, Requirement } from './policy.js';
import type { Target } from './target.js';
import type { Failure } from './trace.js';

/** Decides whether the caller may read a URI. `encodedOnce` says that `fileUri` made it. */
export type DecideRead = (state: DecisionState, uri: string, encodedOnce: boolean) => Decision;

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

function failuresOf(state: DecisionState, target: Target, requirement: Requirement, decideRead: DecideRead): Failure[] {
  const { caller, request } = state;
  const { who, claim, acl, when, resource } = requirement;
  const failures: Failure[] = [];
  const expect = (outcome: Outcome, reason: Reason): void => {
    if (!outcome) failures.push({ requirement, reason: outcome === undefined ? 'condition_error' : reason });
  };

  if (who) expect(isAnyOf(caller, who), 'who');
  if (claim) expect(meetsClaim(state, target, claim), 'claim');
  const aclReason = acl && aclFailure(state, target, acl);
  if (aclReason) failures.push({ requirement, reason: aclReason });
  if (when) expect(state.test(when, target, false), 'condition');
  if (resource) {
    const yieldsUris = state.test(resource, target, false, ({ value, fileUris }) => {
      const uris: unknown[] = Array.isArray(value) ? value : [value];
      if (uris.length > MAX_URIS || !uris.every((uri) => typeof uri === 'string')) return undefined;
      for (const uri of new Set(uris)) {
        const { decision, reason, missingScopes } = decideRead(state, uri, fileUris?.has(uri) ?? false);
        if (decision === 'deny') failures.push({ requirement, reason, missingScopes, uri });
      }
      return true;
    });
    expect(yieldsUris, 'condition_error');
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
  decideRead: DecideRead,
): Decision | undefined {
  let failures: Failure[] | undefined;
  for (const target of targets) {
    for (const { requirements } of target.restricting) {
      if (requirements === undefined) continue;
      for (const requirement of requirements) {
        const own = failuresOf(state, target, requirement, decideRead);
        state.trace?.noteRequirement(requirement, own);
        for (const failure of own) {
          failures ??= [];
          failures.push(failure);
        }
      }
    }
  }
  if (failures === undefined) return undefined;

  const { requirement, reason } = failures.sort(byWeight)[0] as Failure;
  return {
    decision: 'deny',
    reason,
    rule: requirement.label,
    ...(requirement.message !== undefined && reason !== 'unavailable' && { message: requirement.message }),
    ...(reason === 'scope' && {
      missingScopes: [...new Set(failures.flatMap((failure) => failure.missingScopes ?? []))],
    }),
  };
}
