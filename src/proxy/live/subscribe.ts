import type { LivePolicy } from '../../access/live-policy.js';
import type { Identity } from '../../policy/identity.js';
import { SERVER_TYPE } from '../../policy/permissions.js';
import type { TreeEdits } from '../../policy/trees/tree.js';
import type { AclChange } from '../../sharing/acl/cache.js';
import type { Fleet } from '../../sharing/fleet.js';
import type { Evictions } from './evictions.js';
import type { ListChanges } from './notify-list-changed.js';

export interface LiveChangeParts {
  readonly serverName: string;
  readonly serverId: string;
  readonly policy: LivePolicy;
  readonly fleet: Fleet | undefined;
  readonly evictions: Pick<Evictions, 'recheck'>;
  readonly listChanges: ListChanges;
}

/** Carries changes of policy, entries, trees and revocations to the requests and streams that are already running. */
export function applyChangesLive(parts: LiveChangeParts): void {
  const { serverName, serverId, policy, fleet, evictions, listChanges } = parts;
  const edits = fleet && ((root: string): TreeEdits => fleet.trees.lastKnown(serverName, root));
  policy.onChange = (before, after) => {
    if (after.serverBit !== 0) void evictions.recheck();
    void listChanges.policyChanged(before, after, edits);
  };
  fleet?.onRevocation(() => void evictions.recheck((identity) => fleet.revocations.check(identity) !== undefined));
  fleet?.onAclChange((change) => {
    const { resource } = change;
    const isAffected = affectedBy(change);
    const isThisServer = resource === undefined || (resource.type === SERVER_TYPE && resource.id === serverId);
    if (isThisServer && policy.current.serverBit !== 0) void evictions.recheck(isAffected);
    void listChanges.aclChanged(policy.current, resource, isAffected, edits);
  });
  fleet?.onTreeChange(({ server, uri, before }) => {
    if (server === serverName) void listChanges.treeChanged(policy.current, before, edits, uri);
  });
}

function affectedBy({ principals }: AclChange): (identity: Identity) => boolean {
  const named = new Set(principals);
  if (principals === undefined || named.has('authenticated')) return ({ id }) => id !== undefined;
  return ({ id, groups }) => named.has(`user:${id}`) || groups.some((group) => named.has(`group:${group}`));
}
