import type { Identity } from '../../policy/identity.js';
import type { AclPrincipal } from './entry.js';
import { fits, MAX_ID_BYTES } from './keys.js';

const PUBLIC = 'authenticated';

/** As a policy spells it: `user:ID`, `group:NAME` or `authenticated`. */
export function principalName({ principalType, principalId }: AclPrincipal): string {
  return principalType === 'public' ? PUBLIC : `${principalType}:${principalId}`;
}

export function parsePrincipalName(name: string): AclPrincipal {
  if (name === PUBLIC) return { principalType: 'public' };
  const colon = name.indexOf(':');
  return { principalType: name.slice(0, colon) as 'user' | 'group', principalId: name.slice(colon + 1) };
}

export function canHoldEntry({ principalType, principalId }: AclPrincipal): boolean {
  return principalType === 'public' || (principalId != null && fits(principalId, MAX_ID_BYTES));
}

/** The names whose entries count for a caller. */
export function principalsOf(
  { auth, id, groups }: Pick<Identity, 'auth' | 'id' | 'groups'>,
  moreGroups: readonly string[] = [],
): string[] {
  if (auth === 'anonymous') return [];
  const principals: AclPrincipal[] = [
    { principalType: 'user', principalId: id },
    { principalType: 'public' },
    ...[...groups, ...moreGroups].map((principalId) => ({ principalType: 'group', principalId }) as const),
  ];
  return principals.filter(canHoldEntry).map(principalName);
}
