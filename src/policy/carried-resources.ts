/** What a policy says of a resource that arrives inside another reply, such as a link in a tool's result. */
import { RESOURCE } from '../mcp/methods.js';
import { decide } from './decide.js';
import type { Decision, DecisionContext } from './decision.js';
import type { Identity } from './identity.js';
import type { Policy } from './policy.js';

const ALLOWED: Decision = Object.freeze({ decision: 'allow', reason: 'default' });
const permissive = new WeakMap<Policy, Policy>();

/** The policy as if `default` were `allow`, since tools link to much that no policy has heard of. */
export function withoutDefault(policy: Policy): Policy {
  const changed = permissive.get(policy) ?? { ...policy, fallback: ALLOWED };
  permissive.set(policy, changed);
  return changed;
}

export function decideCarried(policy: Policy, identity: Identity, uri: string, context: DecisionContext): Decision {
  return decide(withoutDefault(policy), identity, { type: 'resource', name: uri, method: RESOURCE.usedBy }, context);
}
