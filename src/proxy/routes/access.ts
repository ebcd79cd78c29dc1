import { revocationDenial } from '../../access/revocation-check.js';
import type { RouteConfig } from '../../config/schema/route.js';
import { Callers, isAnyOf } from '../../policy/caller.js';
import type { Decision } from '../../policy/decision.js';
import type { Identity } from '../../policy/identity.js';
import { AGENT_TYPE, PERMISSION_BITS } from '../../policy/permissions.js';
import { Roles } from '../../policy/principals.js';
import type { Fleet } from '../../sharing/fleet.js';

const NAMED: Decision = { decision: 'allow', reason: 'who' };
const SHARED: Decision = { decision: 'allow', reason: 'acl' };
const NOT_NAMED: Decision = { decision: 'deny', reason: 'who', message: 'This route is not open to you' };
const NOT_SHARED: Decision = { decision: 'deny', reason: 'acl', message: 'This agent has not been shared with you' };
const UNKNOWN: Decision = { decision: 'deny', reason: 'unavailable' };

const byBits = (bits: number): Decision => (bits & PERMISSION_BITS.VIEW ? SHARED : NOT_SHARED);

/** Who may use one route. */
export class RouteAccess {
  readonly #callers = new Callers(new Roles([]), []);
  readonly #route: RouteConfig;
  readonly #fleet: Fleet | undefined;

  constructor(route: RouteConfig, fleet: Fleet | undefined) {
    this.#route = route;
    this.#fleet = fleet;
  }

  /** A promise, which never rejects, only where the store must be asked. */
  decide(identity: Identity): Decision | Promise<Decision> {
    const { who, agent } = this.#route;
    const fleet = this.#fleet;
    const revoked = fleet && revocationDenial(fleet, identity);
    if (revoked) return revoked;
    if (who && !isAnyOf(this.#callers.of(identity), who)) return NOT_NAMED;
    if (agent === undefined) return who ? NAMED : NOT_NAMED;
    if (fleet === undefined) return UNKNOWN;
    const bits = fleet.acl.peek(identity, AGENT_TYPE, agent);
    if (bits !== undefined) return byBits(bits);
    return fleet.acl.load(identity, AGENT_TYPE, agent).then(byBits, () => ({ ...UNKNOWN, message: fleet.aclOutage }));
  }
}
