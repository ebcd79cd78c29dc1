import { type Caller, isAnyOf } from '../caller.js';
import type { Decision } from '../decision.js';
import type { DecisionState } from '../decision-state.js';
import type { ApprovalRule } from '../policy.js';
import { targetsOf } from '../target.js';

/** In `by`: callers may confirm their own calls. */
export const CALLER = 'caller';

/** Notes the entries that select a tool call. As in a deny rule, a condition that ends in an error selects. */
export function selectApprovals(state: DecisionState): void {
  const { policy, request, caller } = state;
  if (policy.approvals.size === 0 || request.type !== 'tool' || request.listing) return;
  for (const target of targetsOf(policy, request)) {
    for (const rule of new Set(target.restricting.flatMap((slot) => slot.approvals ?? []))) {
      if (isAnyOf(caller, rule.who) && (!rule.when || state.test(rule.when, target, true) !== false)) {
        state.approvals = [...(state.approvals ?? []), rule];
      }
    }
  }
}

/** A selected call is denied until it is approved, so whatever cannot ask a person refuses it. */
export function needsApproval({ policy, approvals: selected = [] }: DecisionState): Decision {
  const rules = [...new Set(selected)].sort((left, right) => left.rank - right.rank);
  const approvals = [...new Set(rules.map(({ key }) => key))];
  return {
    decision: 'deny',
    reason: 'approval',
    rule: rules[0]?.label,
    approvals,
    ...(policy.shadow && { shadow: true }),
  };
}

/** Whether the entry names this approver. For their own call, only the word `caller` counts. */
export function isApprover({ by }: ApprovalRule, approver: Caller, isOwnCall: boolean): boolean {
  return isOwnCall ? by.includes(CALLER) : isAnyOf(approver, by);
}
