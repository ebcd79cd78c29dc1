import { decideEntry, isTrusted } from '../../policy/decide.js';
import type { AccessRequest } from '../../policy/decision.js';
import { type Explained, explain, type Step } from '../../policy/explain.js';
import type { Identity } from '../../policy/identity.js';
import { aclKey, type FetchingContext, overlaid, type ServerState } from './server-state.js';

export interface Call {
  readonly state: ServerState;
  readonly identity: Identity;
  /** Without one, whether the caller may be on the server at all. */
  readonly request: AccessRequest | undefined;
}

export interface Evaluation extends Explained {
  /** The ACL bits that were read, by `aclKey`; undefined where they are not known. */
  readonly acl: ReadonlyMap<string, number | undefined>;
}

function walk({ state, identity, request }: Call, context: FetchingContext): Explained {
  const { policy, serverId, standing } = state;
  const revoked = standing?.(identity);
  if (revoked) return { ...revoked, steps: [{ stage: 'revocation', outcome: 'deny', entries: [], decides: true }] };
  const revocation: Step = { stage: 'revocation', outcome: standing ? 'pass' : 'unknown', entries: [] };
  const untrusted: Step = { stage: 'trust', outcome: 'pass', entries: [] };
  const server: Step = { stage: 'server', outcome: 'pass', entries: [{ path: ['server'], label: 'server' }] };
  const shutOut = decideEntry(policy, identity, serverId, context);
  if (shutOut) return { ...shutOut, steps: [revocation, untrusted, { ...server, outcome: 'deny', decides: true }] };
  const entered = policy.serverBit === 0 || isTrusted(policy, identity) ? [] : [server];
  if (request === undefined) return { decision: 'allow', reason: 'protocol', steps: [revocation, ...entered] };
  const { steps, ...decision } = explain(policy, identity, request, context);
  return { ...decision, steps: [revocation, ...steps.slice(0, 1), ...entered, ...steps.slice(1)] };
}

/** Takes a call through the proxy's own checks, in the proxy's order. It uses no quota and records nothing. */
export async function evaluateCall(call: Call): Promise<Evaluation> {
  const context = call.state.contextFor(call.identity);
  for (;;) {
    const acl = new Map<string, number | undefined>();
    const aclBits = (type: string, id: string): number | undefined => {
      const bits = context.aclBits?.(type, id);
      acl.set(aclKey(type, id), bits);
      return bits;
    };
    const explained = walk(call, overlaid(context, { aclBits }));
    if (!context.mustFetch) return { ...explained, acl };
    await context.fetch?.();
  }
}
