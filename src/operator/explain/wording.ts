import { DEFINITION_UNKNOWN } from '../../policy/decide.js';
import type { Reason } from '../../policy/decision.js';
import type { NearMiss, Step } from '../../policy/explain.js';
import { PERMISSION_BITS } from '../../policy/permissions.js';
import type { Policy } from '../../policy/policy.js';
import { writtenPrincipal } from '../../policy/principals.js';
import type { Failure } from '../../policy/trace.js';
import { cite, named } from './citations.js';
import { conditionText } from './conditions.js';
import type { Evaluation } from './evaluate-call.js';
import type { ToldStep } from './explanation.js';

const MAX_LISTED = 20;

/** What each reason means, for an answer whose steps cannot be retraced. */
export const MEANINGS: Readonly<Record<Reason, string>> = {
  trusted: 'The caller is trusted, which skips the rest of the policy.',
  protocol: 'The message uses no tool, prompt or resource, so any admitted caller may send it. Lists are filtered.',
  rule: 'A rule decided.',
  allow_list: 'The allow list names the object.',
  deny_list: 'The deny list names the object.',
  default: 'Nothing in the policy decided, so the default did.',
  visibility: 'The mode of a node in a tree decided.',
  who: 'The caller is not among those whom the entry names.',
  scope: 'The credential lacks a scope that is required.',
  claim: "The credential's resources claim does not grant the action.",
  acl: 'The ACL entries decided.',
  condition: 'A condition was false.',
  condition_error: 'An expression ended in an error, as when an argument is missing or has another type.',
  arguments: "The arguments have a key that the policy does not allow, or do not fit the tool's schema.",
  unknown_method: 'The method is not one of MCP that clients may send, and the policy does not allow it by name.',
  ambiguous_uri: 'Servers could read the URI in different ways, so it was refused.',
  session: 'The session or task is unknown or belongs to another caller. Sessions also end when `secret` changes.',
  origin: 'The Origin or Host header is not accepted, or a cookie came from another site. See `origins`, `publicUrl`.',
  revoked: 'The user, client or token was revoked.',
  pin: 'The tool is not in the pins file, or its definition differs. `postern pin` shows the difference.',
  approval: 'The call needs the approval of a person. A line with `approvedBy` is of a call that got it.',
  rate_limit: 'A rate limit was used up. The call can be made again when its window ends.',
  unauthenticated: 'The credential was missing or rejected. `postern explain --token` says why a token is rejected.',
  malformed: 'The request could not be read in exactly one way. The error that the caller got names the fault.',
  too_large: 'The request was over one of the `limits`.',
  unavailable:
    "Something that the answer needs could not be reached, such as the store or the issuer's keys. See Postern's log.",
};

export function listed(items: readonly string[]): string {
  const more = items.length - MAX_LISTED;
  return items.slice(0, MAX_LISTED).join(', ') + (more > 0 ? ` and ${more} more` : '');
}

export function permissionsIn(bits: number): string {
  const names = Object.entries(PERMISSION_BITS).flatMap(([name, bit]) => (bits & bit ? [name] : []));
  return names.join('+') || 'nothing';
}

function held({ acl }: Evaluation, type: string | undefined): string {
  const read = [...acl].filter(([key]) => key.startsWith(`${type}:`));
  return listed(
    read.map(([key, bits]) =>
      bits === undefined ? `the entries of ${key} are not known` : `the caller has ${permissionsIn(bits)} on ${key}`,
    ),
  );
}

function failureText(failure: Failure, evaluation: Evaluation): string {
  const { requirement, reason, missingScopes = [], uri, inner, problem, expression } = failure;
  const condition = conditionText(evaluation, expression);
  const { who = [], claim, acl, anyScope } = requirement;
  if (uri !== undefined) return `the caller may not read ${uri} (${reason})`;
  if (inner) {
    const by = [inner.decision.reason, inner.decision.rule].filter(Boolean).join(' by ');
    return `the caller may not call the inner tool ${inner.name} (${by}); explain that call to see why`;
  }
  if (problem !== undefined) return problem.replace(/^./, (first) => first.toLowerCase()).replace(/\.$/, '');
  if (reason === 'who') return `it is only for ${listed(who.map(writtenPrincipal))}`;
  if (reason === 'claim')
    return `the resources claim does not grant ${claim?.action} on this ${claim?.type}${condition}`;
  if (reason === 'condition') return `its condition is false${condition}`;
  if (reason === 'condition_error')
    return `an expression ended in an error${condition || ', as with a missing or mistyped argument'}`;
  if (reason !== 'scope') return `it needs ${permissionsIn(acl?.bit ?? 0)}, and ${held(evaluation, acl?.type)}`;
  const lacked = missingScopes.map((scope) => (scope === anyScope[0] ? anyScope.join(' or ') : scope));
  return `the caller lacks the scope ${listed(lacked)}`;
}

