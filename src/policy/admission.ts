import { isAnyOf } from './caller.js';
import type { Decision } from './decision.js';
import type { DecisionState } from './decision-state.js';
import type { Rule, Rules } from './policy.js';
import type { Target } from './target.js';
import { visibility } from './trees/visibility.js';

const UNKNOWN_METHOD: Decision = Object.freeze({ decision: 'deny', reason: 'unknown_method' });

function first(best: Rule | undefined, rule: Rule | undefined): Rule | undefined {
  return best === undefined || (rule !== undefined && rule.rank < best.rank) ? rule : best;
}

/** Every condition that selects the caller is evaluated, so the order of rules cannot hide a look-alike key. */
class RuleSearch {
  /** A deny rule whose condition ended in an error. */
  failedDenial: Rule | undefined;
  /** Kept only for a trace. */
  readonly tried: Map<Rule, boolean | undefined> | undefined;
  readonly #state: DecisionState;
  readonly #target: Target;

  constructor(state: DecisionState, target: Target) {
    this.#state = state;
    this.#target = target;
    this.tried = state.trace && new Map();
  }

  /** The rule that applies. Walks the caller's principals or the rules', whichever are fewer. */
  among(rules: Rules | undefined): Rule | undefined {
    if (rules === undefined) return undefined;
    const { principals } = this.#state.caller;
    if (!(rules instanceof Map))
      return isAnyOf(this.#state.caller, rules.who) && this.#applies(rules) ? rules : undefined;
    let best: Rule | undefined;
    if (rules.size < principals.size) {
      for (const principal of rules.keys()) {
        if (principals.has(principal)) best = first(best, this.#applying(rules.get(principal)));
      }
    } else {
      for (const principal of principals) best = first(best, this.#applying(rules.get(principal)));
    }
    return best;
  }

  #applying(rules: Rule[] | undefined): Rule | undefined {
    if (rules === undefined) return undefined;
    let best: Rule | undefined;
    for (const rule of rules) if (this.#applies(rule)) best ??= rule;
    return best;
  }

  #applies(rule: Rule): boolean {
    const outcome = rule.when === undefined || this.#state.test(rule.when, this.#target, rule.denies);
    this.tried?.set(rule, outcome);
    if (outcome === undefined && rule.denies) this.failedDenial = first(this.failedDenial, rule);
    return outcome === true;
  }
}

/** The trees' decision, if it is theirs to make. It is noted even where a denial outranks it, for shadow mode. */
function byTrees(state: DecisionState, target: Target, outranked: boolean): Decision | undefined {
  if (state.request.type !== 'resource' || state.policy.trees.all.length === 0) return undefined;
  const seen = visibility(state, target);
  if (seen === undefined) return undefined;
  const { decision, holds } = seen;
  state.isPublicInTree = state.isPublicInTree !== false && decision.isPublicInTree === true;
  if (outranked) return undefined;
  if (decision.decision === 'allow') return holds ? decision : undefined;
  state.enforced ??= decision;
  return decision;
}

/** Whether the rules, the lists, the trees and the default admit the target. */
export function admission(state: DecisionState, target: Target): Decision {
  const search = new RuleSearch(state, target);
  let denyRule: Rule | undefined;
  let denyList: Rule | undefined;
  for (const slot of target.restricting) {
    denyRule = first(denyRule, search.among(slot.denyRules));
    denyList ??= slot.denyList;
  }
  let literalRule: Rule | undefined;
  let patternRule: Rule | undefined;
  let allowList: Rule | undefined;
  for (const slot of target.admitting) {
    if (slot.isLiteral) literalRule = search.among(slot.allowRules);
    else patternRule = first(patternRule, search.among(slot.allowRules));
    allowList ??= slot.allowList;
  }
  state.offered = (literalRule ?? patternRule ?? allowList) !== undefined;
  const ofTrees = byTrees(state, target, literalRule !== undefined);

  const decision: Decision =
    denyRule?.decision ??
    (search.failedDenial && { ...search.failedDenial.decision, reason: 'condition_error' }) ??
    (literalRule ?? denyList)?.decision ??
    ofTrees ??
    (patternRule ?? allowList)?.decision ??
    (state.request.type === 'method' ? UNKNOWN_METHOD : state.policy.fallback);
  if (search.tried) state.trace?.admissions.push({ target, tried: search.tried, ofTrees, decision });
  return decision;
}
