/** What a policy says of a resource that arrives inside another reply, such as a link in a tool's result. */
import { RESOURCE } from '../mcp/methods.js';
import { decide } from './decide.js';
import type { Decision, DecisionContext } from './decision.js';
import type { Identity } from './identity.js';
import type { Policy } from './policy.js';

const ALLOWED: Decision = Object.freeze({ decision: 'allow', reason: 'default' });
const permissive = new WeakMap<Policy, Policy>();

/** Decides a read as if `default` were `allow`, since tools link to much that no policy has heard of. */
export function decideCarried(policy: Policy, identity: Identity, uri: string, context: DecisionContext): Decision {
  const withoutDefault = permissive.get(policy) ?? { ...policy, fallback: ALLOWED };
  permissive.set(policy, withoutDefault);
  return decide(withoutDefault, identity, { type: 'resource', name: uri, method: RESOURCE.usedBy }, context);
}
