import { isAnyOf } from './caller.js';
import type { Expression } from './cel/expression.js';
import { isTrusted } from './decide.js';
import type { AccessRequest, Decision, DecisionContext, Reason } from './decision.js';
import type { DocumentPath } from './errors.js';
import { evaluate, queryOf } from './evaluate.js';
import type { Identity } from './identity.js';
import type { Policy, Rule, Rules, Slot } from './policy.js';
import { UNKNOWN_GROUPS, writtenPrincipal } from './principals.js';
import { type Admitted, type Failure, Trace } from './trace.js';

export const STAGES = [
  'credential',
  'message',
  'revocation',
  'trust',
  'server',
  'uri',
  'deny_rules',
  'literal_allow',
  'deny_list',
  'tree',
  'pattern_allow',
  'default',
  'requirement',
  'arguments',
  'pin',
  'approval',
  'rate_limit',
  'shadow',
] as const;
export type Stage = (typeof STAGES)[number];

/** `pass` leaves the answer to later steps; `outranked` matched, but an earlier step had answered. */
export const OUTCOMES = ['allow', 'deny', 'pass', 'outranked', 'skipped', 'unknown'] as const;

export interface StepEntry {
  readonly path: DocumentPath;
  readonly label: string;
  readonly when?: Expression | undefined;
}

/** A rule that names the object and yet did not apply. */
export interface NearMiss extends StepEntry {
  readonly why: 'who' | 'condition' | 'condition_error';
  readonly who: readonly string[];
}

export interface Step {
  readonly stage: Stage;
  readonly outcome: (typeof OUTCOMES)[number];
  /** The entries that matched. For a requirement, itself, whether it was met or not. */
  readonly entries: readonly StepEntry[];
  readonly nearMisses?: readonly NearMiss[];
  /** The reading of a URI that the step is about. */
  readonly reading?: string;
  readonly failures?: readonly Failure[];
  /** Its first entry is a name in the allow list, with no wildcard. */
  readonly literal?: boolean | undefined;
  /** The caller skipped the requirement by its `except`. */
  readonly excepted?: boolean;
  /** The step that the answer comes from. */
  readonly decides?: boolean;
}

export interface Explained extends Decision {
  readonly steps: readonly Step[];
}

const entryOf = ({ path, label, when }: StepEntry): StepEntry => ({ path, label, when });
const keyEntry = (key: string): StepEntry[] => [{ path: [key], label: key }];

function rulesIn(slots: readonly Slot[], key: 'denyRules' | 'allowRules'): Rule[] {
  const each = (rules: Rules | undefined): Rule[] =>
    rules instanceof Map ? [...rules.values()].flat() : rules ? [rules] : [];
  return [...new Set(slots.flatMap((slot) => each(slot[key])))].sort((left, right) => left.rank - right.rank);
}

