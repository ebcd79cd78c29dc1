import { PERMISSION_BITS } from '../../policy/permissions.js';
import { isLive } from '../../sharing/acl/grant.js';
import type { Edit } from '../../sharing/acl/plan.js';
import { principalName } from '../../sharing/acl/principals.js';
import { ApiError } from './errors.js';
import { ROLE_FAULT, type UpdateBody } from './schemas.js';

/** What a PUT asks for. A principal may be named once, since the order of a body's items means nothing. */
export function editsOf(body: UpdateBody, bitsOfRole: (name: string) => number | undefined): Edit[] {
  const edits = new Map<string, { place: string; edit: Edit }>();
  const add = (place: string, edit: Edit): void => {
    const earlier = edits.get(principalName(edit));
    if (earlier === undefined) edits.set(principalName(edit), { place, edit });
    else if (place !== 'public' || earlier.edit.permBits !== edit.permBits) {
      throw new ApiError('bad_request', `${place} names the same principal as ${earlier.place}`);
    }
  };
  body.updated?.forEach(({ principal_type, principal_id, perm_bits, accessRoleId, expires_at }, at) => {
    const refusal = (fault: string): ApiError => new ApiError('bad_request', `updated[${at}].${fault}`);
    const permBits = accessRoleId == null ? perm_bits : bitsOfRole(accessRoleId);
    if (permBits == null) throw refusal(`accessRoleId ${ROLE_FAULT}`);
    if (permBits !== (perm_bits ?? permBits)) throw refusal('perm_bits disagrees with accessRoleId');
    const expiresAt = expires_at ?? undefined;
    if (!isLive({ expiresAt })) throw refusal('expires_at must be in the future');
    add(`updated[${at}]`, {
      principalType: principal_type,
      principalId: principal_id,
      permBits,
      expiresAt,
      roleId: accessRoleId ?? undefined,
    });
  });
  body.removed?.forEach(({ principal_type, principal_id }, at) => {
    add(`removed[${at}]`, { principalType: principal_type, principalId: principal_id });
  });
  if (body.public != null) {
    add('public', { principalType: 'public', permBits: body.public ? PERMISSION_BITS.VIEW : undefined });
  }
  return [...edits.values()].map(({ edit }) => edit);
}
