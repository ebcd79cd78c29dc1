import type { Decision } from '../policy/decision.js';
import type { Identity } from '../policy/identity.js';
import type { Fleet } from '../sharing/fleet.js';

export const REVOKED = {
  user: { decision: 'deny', reason: 'revoked', message: 'This user has been revoked' },
  client: { decision: 'deny', reason: 'revoked', message: 'This client has been revoked' },
  token: { decision: 'deny', reason: 'revoked', message: 'This token has been revoked' },
} as const satisfies Record<string, Decision>;

const REVOCATIONS_UNKNOWN: Decision = {
  decision: 'deny',
  reason: 'unavailable',
  message: 'The store has not been reached since the start, so revocations are not known',
};

/** The denial, if the caller is revoked or may be. It comes before everything, trust included. */
export function revocationDenial(fleet: Fleet, identity: Identity): Decision | undefined {
  if (!fleet.following.started) return REVOCATIONS_UNKNOWN;
  const revoked = fleet.revocations.check(identity);
  return revoked && REVOKED[revoked];
}
