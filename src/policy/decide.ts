import { admission } from './admission.js';
import { needsApproval, selectApprovals } from './approvals/select.js';
import { type AccessRequest, type Decision, type DecisionContext, passes } from './decision.js';
import { DecisionState } from './decision-state.js';
import type { Identity } from './identity.js';
import { pinFailure } from './pins.js';
import type { Policy } from './policy.js';
import { unmetRequirement } from './requirements.js';
import { type Target, targetsOf } from './target.js';
import type { Trace } from './trace.js';
import { AmbiguousUri } from './uri/text.js';
import { DEFAULT_WORK_STEPS, isExhausted, metered } from './work.js';

const TRUSTED: Decision = Object.freeze({ decision: 'allow', reason: 'trusted', rule: 'trusted' });
const UNDECIDED: Decision = Object.freeze({
  decision: 'deny',
  reason: 'unavailable',
  message: 'The policy could not be evaluated.',
});
export const FAILS_SERVER: Decision = Object.freeze({ decision: 'deny', reason: 'acl', rule: 'server' });
export const DEFINITION_UNKNOWN: Decision = Object.freeze({
  decision: 'deny',
  reason: 'unavailable',
  message: "Cannot tell: the policy needs the tool's definition, which neither a lock file nor the server's list gave",
});
const MAX_QUOTED_KEY = 100;

function tooMuchWork(limit = DEFAULT_WORK_STEPS): Decision {
  const message = `Checking this message takes more work than limits.workSteps (${limit}). Send fewer or shorter values.`;
  return { decision: 'deny', reason: 'too_large', message };
}

/** The decision as if the policy were enforced. */
function decideEnforced(state: DecisionState, encodedOnce: boolean): Decision {
  const { policy, request } = state;
  let targets: Target[];
  try {
    targets = targetsOf(policy, request, encodedOnce);
  } catch (error) {
    if (!(error instanceof AmbiguousUri)) throw error;
    return { decision: 'deny', reason: 'ambiguous_uri', message: `The URI is ambiguous: it ${error.message}.` };
  }

  let admitted = admission(state, targets[0] as Target);
  for (let at = 1; at < targets.length && (admitted.decision === 'allow' || policy.shadow); at++) {
    const other = admission(state, targets[at] as Target);
    if (other.decision === 'deny' && admitted.decision === 'allow') admitted = other;
  }
  // In shadow mode a denied request goes on, so what its requirements cannot read must still come to light.
  if (admitted.decision === 'deny' && !policy.shadow) return admitted;
  const unmet = unmetRequirement(state, targets, decideInner);
  return unmet && (admitted.decision === 'allow' || unmet.reason === 'ambiguous_uri') ? unmet : admitted;
}

/** What the inner request finds out counts for the outer one, since that is the one that is answered. */
function decideInner(outer: DecisionState, request: AccessRequest, encodedOnce: boolean): Decision {
  const { policy, caller, context } = outer;
  const state = new DecisionState(policy, caller, request, context);
  state.asksIfListed = false;
  state.depth = outer.depth + 1;
  state.supposesBest = outer.supposesBest;
  const decision = decideEnforced(state, encodedOnce);
  const unpinned = decision.decision === 'allow' || policy.shadow ? pinFailure(policy, request, context) : undefined;
  if (decision.decision === 'allow') selectApprovals(state);
  if (state.approvals) outer.approvals = [...(outer.approvals ?? []), ...state.approvals];
  outer.enforced ??= state.enforced ?? unpinned;
  outer.reader.lookAlike ??= state.lookAlike;
  outer.lacksDefinition ||= state.lacksDefinition;
  if (request.type === 'tool') {
    outer.innerTools = [...new Set([...(outer.innerTools ?? []), request.name, ...(state.innerTools ?? [])])];
  }
  return unpinned ?? decision;
}

/** A denial for want of the tool's definition says so, unless no definition would have helped. */
function withoutDefinition({ policy, caller, request, context }: DecisionState, denial: Decision): Decision {
  const state = new DecisionState(policy, caller, request, context);
  state.supposesBest = true;
  const best = decideEnforced(state, false);
  return best.decision === 'allow' ? { ...DEFINITION_UNKNOWN, rule: denial.rule } : best;
}

/** Signing in again for scopes that a condition would then hold against the caller helps nobody. */
function withUsefulScopes({ policy, caller, request, context }: DecisionState, denial: Decision): Decision {
  const { missingScopes, ...plain } = denial;
  if (missingScopes === undefined || !policy.conditionsReadScopes) return denial;
  const widened = policy.callers.of({ ...caller.identity, scopes: [...caller.scopes, ...missingScopes] });
  return decideEnforced(new DecisionState(policy, widened, request, context), false).decision === 'allow'
    ? denial
    : plain;
}

function conclude(state: DecisionState): Decision {
  let decision = decideEnforced(state, false);
  if (state.lacksDefinition && decision.decision === 'deny') decision = withoutDefinition(state, decision);
  if (decision.decision === 'allow') selectApprovals(state);
  if (state.lookAlike !== undefined) {
    const key = JSON.stringify(state.lookAlike.slice(0, MAX_QUOTED_KEY));
    const message = `The argument key ${key} is a look-alike of one that the policy reads.`;
    return { decision: 'deny', reason: 'malformed', message };
  }
  const { isPublicInTree, enforced } = state;
  if (decision.decision === 'allow') {
    return isPublicInTree === decision.isPublicInTree ? decision : { ...decision, isPublicInTree };
  }
  const denial = decision.reason === 'scope' ? withUsefulScopes(state, decision) : decision;
  if (!state.policy.shadow || denial.reason === 'ambiguous_uri') return denial;
  if (enforced) return enforced.reason === denial.reason ? denial : enforced;
  return state.request.type === 'method' && !state.offered ? denial : { ...denial, shadow: true };
}

/** What the policy says of one object, in a call or a list. It never throws. Whole messages go through `evaluate`. */
export function decide(
  policy: Policy,
  identity: Identity,
  request: AccessRequest,
  context: DecisionContext,
  trace?: Trace,
): Decision {
  return metered(context.workSteps, () => {
    const decision = decideOrFail(policy, identity, request, context, trace);
    // Shadow mode refuses too: it cannot tell what a tree or a pin would have said.
    return isExhausted() ? tooMuchWork(context.workSteps) : decision;
  });
}

function decideOrFail(
  policy: Policy,
  identity: Identity,
  request: AccessRequest,
  context: DecisionContext,
  trace: Trace | undefined,
): Decision {
  try {
    const caller = policy.callers.of(identity);
    if (caller.trusted) return TRUSTED;
    const state = new DecisionState(policy, caller, request, context, trace);
    const concluded = conclude(state);
    const decision = state.innerTools ? { ...concluded, innerTools: state.innerTools } : concluded;
    const { innerTools } = state;
    const isSelected = state.approvals !== undefined && decision.decision === 'allow';
    const final = isSelected ? { ...needsApproval(state), ...(innerTools && { innerTools }) } : decision;
    if (!policy.pins || !passes(decision)) return final;
    const failure = pinFailure(policy, request, context);
    if (trace) trace.pin = { failure };
    return failure ?? final;
  } catch {
    return UNDECIDED;
  }
}

export function isTrusted(policy: Policy, identity: Identity): boolean {
  return policy.callers.of(identity).trusted;
}
