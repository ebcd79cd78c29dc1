/** The one way from a caller and a message to a verdict. The proxy, explain, test, replay and the library all call it. */
import { classifyClientMethod, type MethodClass, SKILL_METHODS } from '../mcp/methods.js';
import { decide, FAILS_SERVER, isTrusted } from './decide.js';
import { type AccessRequest, type Decision, type DecisionContext, type ObjectType, passes } from './decision.js';
import type { Identity } from './identity.js';
import { SERVER_TYPE } from './permissions.js';
import type { Policy } from './policy.js';
import type { Trace } from './trace.js';
import { readingsOf } from './uri/readings.js';
import { metered, payTwice } from './work.js';

const PROTOCOL: Decision = { decision: 'allow', reason: 'protocol' };
const BARRED: Decision = { decision: 'deny', reason: 'unknown_method' };
const NOT_OWNER: Decision = { decision: 'deny', reason: 'session' };
const UNAVAILABLE: Decision = { decision: 'deny', reason: 'unavailable' };
const NO_POLICY: Decision = { ...UNAVAILABLE, message: 'The store holds no usable policy for this server yet' };
const TREES_UNKNOWN: Decision = {
  ...UNAVAILABLE,
  message: 'The store cannot be reached, so edits of trees are not known',
};
const SERVER_ACL_UNKNOWN: Decision = { ...UNAVAILABLE, rule: 'server' };
const HOUSEKEEPING: Verdicts = [{ decision: PROTOCOL }];

/** What is evaluated of a message. A `Message` of the wire is one. */
export interface Query {
  /** Absent in a reply to the server's own request. */
  readonly method: string | undefined;
  readonly methodClass?: MethodClass | undefined;
  readonly subjects: readonly (Omit<AccessRequest, 'type' | 'method'> & { readonly type: ObjectType | 'task' })[];
  readonly asMethod?: Query['subjects'][number] | undefined;
  readonly relatedTask?: string | undefined;
}

export interface Verdict {
  readonly decision: Decision;
  readonly type?: string;
  readonly name?: string;
}

/** One for each object that a message uses, or only the first that refuses it. */
export type Verdicts = readonly [Verdict, ...Verdict[]];

/** Without a query, the answer is whether the caller may be on the server at all. It does no I/O and uses no quota. */
export function evaluate(
  policy: Policy | undefined,
  identity: Identity,
  query: Query | undefined,
  context: DecisionContext,
  trace?: Trace,
): Verdicts {
  const revoked = context.revocation?.();
  const refusal = revoked ?? (policy ? serverDenial(policy, identity, context) : NO_POLICY);
  if (refusal || !policy) {
    if (trace) trace.refusedAt = revoked ? 'revocation' : 'server';
    return [{ decision: refusal ?? NO_POLICY, type: query?.subjects[0]?.type, name: query?.subjects[0]?.name }];
  }
  if (query?.method === undefined) return HOUSEKEEPING;

  const { method, relatedTask } = query;
  const subjects = subjectsUnder(policy, query);
  const ofMethod = methodDenial(policy, query, context);
  if (ofMethod) {
    if (trace) trace.refusedAt = 'message';
    return [{ decision: ofMethod, type: 'method', name: method }];
  }
  // An unknown related task may be one that the client itself is running.
  if (relatedTask !== undefined && context.ownership?.(relatedTask) !== 'unknown') {
    const decision = decideTask(relatedTask, context);
    if (!passes(decision)) return [{ decision, type: 'task', name: relatedTask }];
  }
  if (subjects.length === 0) return HOUSEKEEPING;

  // A condition on `method` that guards reads must also guard other ways to read.
  const judgedAs = (query.methodClass?.role === 'use' && query.methodClass.judgedAs) || method;
  // All are decided even after a refusal, so that whatever the context lacks is fetched at once.
  const verdictOn = ({
    type,
    name,
    args,
    template,
    listing,
    digest,
    definitions,
  }: Query['subjects'][number]): Verdict => {
    if (type === 'task') {
      const decision = decideTask(name, context);
      // A caller who lost access must still be able to stop the task.
      const lost = passes(decision) && method !== 'tasks/cancel' && taskCallDenial(policy, identity, name, context);
      return { decision: lost || decision, type, name };
    }
    if (type === 'resource' && subjects.length > 1) payForAudit(name);
    const request = {
      type,
      name,
      method: type === 'method' ? method : judgedAs,
      args,
      template,
      listing,
      digest,
      definitions,
    };
    return { decision: decide(policy, identity, request, context, trace), type, name };
  };
  const verdicts = metered(context.workSteps, () => subjects.map(verdictOn));
  const refused = verdicts.find(({ decision }) => !passes(decision));
  return refused ? [refused] : (verdicts as [Verdict]);
}

