import type { Actor } from '../../audit/write/change-audit.js';
import type { Identity } from '../../policy/identity.js';
import { PERMISSION_BITS, type Permission } from '../../policy/permissions.js';
import { InvalidEntry, ROLES } from '../acl/entry.js';
import { endOf } from '../acl/grant.js';
import type { AclRepository } from '../acl/repository.js';
import { Conflict } from './errors.js';
import type { AccessRequest } from './record.js';

export interface GrantTerms {
  /** Default: the least role that has the permission. */
  readonly role?: string | undefined;
  readonly expiresAt?: string | undefined;
  /** Absent for an admin. */
  readonly caller?: Identity | undefined;
}

/** Checks the terms, and returns the step that gives the role. It never takes away what the person has. */
export async function planGrant(
  acl: AclRepository,
  actor: Actor,
  { user, resourceType, resourceId, permission }: AccessRequest,
  { role, expiresAt, caller }: GrantTerms,
): Promise<() => Promise<void>> {
  const wanted = PERMISSION_BITS[permission as Permission];
  const name = role ?? Object.entries(ROLES).find(([, bits]) => bits & wanted)?.[0] ?? '';
  const bits = (await acl.roleLookup(resourceType))(name);
  if (bits === undefined) throw new InvalidEntry(`role must be one of ${Object.keys(ROLES).join(', ')}`);
  const resource = { resourceType, resourceId };
  const principal = { principalType: 'user', principalId: user } as const;
  let held = 0;
  for await (const entry of acl.entries({ resource, principal })) {
    held |= entry.permBits;
    // A person has one entry with one end, so the two grants cannot both be kept as they are.
    const ends = Math.sign(endOf(entry) - endOf({ expiresAt })) || 0;
    if (ends > 0) {
      throw new Conflict(
        'This person has a role here that lasts longer, and would lose it. Grant for at least as long',
      );
    }
    if (ends < 0) held = 0;
  }
  return () => acl.grant(actor, resource, principal, bits | held, { expiresAt, caller });
}
