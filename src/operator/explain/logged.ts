import * as z from 'zod';
import { type AuditLine, isOfRoute, type LogProblem, placeInLog, readAuditLogs } from '../../audit/read/reader.js';
import { type AccessRequest, isObjectType, type Reason } from '../../policy/decision.js';
import type { Identity } from '../../policy/identity.js';
import { named, writtenAt } from './citations.js';
import { explainCall } from './explain-call.js';
import { type Explanation, withoutPolicy } from './explanation.js';
import { LeftOutArguments } from './left-out.js';
import { type ServerState, withOverrides } from './server-state.js';
import { listed, MEANINGS } from './wording.js';

const text = z
  .string()
  .nullish()
  .transform((value) => value ?? undefined);
const lineSchema = z.object({
  decision: z.enum(['allow', 'deny']),
  reason: z.string(),
  ...{ time: text, server: text, rule: text, user: text, client: text, auth: text },
  ...{ method: text, type: text, name: text, policy: text },
  groups: z.array(z.string()).default([]),
  scopes: z.array(z.string()).default([]),
  groupsUnknown: z.boolean().optional(),
  shadow: z.boolean().optional(),
  truncated: z.boolean().optional(),
  cause: z.string().optional(),
  args: z.unknown().optional(),
  redacted: z.array(z.string()).optional(),
});

export type Logged = z.infer<typeof lineSchema> & {
  readonly place: string;
  readonly linesOfRequest: number;
  readonly deniedInReply: number;
};

const NOT_THE_POLICY = ['unauthenticated', 'session', 'origin', 'malformed', 'too_large', 'protocol'];

/** A request may have several lines, as when it is cut off later. Its last denial says most. */
export async function findLogged(
  files: readonly string[],
  requestId: string,
  problem: (problem: LogProblem) => void,
): Promise<Logged> {
  let found: AuditLine | undefined;
  let linesOfRequest = 0;
  let deniedInReply = 0;
  const line = (one: AuditLine): void => {
    if (one.value.requestId !== requestId || one.value.decision === undefined) return;
    linesOfRequest++;
    if (one.value.inReply) deniedInReply++;
    else if (found === undefined || one.value.decision === 'deny') found = one;
  };
  const { auditLines } = await readAuditLogs(files, { line, problem });
  if (found === undefined) {
    throw new Error(
      `none of the ${auditLines} audit lines in ${listed(files)} is a decision on request ${requestId}; ` +
        'it may be in a rotated file, or in the log of another replica',
    );
  }
  const { data, error } = lineSchema.safeParse(found.value);
  if (error) throw new Error(`${placeInLog(found)}: its ${error.issues[0]?.path.join('.')} cannot be read`);
  return { ...data, place: placeInLog(found), linesOfRequest, deniedInReply };
}

/** Whether a server's policy had a say, so that there are steps to retrace. */
export function concernsPolicy(logged: Logged): boolean {
  const { server, type, reason, rule } = logged;
  if (server === undefined || isOfRoute(logged) || NOT_THE_POLICY.includes(reason)) return false;
  return isObjectType(type) || rule === 'server';
}

function meaningOf({ reason, cause }: Logged): string {
  if (cause !== undefined)
    return `The request was refused as ${reason === 'too_large' ? 'too large' : reason}: ${cause}`;
  return Object.hasOwn(MEANINGS, reason) ? MEANINGS[reason as Reason] : 'This Postern does not know that reason.';
}

function inWords(logged: Logged): Explanation {
  const { reason, server, decision } = logged;
  const words = isOfRoute(logged)
    ? `The route ${server} ${decision === 'allow' ? 'admitted' : 'refused'} the request by its entry under routes in the config, not by a policy. ${reason === 'rule' || reason === 'default' ? '' : meaningOf(logged)}`
    : meaningOf(logged);
  const stage = reason === 'unauthenticated' ? 'credential' : reason === 'revoked' ? 'revocation' : 'message';
  return withoutPolicy(stage, logged, words.trim());
}

function gapsIn(logged: Logged, { policy }: ServerState, { steps }: Explanation): string[] {
  const touched = steps.flatMap(({ entries, nearMisses = [] }) => [
    ...entries,
    ...nearMisses.filter(({ why }) => why !== 'who'),
  ]);
  const reading = (pattern: RegExp): string =>
    listed(touched.filter(({ path }) => pattern.test(JSON.stringify(writtenAt(policy, path)) ?? '')).map(named));
  const [ofArgs, ofClaims] = [reading(/\bargs\b/), reading(/\bclaims?\b|\bemail\b/)];
  const gaps = [
    logged.policy !== policy.hash &&
      `The policy has changed: the line was decided by ${logged.policy ?? 'none'}, and the steps are those of ${policy.hash}.`,
    ofArgs && logged.args === undefined && `The log lacks the arguments, read by ${ofArgs}. See audit.arguments.`,
    ofArgs && logged.redacted && `The log lacks part of the arguments, read by ${ofArgs}.`,
    ofClaims && `The log lacks the caller's claims, read by ${ofClaims}. Explain the call with --token to supply them.`,
    logged.truncated && 'The name was cut short in the log.',
  ];
  return gaps.filter((gap): gap is string => Boolean(gap));
}

