/** What each permission on a server lets a person do, in words, from the policy in force. */
import { originOf } from '../../../config/policy/policy-origin.js';
import { PERMISSION_BITS, type Permission, SERVER_TYPE } from '../../../policy/permissions.js';
import type { Policy } from '../../../policy/policy.js';
import { OBJECT_KEYS } from '../../../policy/schema.js';

const MAX_NAMED = 5;
const QUOTED = /^\s*(["'])([^"'\\]*)\1\s*$/;

export type PermissionUses = Record<Permission, string[]>;

function objectsInWords(key: string, names: readonly string[]): string {
  // A URI may say more than a person who cannot read it should see.
  if (key === 'resources') return 'read some resources';
  if (names.includes('*')) return `use the ${key}`;
  const more = names.length > MAX_NAMED ? ` and ${names.length - MAX_NAMED} more` : '';
  return `use ${names.slice(0, MAX_NAMED).join(', ')}${more}`;
}

/** With no policy, only what sharing itself gives. */
export function permissionUses(policy: Policy | undefined, serverId: string): PermissionUses {
  const requirements = (policy && originOf(policy)?.document.require) ?? [];
  const usesOf = (permission: Permission): string[] => {
    const needing = requirements.filter(({ acl }) => {
      // An id that is computed may be this server's.
      const id = acl && (QUOTED.exec(acl.id)?.[2] ?? serverId);
      return acl?.type === SERVER_TYPE && acl.permission === permission && id === serverId;
    });
    const objects = Object.values(OBJECT_KEYS).flatMap((key) => {
      const names = [...new Set(needing.flatMap((entry) => entry[key] ?? []))];
      return names.length > 0 ? [objectsInWords(key, names)] : [];
    });
    const connects = policy?.serverBit === PERMISSION_BITS[permission];
    return [...(connects ? ['connect'] : []), ...objects, ...(permission === 'SHARE' ? ['share it'] : [])];
  };
  return { VIEW: usesOf('VIEW'), EDIT: usesOf('EDIT'), DELETE: usesOf('DELETE'), SHARE: usesOf('SHARE') };
}
