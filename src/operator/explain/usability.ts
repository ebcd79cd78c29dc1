import { basename } from 'node:path';
import * as z from 'zod';
import { digestOf } from '../../mcp/json/canonical-json.js';
import type { ObjectKind } from '../../mcp/methods.js';
import { type AccessRequest, passes } from '../../policy/decision.js';
import type { Identity } from '../../policy/identity.js';
import type { Entry, Requirement } from '../../policy/policy.js';
import { listedDefinitions } from '../../policy/tools/definition.js';
import type { Admitted, Trace } from '../../policy/trace.js';
import type { Listed } from '../../upstream/client/fetch-lists.js';
import { type Call, type Evaluation, evaluateCall } from './evaluate-call.js';
import type { ToldStep } from './explanation.js';
import type { ServerState } from './server-state.js';
import { listed as joined, MEANINGS, tell } from './wording.js';

export const usabilitySchema = z.object({
  name: z.string().describe('The name, URI or URI template.'),
  verdict: z.enum(['usable', 'depends', 'scope', 'refused']),
  listed: z.boolean().describe("Whether the caller's own list shows it."),
  reason: z.string(),
  summary: z.string(),
  missingScopes: z.array(z.string()).readonly().optional(),
  shadow: z.boolean().optional().describe('Usable only because the denial is merely logged.'),
  digest: z.string().optional().describe("Of a tool's definition, where the policy has pins."),
});

export type Usability = z.infer<typeof usabilitySchema>;
type Finding = Omit<Usability, 'name' | 'listed' | 'digest'>;

function inBrief({ text, entries }: ToldStep): string {
  return entries.reduce((brief, { file }) => (file ? brief.replaceAll(file, () => basename(file)) : brief), text);
}

function findingOf({ policy }: ServerState, evaluation: Evaluation): Finding {
  const { reason, shadow, missingScopes } = evaluation;
  const deciding = evaluation.steps.find(({ decides }) => decides);
  const summary = deciding ? inBrief(tell(policy, evaluation, deciding)) : MEANINGS[reason];
  if (passes(evaluation)) return { verdict: 'usable', reason, summary, shadow };
  if (reason === 'approval') return { verdict: 'depends', reason, summary };
  return { verdict: missingScopes ? 'scope' : 'refused', reason, summary, missingScopes };
}

function rulesOnArguments({ tried, target }: Admitted): Entry[] {
  const held = [...tried].flatMap(([rule, outcome]) => (outcome && !rule.denies ? [rule] : []));
  const isDenyListed = target.restricting.some(({ denyList }) => denyList);
  const isAdmittedAnyway =
    !isDenyListed && (held.some(({ when }) => !when?.readsArgs) || target.admitting.some(({ allowList }) => allowList));
  return [...tried.keys()].filter(({ when, denies }) => when?.readsArgs && (denies || !isAdmittedAnyway));
}

/** The entries that a list passed only because it cannot know the arguments. */
function entriesOnArguments({ admissions, requirements }: Trace, isShadow: boolean): Entry[] {
  // Shadow mode still enforces the trees, which a `resource` requirement may lead into.
  const enforced = ({ when, claim, acl, resource, call, argumentChecks }: Requirement): boolean =>
    (isShadow ? [resource] : [when, claim?.id, acl?.id, resource, call?.tool, call?.args, ...argumentChecks]).some(
      (expression) => expression?.readsArgs,
    );
  return [...(isShadow ? [] : admissions.flatMap(rulesOnArguments)), ...[...requirements.keys()].filter(enforced)];
}

/** A list also passes those who lack only the scopes of a `stepUp` requirement. */
function stepUpScopes({ requirements }: Trace, held: ReadonlySet<string>): string[] {
  const wanted = [...requirements.keys()].flatMap(({ scopes, anyScope }) =>
    anyScope.some((scope) => held.has(scope)) ? scopes : [...scopes, ...anyScope.slice(0, 1)],
  );
  return [...new Set(wanted)].filter((scope) => !held.has(scope));
}

async function findingFor(call: Call & { request: AccessRequest }, inList: Evaluation): Promise<Finding> {
  const { state, identity, request } = call;
  const { policy } = state;
  const ofUse = async (): Promise<Finding> => findingOf(state, await evaluateCall(call));
  // A resource has no arguments, and may be readable though no list shows it.
  if (request.type === 'resource' && !request.template) return ofUse();
  const ofList = findingOf(state, inList);
  if (!passes(inList) || inList.reason === 'trusted') return ofList;

  const { trace } = inList;
  const open = entriesOnArguments(trace, policy.shadow).map(({ label }) => label);
  if (!request.template && open.length === 0) return ofUse();
  const missingScopes = policy.shadow ? [] : stepUpScopes(trace, policy.callers.of(identity).scopes);
  if (missingScopes.length > 0) {
    const summary = `the caller lacks the scope ${joined(missingScopes)}, and with it the arguments count too`;
    return { verdict: 'scope', reason: 'scope', summary, missingScopes };
  }
  if (request.template && !policy.tellsUrisApart) return ofList;
  const summary = request.template
    ? 'each address that is made from it is judged on its own'
    : `the arguments are checked by ${joined([...new Set(open)])}`;
  return { verdict: 'depends', reason: inList.reason, summary };
}

/** What a caller can do with one item of an upstream's list. It uses no quota and records nothing. */
export async function usabilityOf(
  state: ServerState,
  identity: Identity,
  { type, usedBy, template }: ObjectKind,
  { name, text }: Listed,
): Promise<Usability> {
  const digest = type === 'tool' && state.policy.pins ? digestOf(text) : undefined;
  const definitions = type === 'tool' && state.policy.readsTool ? listedDefinitions(text) : undefined;
  const request = { type, name, method: usedBy, template, digest, definitions } as AccessRequest;
  const inList = await evaluateCall({ state, identity, request: { ...request, listing: true } });
  return { name, ...(await findingFor({ state, identity, request }, inList)), listed: passes(inList), digest };
}