async function retrace(logged: Logged, state: ServerState): Promise<Explanation> {
  const { user: id, client, groups, groupsUnknown, scopes, type, name = '', method = '' } = logged;
  const auth = (logged.auth ?? 'anonymous') as Identity['auth'];
  const identity: Identity = { id, client, groups, groupsUnknown, scopes, claims: {}, auth };
  const leftOut = new LeftOutArguments(logged, isObjectType(type) ? type : 'method', state.policy);
  const { args, policy } = leftOut;
  const template = type === 'resource' && method === 'completion/complete' && name.includes('{');
  const request = isObjectType(type) ? ({ type, name, method, args, template } as AccessRequest) : undefined;
  const then = withOverrides(
    { ...state, policy, isFromLog: true },
    new Map(),
    Date.parse(logged.time ?? '') || undefined,
  );
  const retried = await explainCall({ state: then, identity, request });
  const now = { ...retried, steps: retried.steps.map((step) => leftOut.mark(step)) };
  const gaps = gapsIn(logged, state, now);
  const notes = [...gaps, ...now.notes];
  if (state.policy.aclTypes.size + state.policy.trees.all.length > 0) {
    notes.push('ACL entries and edits of trees may have changed since.');
  }
  const isSamePolicy = logged.policy === state.policy.hash;
  const agrees = now.decision === logged.decision && now.reason === logged.reason;
  if (agrees && now.rule === logged.rule) {
    const changes = now.changes.map(({ text, checked }) => ({ text, checked: checked && gaps.length === 0 }));
    const isByLog = now.steps.some(({ decides, outcome }) => decides && outcome === 'unknown');
    const summary = isByLog && now.at ? `${named(now.at)} decided, as the log says` : now.summary;
    return { ...now, summary, shadow: logged.shadow, changes, notes };
  }

  // The log is the record of what happened. Steps that end elsewhere must not pass for its cause.
  const cited = now.steps.flatMap(({ entries, nearMisses = [] }) => [...entries, ...nearMisses]);
  const entry = isSamePolicy ? cited.find(({ rule }) => rule === logged.rule) : undefined;
  const at = entry && { rule: entry.rule, path: entry.path, file: entry.file, line: entry.line };
  const by = at ? named(at) : logged.rule;
  const summary = by ? `${by}: ${meaningOf(logged)}` : meaningOf(logged);
  const told = { ...inWords(logged), shadow: logged.shadow, summary, at, policy: now.policy };
  // Only the log knows what the counts and the tool's definition were.
  const open = now.steps.find(({ stage, outcome }) => stage === logged.reason && outcome === 'unknown');
  if (open) {
    const steps = now.steps.map((step) =>
      step === open
        ? { ...step, outcome: logged.decision, text: summary, decides: true }
        : { ...step, decides: undefined },
    );
    return { ...told, steps, notes: gaps };
  }
  if (isSamePolicy && now.steps.some(({ decides, outcome }) => decides && outcome === 'unknown')) {
    const deciding = now.steps.find(({ stage, entries }) =>
      logged.reason === 'default' ? stage === 'default' : entries.some(({ rule }) => rule === logged.rule),
    );
    return { ...told, steps: now.steps.map((step) => ({ ...step, decides: step === deciding || undefined })), notes };
  }
  notes.unshift(`Deciding again gives ${now.decision} (${now.reason}). The steps show that, not the logged answer.`);
  return { ...told, steps: now.steps, notes };
}

/** `decision` and `reason` are always the line's own. */
export async function explainLogged(logged: Logged, state: ServerState | undefined): Promise<Explanation> {
  const explanation = state ? await retrace(logged, state) : { ...inWords(logged), shadow: logged.shadow };
  if (logged.linesOfRequest > 1) explanation.notes.push(`The request has ${logged.linesOfRequest} lines in the log.`);
  if (logged.deniedInReply > 0) {
    explanation.notes.push(`Its reply held ${logged.deniedInReply} denied resource(s): see its lines with inReply.`);
  }
  return explanation;
}
