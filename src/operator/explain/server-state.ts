import { Lookups } from '../../access/decision-context.js';
import { standingDenial } from '../../access/revocation-check.js';
import { TaskOwners } from '../../access/task-owners.js';
import type { Decision, DecisionContext } from '../../policy/decision.js';
import type { Identity } from '../../policy/identity.js';
import type { Policy } from '../../policy/policy.js';
import { NO_EDITS } from '../../policy/trees/tree.js';
import type { Fleet } from '../../sharing/fleet.js';

/** Like the proxy's lookups: it notes what is not in memory, and whoever asked fetches that and decides again. */
export interface FetchingContext extends DecisionContext {
  readonly mustFetch?: boolean;
  fetch?(): Promise<void>;
}

/** All that decides a call on one server, beside the caller and the call. */
export interface ServerState {
  readonly policy: Policy;
  readonly serverId: string;
  /** Absent where revocations are not known. */
  standing?(identity: Identity): Decision | undefined;
  contextFor(identity: Identity): FetchingContext;
}

export function serverState(server: { name: string; id: string }, policy: Policy, fleet?: Fleet): ServerState {
  const sources = {
    acl: fleet?.acl,
    tasks: new TaskOwners(server.name, undefined),
    treeEdits: (root: string) => (fleet ? fleet.trees.of(server.name, root) : NO_EDITS),
  };
  return {
    policy,
    serverId: server.id,
    standing: (identity) => fleet && standingDenial(fleet, identity),
    contextFor: (identity) => new Lookups(sources, identity),
  };
}

/** A policy with no store behind it. */
export function stateWithoutStore(policy: Policy, serverId: string): ServerState {
  return { policy, serverId, contextFor: () => ({ now: Date.now() }) };
}

export const aclKey = (type: string, id: string): string => `${type}:${id}`;

/** A view of a context in which some members answer differently. */
export function overlaid(context: FetchingContext, members: Partial<DecisionContext>): FetchingContext {
  return new Proxy(context, {
    get(target, key) {
      const value = Reflect.get(Object.hasOwn(members, key) ? members : target, key);
      return typeof value === 'function' ? value.bind(target) : value;
    },
  });
}

/** The same state, but with these ACL bits by `aclKey`, or at another time. */
export function withOverrides(state: ServerState, bits: ReadonlyMap<string, number>, now?: number): ServerState {
  return {
    ...state,
    contextFor(identity) {
      const context = state.contextFor(identity);
      const aclBits = (type: string, id: string): number | undefined =>
        bits.get(aclKey(type, id)) ?? context.aclBits?.(type, id);
      return overlaid(context, { aclBits, ...(now !== undefined && { now }) });
    },
  };
}
