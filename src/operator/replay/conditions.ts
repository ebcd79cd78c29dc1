import type { Expression } from '../../policy/cel/expression.js';
import type { GlobIndex } from '../../policy/glob-index.js';
import type { ApprovalRule, Policy, Requirement, Rule, Rules, Slot } from '../../policy/policy.js';
import { ANY_CALL } from '../../policy/requirements.js';

/** Stands in for an expression. `favourable` is the value of it that would serve the caller best. */
export type Substitute = (expression: Expression, favourable: unknown, entry: Rule | Requirement) => Expression;

function ruleWith(rule: Rule, substitute: Substitute): Rule {
  return { ...rule, when: rule.when && substitute(rule.when, !rule.denies, rule) };
}

/** An entry under `approvals` selects calls as a deny rule does. */
function asDenyRule(rule: ApprovalRule): Rule {
  return { ...rule, denies: true, decision: { decision: 'deny', reason: 'approval', rule: rule.label } };
}

function rulesWith(rules: Rules | undefined, copy: (rule: Rule) => Rule): Rules | undefined {
  if (!(rules instanceof Map)) return rules && copy(rules);
  return new Map([...rules].map(([who, filed]) => [who, filed.map(copy)]));
}

function requirementWith(requirement: Requirement, substitute: Substitute): Requirement {
  const { when, claim, acl, resource, argumentChecks, call } = requirement;
  return {
    ...requirement,
    when: when && substitute(when, true, requirement),
    claim: claim && { ...claim, id: claim.id && substitute(claim.id, 'some id', requirement) },
    acl: acl && { ...acl, id: substitute(acl.id, 'some id', requirement) },
    resource: resource && substitute(resource, [], requirement),
    argumentChecks: argumentChecks.map((check) => substitute(check, true, requirement)),
    call: call && {
      tool: substitute(call.tool, ANY_CALL, requirement),
      args: call.args && substitute(call.args, ANY_CALL, requirement),
    },
  };
}

/** An entry that is filed in several slots must stay one entry. */
function onceEach<T>(copy: (original: T) => T): (original: T) => T {
  const copies = new Map<T, T>();
  return (original) => {
    if (!copies.has(original)) copies.set(original, copy(original));
    return copies.get(original) as T;
  };
}

/** The same policy with other expressions, for the real decide(). Slots are copied as they are first matched. */
export function withConditions(policy: Policy, substitute: Substitute): Policy {
  const copyRule = onceEach((rule: Rule) => ruleWith(rule, substitute));
  const copyRequirement = onceEach((requirement: Requirement) => requirementWith(requirement, substitute));
  const copyApproval = onceEach((rule: ApprovalRule) => ({
    ...rule,
    when: rule.when && substitute(rule.when, false, asDenyRule(rule)),
  }));
  const copyOf = onceEach<Slot>((slot) => ({
    ...slot,
    denyRules: rulesWith(slot.denyRules, copyRule),
    allowRules: rulesWith(slot.allowRules, copyRule),
    requirements: slot.requirements?.map(copyRequirement),
    approvals: slot.approvals?.map(copyApproval),
  }));
  const view = (index: GlobIndex<Slot>): GlobIndex<Slot> =>
    ({ match: (name: string) => index.match(name).map(copyOf) }) as GlobIndex<Slot>;
  const { names, uris } = policy;
  return {
    ...policy,
    names: { tool: view(names.tool), prompt: view(names.prompt), method: view(names.method) },
    uris: { strict: view(uris.strict), loose: view(uris.loose) },
  };
}