function admissionSteps(policy: Policy, identity: Identity, isUri: boolean, admitted: Admitted): Step[] {
  const { target, tried, ofTrees, decision } = admitted;
  const caller = policy.callers.of(identity);
  const steps: Step[] = [];
  let answered = false;
  const add = (stage: Stage, entries: StepEntry[], decided: boolean, nearMisses?: NearMiss[]): void => {
    const otherwise = answered ? (entries.length > 0 ? 'outranked' : 'skipped') : 'pass';
    const outcome = decided && !answered ? decision.decision : otherwise;
    answered ||= decided;
    const literal = target.admitting.some(
      (slot) => slot.isLiteral && slot.allowList && slot.allowList.path === entries[0]?.path,
    );
    steps.push({
      stage,
      outcome,
      entries,
      nearMisses,
      literal: literal || undefined,
      reading: isUri ? target.name : undefined,
    });
  };
  const addRules = (stage: Stage, rules: Rule[], lists: Rule[] = []): void => {
    const applied = (rule: Rule): boolean => tried.has(rule) && (tried.get(rule) ?? rule.denies);
    const hits = [...rules.filter(applied), ...lists];
    const isDeciding = (rule: Rule): boolean =>
      rule.decision === decision || (decision.reason === 'condition_error' && rule.label === decision.rule);
    const misses = rules
      .filter((rule) => !applied(rule))
      .map((rule): NearMiss => {
        const failed = tried.get(rule) === false ? 'condition' : 'condition_error';
        const who = rule.who.filter((principal) => principal !== UNKNOWN_GROUPS).map(writtenPrincipal);
        return { ...entryOf(rule), why: isAnyOf(caller, rule.who) ? failed : 'who', who };
      });
    hits.sort((left, right) => Number(isDeciding(right)) - Number(isDeciding(left)));
    add(stage, hits.map(entryOf), hits.some(isDeciding), misses);
  };
  const literal = target.admitting.filter((slot) => slot.isLiteral);
  const patterns = target.admitting.filter((slot) => !slot.isLiteral);
  const denyList = target.restricting.flatMap((slot) => slot.denyList ?? []);
  const allowList = target.admitting.flatMap((slot) => slot.allowList ?? []);

  addRules('deny_rules', rulesIn(target.restricting, 'denyRules'));
  addRules('literal_allow', rulesIn(literal, 'allowRules'));
  addRules('deny_list', [], denyList);
  if (isUri && policy.trees.all.length > 0) {
    const from = ofTrees?.rule?.replace(/^tree /, '') ?? target.bare;
    const tree = (policy.trees.holding(from, 'strict') ?? policy.trees.holding(from, 'loose'))?.tree;
    add('tree', tree ? [{ path: tree.path, label: ofTrees?.rule ?? tree.root }] : [], ofTrees === decision);
  }
  addRules('pattern_allow', rulesIn(patterns, 'allowRules'), allowList);
  add('default', answered || decision.reason !== 'default' ? [] : keyEntry('default'), !answered);
  return steps;
}

/** Readings of a URI that went the same way are shown once. */
function distinct(admissions: readonly Admitted[], stepsOf: (admitted: Admitted) => Step[]): Step[] {
  const byPath = new Map<string, Step[]>();
  for (const steps of admissions.map(stepsOf)) {
    const path = JSON.stringify(steps.map(({ outcome, entries, nearMisses }) => [outcome, entries, nearMisses]));
    if (!byPath.has(path)) byPath.set(path, steps);
  }
  return [...byPath.values()].flat();
}

function laterSteps(
  policy: Policy,
  request: AccessRequest,
  context: DecisionContext,
  trace: Trace,
  decision: Decision,
): Step[] {
  const steps: Step[] = [];
  const slots = trace.admissions.flatMap(({ target }) => target.restricting);
  for (const requirement of new Set(slots.flatMap((slot) => slot.requirements ?? []))) {
    const failures = trace.requirements.get(requirement);
    const outcome = failures === undefined ? 'skipped' : failures.length > 0 ? 'deny' : 'pass';
    steps.push({
      stage: 'requirement',
      outcome,
      entries: [entryOf(requirement)],
      failures,
      excepted: trace.excepted.has(requirement),
    });
  }
  if (decision.reason === 'malformed') steps.push({ stage: 'arguments', outcome: 'deny', entries: [] });
  if (policy.pins && request.type === 'tool') {
    const seesTools = request.digest !== undefined || context.toolState !== undefined;
    const outcome = trace.pin === undefined ? 'skipped' : trace.pin.failure ? 'deny' : seesTools ? 'pass' : 'unknown';
    steps.push({ stage: 'pin', outcome, entries: keyEntry('pins') });
  }
  const inner = decision.innerTools?.flatMap((name) => policy.names.tool.match(name)) ?? [];
  const approvals = [...new Set([...slots, ...inner].flatMap((slot) => slot.approvals ?? []))];
  if (approvals.length > 0 && !request.listing) {
    const selecting = approvals
      .filter(({ key }) => decision.approvals?.includes(key))
      .sort((left, right) => left.rank - right.rank);
    const outcome = selecting.length > 0 ? 'deny' : decision.decision === 'allow' ? 'pass' : 'skipped';
    steps.push({ stage: 'approval', outcome, entries: (selecting.length > 0 ? selecting : approvals).map(entryOf) });
  }
  const limits = [...new Set([...slots, ...inner].flatMap((slot) => slot.rateLimits ?? []))];
  if (limits.length > 0) {
    const isReached = decision.decision === 'allow' || decision.shadow || decision.reason === 'approval';
    steps.push({ stage: 'rate_limit', outcome: isReached ? 'unknown' : 'skipped', entries: limits.map(entryOf) });
  }
  if (policy.shadow && decision.decision === 'deny') {
    steps.push({ stage: 'shadow', outcome: decision.shadow ? 'allow' : 'pass', entries: keyEntry('mode') });
  }
  return steps;
}

