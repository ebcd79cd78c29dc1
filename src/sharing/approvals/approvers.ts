import { isApprover } from '../../policy/approvals/select.js';
import type { Identity } from '../../policy/identity.js';
import type { ApprovalRule, Policy } from '../../policy/policy.js';
import type { Answer, CallRequest } from './record.js';

export function identityOf({ user, client, groups, tokenId, auth }: Answer): Identity {
  return { id: user, client, groups, tokenId, scopes: [], claims: {}, auth: auth as Identity['auth'] };
}

/** The entries that selected the call. Undefined if one of them has been changed or removed since. */
function rulesOf(policy: Policy, request: CallRequest): ApprovalRule[] | undefined {
  const rules = request.rules.flatMap(({ key }) => policy.approvals.get(key) ?? []);
  return rules.length === request.rules.length ? rules : undefined;
}

/** The entries of a request that name this person in `by`. */
export function rulesFor(policy: Policy, request: CallRequest, person: Identity, user: string): ApprovalRule[] {
  const caller = policy.callers.of(person);
  return rulesOf(policy, request)?.filter((rule) => isApprover(rule, caller, user === request.user)) ?? [];
}

/** Whether each entry that selected the call has an approval. The command on the store answers for all of them. */
export function isFullyApproved(policy: Policy | undefined, request: CallRequest, answers: readonly Answer[]): boolean {
  if (answers.some(({ auth }) => auth === 'cli')) return true;
  if (policy === undefined) return false;
  const met = answers.flatMap((answer) => rulesFor(policy, request, identityOf(answer), answer.user));
  return request.rules.every(({ key }) => met.some((rule) => rule.key === key));
}