function missText({ why, who, when }: NearMiss, evaluation: Evaluation): string {
  if (why === 'who') return `names the object, but is for ${listed(who)}`;
  return `names the object and the caller, but its condition ${why === 'condition' ? 'is false' : 'ended in an error'}${conditionText(evaluation, when)}`;
}

function stepText(
  policy: Policy,
  evaluation: Evaluation,
  { stage, outcome, entries, literal, excepted, failures = [] }: Step,
  names: string,
): string {
  if (excepted) return `${names} does not apply: the caller is in its except`;
  if (outcome === 'skipped') return names ? `${names}: not reached` : 'not reached';
  if (outcome === 'outranked') return `${names} matches, but an earlier step has answered`;
  const denies = outcome === 'deny';
  const condition = stage === 'requirement' ? '' : conditionText(evaluation, entries[0]?.when);
  switch (stage) {
    case 'revocation':
      if (denies) return evaluation.message ?? MEANINGS.revoked;
      return outcome === 'unknown' ? 'not known without the store' : 'not revoked';
    case 'trust':
      return outcome === 'pass' ? 'not trusted' : `the caller is in ${names}, which skips the rest`;
    case 'server':
      return `${names} needs ${permissionsIn(policy.serverBit)}, and ${held(evaluation, 'mcpServer')}`;
    case 'message':
    case 'uri':
    case 'arguments':
      return evaluation.message ?? MEANINGS[evaluation.reason];
    case 'default':
      if (!names) return 'a method that MCP does not define is denied unless the policy allows it';
      return `nothing else decided, and ${names} is ${outcome}`;
    case 'requirement':
      if (!denies) return `${names} is met`;
      return `${names} is not met: ${listed([...new Set(failures.map((one) => failureText(one, evaluation)))])}`;
    case 'pin':
      if (denies) return `${names} denies. ${evaluation.message ?? MEANINGS.pin}`;
      return `the tool is in ${names}${outcome === 'unknown' ? '; its live definition is not compared here' : ''}`;
    case 'approval': {
      if (!denies) return `${names} does not select this call`;
      const by = evaluation.approvals?.map((key) => policy.approvals.get(key)?.by.map(writtenPrincipal).join(' or '));
      return `${names} holds the call until it is approved by ${by?.join(', and by ')}${condition}`;
    }
    case 'rate_limit':
      return `the call counts against ${names}; the counts are not read here`;
    case 'shadow':
      return `${names} is shadow, ${outcome === 'allow' ? 'so the denial is only logged' : 'but this denial is enforced'}`;
    default:
      if (outcome === 'pass') return names ? `${names} has no objection` : 'nothing matches';
      if (literal) return `${names} allows: the allow list has this very name`;
      if (denies && evaluation.reason === 'condition_error')
        return `${names} denies: its condition ended in an error${condition}`;
      if (denies && stage === 'tree' && evaluation.reason === 'unavailable')
        return `${names} denies: its edits are not known`;
      return `${names} ${denies ? 'denies' : 'allows'}${condition}`;
  }
}

/** The answer in one sentence. */
export function summaryOf({ reason, message }: Evaluation, deciding: ToldStep | undefined): string {
  if (message === DEFINITION_UNKNOWN.message && message !== undefined) return message;
  return deciding?.text ?? MEANINGS[reason];
}

/** A step in words, with files and lines. */
export function tell(policy: Policy, evaluation: Evaluation, step: Step): ToldStep {
  const { stage, outcome, decides, reading, literal } = step;
  const entries = step.entries.slice(0, MAX_LISTED).map((entry) => cite(policy, entry));
  // Those that name the caller are the nearest.
  const misses = step.nearMisses?.toSorted((left, right) => Number(left.why === 'who') - Number(right.why === 'who'));
  const nearMisses = misses?.slice(0, MAX_LISTED).map((miss) => {
    const citation = cite(policy, miss);
    return { ...citation, why: miss.why, text: `${named(citation)} ${missText(miss, evaluation)}` };
  });
  const [first = '', ...others] = entries.map(named);
  const names = others.length > 0 ? `${first} (also ${others.join(', ')})` : first;
  const text = stepText(policy, evaluation, step, names);
  return {
    stage,
    outcome,
    text,
    decides,
    reading,
    literal,
    entries,
    nearMisses: nearMisses?.length ? nearMisses : undefined,
  };
}