function decidingStep(steps: readonly Step[], trace: Trace, decision: Decision): Step | undefined {
  const at = (stage: Stage): Step | undefined => steps.find((step) => step.stage === stage);
  if (trace.pin?.failure) return at('pin');
  if (decision.reason === 'approval') return at('approval');
  if (decision.reason === 'malformed') return at('arguments');
  const agreeing = steps.filter(({ outcome }) => outcome === decision.decision);
  const hasReason = (failure: { reason: Reason }): boolean => failure.reason === decision.reason;
  return (
    agreeing.find((step) => step.entries[0]?.label === decision.rule && (step.failures?.some(hasReason) ?? true)) ??
    // Shadow mode enforces a tree's denial, even one that was outranked or that a requirement met with.
    steps.find(({ stage, entries }) => stage === 'tree' && entries.length > 0 && entries[0]?.label === decision.rule) ??
    agreeing.find(({ failures }) => failures?.some(hasReason)) ??
    agreeing[0]
  );
}

/** The steps before any object is looked at. They end with the one that refused, if any did. */
function firstSteps(policy: Policy, identity: Identity, context: DecisionContext, { refusedAt }: Trace): Step[] {
  const steps: Step[] = [
    { stage: 'revocation', outcome: context.revocation ? 'pass' : 'unknown', entries: [] },
    { stage: 'trust', outcome: 'pass', entries: [] },
  ];
  if (isTrusted(policy, identity)) steps[1] = { stage: 'trust', outcome: 'allow', entries: keyEntry('trusted') };
  else if (policy.serverBit !== 0) steps.push({ stage: 'server', outcome: 'pass', entries: keyEntry('server') });
  return refusedAt === 'revocation' ? steps.slice(0, 1) : steps;
}

/** Runs `evaluate`, and arranges the notes that it took as steps. Nothing is decided here. */
export function explain(
  policy: Policy,
  identity: Identity,
  request: AccessRequest | undefined,
  context: DecisionContext,
  trace: Trace = new Trace(),
): Explained {
  const [{ decision }] = evaluate(policy, identity, request && queryOf(request), context, trace);
  const steps = firstSteps(policy, identity, context, trace);
  // Once the budget of work has run out, the notes on later steps mean nothing.
  const isOfMessage = decision.reason === 'protocol' || decision.reason === 'too_large';
  if (request && (trace.refusedAt === 'message' || isOfMessage)) {
    steps.push({ stage: 'message', outcome: decision.decision, entries: [] });
  }
  let deciding = request || trace.refusedAt ? steps.at(-1) : undefined;
  if (request && !trace.refusedAt && !isOfMessage && decision.reason !== 'trusted') {
    if (decision.reason === 'ambiguous_uri' && trace.admissions.length === 0) {
      steps.push({ stage: 'uri', outcome: 'deny', entries: [] });
    }
    steps.push(
      ...distinct(trace.admissions, (one) => admissionSteps(policy, identity, request.type === 'resource', one)),
      ...laterSteps(policy, request, context, trace, decision),
    );
    deciding = decidingStep(steps, trace, decision);
  }
  return {
    ...decision,
    steps: steps.map((step) => (step === deciding ? { ...step, outcome: decision.decision, decides: true } : step)),
  };
}
