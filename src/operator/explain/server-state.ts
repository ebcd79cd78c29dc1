import { Lookups } from '../../access/decision-context.js';
import { TaskOwners } from '../../access/task-owners.js';
import type { RedactionRules } from '../../audit/write/redact.js';
import type { DecisionContext } from '../../policy/decision.js';
import type { Identity } from '../../policy/identity.js';
import type { Policy } from '../../policy/policy.js';
import type { Fleet } from '../../sharing/fleet.js';
import type { Listed } from '../../upstream/client/fetch-lists.js';

/** Like the proxy's lookups: it notes what is not in memory, and whoever asked fetches that and decides again. */
export interface FetchingContext extends DecisionContext {
  readonly mustFetch?: boolean;
  fetch?(): Promise<void>;
}

/** All that decides a call on one server, beside the caller and the call. */
export interface ServerState {
  readonly policy: Policy;
  /** For the values that conditions read. Default: the audit's own default. */
  readonly redaction?: RedactionRules;
  /** The call is rebuilt from an audit line, so what it lacks may have been there. */
  readonly isFromLog?: boolean;
  /** Asks the upstream, where a check needs a definition that no lock file has. Absent offline. */
  listTools?(): Promise<readonly Listed[]>;
  contextFor(identity: Identity): FetchingContext;
}

export function serverState(
  server: { name: string; id: string },
  policy: Policy,
  fleet?: Fleet,
  workSteps?: number,
): ServerState {
  const sources = {
    serverName: server.name,
    serverId: server.id,
    fleet,
    workSteps,
    tasks: new TaskOwners(server.name, undefined),
  };
  return { policy, contextFor: (identity) => new Lookups(sources, identity) };
}

/** A policy with no store behind it. */
export function stateWithoutStore(policy: Policy, serverId: string): ServerState {
  return { policy, contextFor: () => ({ now: Date.now(), serverId }) };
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

/** The same state, but some members of its contexts answer differently. */
export function withContext(
  state: ServerState,
  members: (context: FetchingContext) => Partial<DecisionContext>,
): ServerState {
  return {
    ...state,
    contextFor(identity) {
      const context = state.contextFor(identity);
      return overlaid(context, members(context));
    },
  };
}

/** The same state, but with these ACL bits by `aclKey`, or at another time. */
export function withOverrides(state: ServerState, bits: ReadonlyMap<string, number>, now?: number): ServerState {
  return withContext(state, (context) => ({
    aclBits: (type, id) => bits.get(aclKey(type, id)) ?? context.aclBits?.(type, id),
    ...(now !== undefined && { now }),
  }));
}