/** All that this policy judges of a message. */
export function subjectsUnder(policy: Policy, { subjects, asMethod }: Query): Query['subjects'] {
  return asMethod && policy.names.method.match(asMethod.name).length > 0 ? [asMethod, ...subjects] : subjects;
}

/** The message that makes one use of one object, for those who have no message from the wire. */
export function queryOf(request: AccessRequest): Query {
  const { type, name, method } = request;
  if (type !== 'method') {
    const methodClass = SKILL_METHODS.has(method) ? classifyClientMethod(method, undefined) : undefined;
    return { method, methodClass, subjects: [request] };
  }
  const methodClass = classifyClientMethod(name, undefined);
  const usesNothing = methodClass?.role === 'housekeeping' || methodClass?.role === 'list';
  if (!usesNothing) return { method, methodClass, subjects: [request] };
  return { method, methodClass, subjects: [], asMethod: SKILL_METHODS.has(name) ? request : undefined };
}

/** Each URI is read for its audit line and for its metric label, even where the policy has no need to read it. */
function payForAudit(uri: string): void {
  try {
    payTwice(() => readingsOf(uri, false));
  } catch {
    // `decide` reports an ambiguous URI, and a budget that has run out.
  }
}

/** All traffic must meet `server`, in shadow mode too. */
function serverDenial(policy: Policy, identity: Identity, context: DecisionContext): Decision | undefined {
  if (policy.serverBit === 0 || isTrusted(policy, identity)) return undefined;
  const bits = context.aclBits?.(SERVER_TYPE, context.serverId ?? '');
  if (bits === undefined) return SERVER_ACL_UNKNOWN;
  return bits & policy.serverBit ? undefined : FAILS_SERVER;
}

function methodDenial(policy: Policy, { method, methodClass }: Query, context: DecisionContext): Decision | undefined {
  if (methodClass?.role === 'barred') return BARRED;
  // Without the trees' resources, the list would be short and yet look complete.
  return method === 'resources/list' && policy.trees.all.length > 0 && context.treesAreStale
    ? TREES_UNKNOWN
    : undefined;
}

/** A task's result is that of the call that made it, so the caller must still be allowed to make that call. */
export function taskCallDenial(
  policy: Policy,
  identity: Identity,
  taskId: string,
  context: DecisionContext,
): Decision | undefined {
  const call = context.taskCall?.(taskId);
  if (call === undefined) return undefined;
  const { name, args } = call;
  const decision = decide(
    policy,
    identity,
    { type: 'tool', name, method: 'tools/call', args, listing: !args },
    context,
  );
  // The call has run, so it had any approval that it needed. Reading its result runs nothing.
  return decision.decision === 'deny' && decision.reason !== 'approval' ? decision : undefined;
}

function decideTask(taskId: string, context: DecisionContext): Decision {
  const ownership = context.ownership?.(taskId);
  if (ownership === undefined) return UNAVAILABLE;
  return ownership === 'own' ? PROTOCOL : NOT_OWNER;
}
