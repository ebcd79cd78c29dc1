import { originOf, withOrigin } from '../../config/policy/policy-origin.js';
import type { Expression } from '../../policy/cel/expression.js';
import { compilePolicy } from '../../policy/compile.js';
import type { Step, StepEntry } from '../../policy/explain.js';
import { escapeStars } from '../../policy/glob.js';
import type { Identity } from '../../policy/identity.js';
import { SERVER_TYPE } from '../../policy/permissions.js';
import type { Policy } from '../../policy/policy.js';
import { writtenPrincipal } from '../../policy/principals.js';
import { OBJECT_KEYS } from '../../policy/schema.js';
import type { Failure } from '../../policy/trace.js';
import { cite, named, valueIn, writtenAt } from './citations.js';
import type { Call, Evaluation } from './evaluate-call.js';
import { withContext, withOverrides } from './server-state.js';
import { listed, permissionsIn } from './wording.js';

/** One thing that could be changed. */
export interface Remedy {
  readonly text: string;
  readonly editsPolicy?: boolean;
  /** Absent where the result cannot be worked out. May throw if the edit makes no valid policy. */
  readonly apply?: () => Call;
}

type Draft = Record<string, unknown>;

/** Stands in for an entry that is taken out, so that the others keep their places. */
const NO_OBJECT = 'urn:postern:nothing';
const FEW = 3;

function editing(call: Call, text: string, edit: (draft: Draft) => void): Remedy {
  const origin = originOf(call.state.policy);
  if (origin === undefined) return { text };
  const apply = (): Call => {
    const document = structuredClone(origin.document);
    edit(document as Draft);
    const policy = withOrigin(
      { ...compilePolicy(document), lockedTools: call.state.policy.lockedTools },
      { ...origin, document },
    );
    return { ...call, state: { ...call.state, policy } };
  };
  return { text, editsPolicy: true, apply };
}

function removing(call: Call, entries: readonly StepEntry[]): Remedy {
  const names = listed(entries.map((entry) => named(cite(call.state.policy, entry))));
  return editing(call, `remove ${names}`, (draft) => {
    for (const { path } of entries) {
      const entry = valueIn(draft, path) as Draft | string;
      if (typeof entry === 'string') (valueIn(draft, path.slice(0, -1)) as Draft)[String(path.at(-1))] = NO_OBJECT;
      else for (const key of Object.values(OBJECT_KEYS)) if (entry[key]) entry[key] = [NO_OBJECT];
    }
  });
}

function addingRule(call: Call, effect: 'allow' | 'deny'): Remedy[] {
  const { identity, request } = call;
  if (request === undefined) return [];
  const who = [identity.id === undefined ? 'anyone' : escapeStars(`user:${identity.id}`)];
  const rule = { effect, [OBJECT_KEYS[request.type]]: [escapeStars(request.name)], who };
  return [
    editing(call, `add the rule ${JSON.stringify(rule)}`, (draft) => {
      draft.rules = [...((draft.rules as unknown[]) ?? []), rule];
    }),
  ];
}

function asCaller(call: Call, text: string, changed: Partial<Identity>): Remedy {
  return { text, apply: () => ({ ...call, identity: { ...call.identity, ...changed } }) };
}

function withMembers(policy: Policy, who: readonly string[]): string[] {
  const all = new Set(who);
  for (const principal of all) {
    const members = principal.startsWith('role:') ? writtenAt(policy, ['roles', principal.slice(5)]) : undefined;
    for (const member of (members as string[] | undefined) ?? []) all.add(member);
  }
  return [...all];
}

/** Ways for the caller to become one of `who`. */
function joining(call: Call, who: readonly string[]): Remedy[] {
  const { identity, state } = call;
  if (identity.id === undefined) return [{ text: `sign in as one of ${listed(who)}` }];
  const remedies = withMembers(state.policy, who).flatMap((principal) => {
    const [, kind, id = ''] = /^(group|client):(.*)$/s.exec(principal) ?? [];
    if (kind === 'client') return [asCaller(call, `call through the client ${id}`, { client: id })];
    return kind ? [asCaller(call, `put the caller in the group ${id}`, { groups: [...identity.groups, id] })] : [];
  });
  return remedies.slice(0, FEW);
}

function leaving(call: Call, entries: readonly StepEntry[]): Remedy[] {
  const { identity, state } = call;
  const who = entries.flatMap(({ path }) => (writtenAt(state.policy, [...path, 'who']) as string[]) ?? []);
  const members = withMembers(state.policy, who);
  const left = identity.groups.filter((group) => members.includes(`group:${group}`));
  const groups = identity.groups.filter((group) => !left.includes(group));
  const remedies =
    left.length > 0 ? [asCaller(call, `take the caller out of the group ${listed(left)}`, { groups })] : [];
  if (!identity.groupsUnknown) return remedies;
  return [...remedies, asCaller(call, "have the issuer list the caller's groups", { groupsUnknown: false })];
}

