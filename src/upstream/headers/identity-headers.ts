import { createHash } from 'node:crypto';
import type { Identity } from '../../policy/identity.js';

const MAX_VALUE_LENGTH = 1024;
/** Many servers refuse a request whose headers pass 8 KB together. */
const MAX_GROUPS_LENGTH = 4096;

const UNSAFE_IN_VALUE = /^ | $|[^\x20-\x24\x26-\x7e]/gu;

/** Percent-encodes what a header cannot carry, and `%` itself, so that two names never become one. */
function encode(text: string): string {
  return text.toWellFormed().replace(UNSAFE_IN_VALUE, encodeURIComponent);
}

/** Who is calling, for the upstream. Names and values in turn. */
export function identityHeaders({ id, email, groups, groupsUnknown }: Identity): string[] {
  if (id === undefined) return [];
  const user = encode(id);
  // Cutting an id short could make it another's.
  const bounded = user.length <= MAX_VALUE_LENGTH ? user : `%sha256:${createHash('sha256').update(id).digest('hex')}`;
  const headers = ['x-forwarded-user', bounded];
  const address = encode(email ?? '');
  if (address !== '' && address.length <= MAX_VALUE_LENGTH) headers.push('x-forwarded-email', address);

  let lengthLeft = MAX_GROUPS_LENGTH;
  const fitting = groups
    .map((group) => encode(group).replaceAll(',', '%2C'))
    .filter((group) => {
      lengthLeft -= group.length + 1;
      return lengthLeft >= 0;
    });
  if (fitting.length > 0) headers.push('x-forwarded-groups', fitting.join(','));
  if (fitting.length < groups.length || groupsUnknown) headers.push('x-postern-groups-incomplete', 'true');
  return headers;
}