function granting(call: Call, { acl }: Evaluation, type: string, bit: number): Remedy[] {
  const lacking = [...acl].filter(([key, bits = 0]) => key.startsWith(`${type}:`) && !(bits & bit));
  if (lacking.length === 0) return [];
  const granted = new Map(lacking.map(([key, bits = 0]) => [key, bits | bit]));
  const text = `grant the caller ${permissionsIn(bit)} on ${listed([...granted.keys()])}`;
  return [{ text, apply: () => ({ ...call, state: withOverrides(call.state, granted) }) }];
}

/** A tool's annotations are the same in every call of it. */
function readsOnlyTool(expression: Expression | undefined): boolean {
  return expression?.readsTool === true && expression.paths.every(([variable]) => variable === 'tool');
}

function curing(
  call: Call,
  evaluation: Evaluation,
  { requirement, reason, missingScopes, uri, inner, expression }: Failure,
): Remedy[] {
  const { who, acl, claim } = requirement;
  const name = named(cite(call.state.policy, requirement));
  if (missingScopes) {
    const text = `get a token with the scope ${listed(missingScopes)}`;
    if (call.identity.id === undefined) return [{ text }];
    return [asCaller(call, text, { scopes: [...call.identity.scopes, ...missingScopes] })];
  }
  if (inner) return [{ text: `let the caller make that call of ${inner.name}` }];
  if (reason === 'arguments') return [{ text: `send arguments that ${name} accepts` }];
  if (uri !== undefined) return [{ text: `let the caller read ${uri}; explain that resource to see how` }];
  if (reason === 'who' && who) return joining(call, who.map(writtenPrincipal));
  if (acl && (reason === 'acl' || reason === 'unavailable')) return granting(call, evaluation, acl.type, acl.bit);
  if (reason === 'claim') return [{ text: `get a token that grants ${claim?.action} on this ${claim?.type}` }];
  return readsOnlyTool(expression) ? [] : [{ text: `make a call that meets the expressions of ${name}` }];
}

function admitting(call: Call, steps: readonly Step[]): Remedy[] {
  const misses = steps.flatMap(({ stage, nearMisses = [] }) => (stage === 'deny_rules' ? [] : nearMisses));
  const nearly = misses.slice(0, FEW).flatMap((miss) => {
    if (miss.why === 'who') return joining(call, miss.who);
    if (readsOnlyTool(miss.when)) return [];
    return [{ text: `make a call that meets the condition of ${named(cite(call.state.policy, miss))}` }];
  });
  return [...nearly, ...addingRule(call, 'allow')];
}

/** What might overcome the step that decided. Nothing here is known to work until it has been tried. */
export function remediesFor(call: Call, evaluation: Evaluation): Remedy[] {
  const step = evaluation.steps.find(({ decides }) => decides);
  if (step === undefined) return [];
  const { state } = call;
  const { stage, entries, failures = [] } = step;
  if (stage === 'trust') return [editing(call, 'take the caller out of trusted', (draft) => delete draft.trusted)];
  if (evaluation.reason === 'protocol') return [];
  if (evaluation.decision === 'allow') {
    const isRule = stage === 'literal_allow' || stage === 'pattern_allow';
    return [...(isRule ? [...leaving(call, entries), removing(call, entries)] : []), ...addingRule(call, 'deny')];
  }
  switch (stage) {
    case 'revocation': {
      const apply = (): Call => ({ ...call, state: withContext(state, () => ({ revocation: () => undefined })) });
      return evaluation.reason === 'revoked' ? [{ text: 'lift the revocation', apply }] : [];
    }
    case 'message':
      return [];
    case 'server':
      return granting(call, evaluation, SERVER_TYPE, state.policy.serverBit);
    case 'deny_rules':
      return [...leaving(call, entries), removing(call, entries)];
    case 'deny_list':
      return [...admitting(call, evaluation.steps), removing(call, entries)];
    case 'tree':
      return [
        { text: `have the owner change the mode or the readers of ${evaluation.rule}` },
        ...addingRule(call, 'allow'),
      ];
    case 'default':
      return admitting(call, evaluation.steps);
    case 'requirement':
      return [...failures.slice(0, 1).flatMap((failure) => curing(call, evaluation, failure)), removing(call, entries)];
    case 'approval':
      return [{ text: 'make the call, and have it approved in the console or with postern approvals' }];
    case 'pin':
      return [{ text: "review the tool's definition, and pin it with postern pin" }];
    default:
      return [{ text: `send the ${stage === 'uri' ? 'URI in a plain form' : 'key as the policy spells it'}` }];
  }
}
