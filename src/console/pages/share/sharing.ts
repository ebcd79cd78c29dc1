import type { Resource } from '../../../api/admin/permissions/resources.js';
import { ALL_BITS, PERMISSION_BITS } from '../../../policy/permissions.js';
import type { AclEntry, AclPrincipal } from '../../../sharing/acl/entry.js';
import { ApiFailure, call, get, path } from '../../api.js';
import type { Me } from '../../me.js';
import { bitsOf } from './roles.js';

export type Target = Pick<Resource, 'kind' | 'id'>;

export interface Sharing {
  readonly entries: readonly AclEntry[];
  readonly etag: string | undefined;
  /** The bits that the caller may give and take. */
  readonly held: number;
  /** The configured servers or agents that have this id. */
  readonly resources: readonly Resource[];
}

/** One principal's new bits. Without bits, its entry goes. */
export interface Change extends AclPrincipal {
  readonly bits?: number;
  /** Absent for an entry that lasts. */
  readonly expiresAt?: string;
  /** What to call the principal in a message. */
  readonly label: string;
}

const MOST_READINGS = 3;

export const keyOf = ({ principalType, principalId }: AclPrincipal): string => `${principalType}:${principalId ?? ''}`;

/** As the search for people wants it. */
export const resourceName = ({ kind, id }: Target): string => `${kind === 'servers' ? 'mcpServer' : 'agent'}:${id}`;

const addressOf = ({ kind, id }: Target): string => path`permissions/${kind}/${id}`;

/** Every page, all of one revision; undefined if a change came between two pages. */
async function readEntries(target: Target): Promise<Pick<Sharing, 'entries' | 'etag'> | undefined> {
  const page = (cursor?: string) =>
    call<{ entries: AclEntry[]; next_cursor?: string }>('GET', `${addressOf(target)}/entries`, { query: { cursor } });
  const { body, etag } = await page();
  for (let cursor = body.next_cursor; cursor !== undefined; ) {
    const next = await page(cursor);
    if (next.etag !== etag) return undefined;
    body.entries.push(...next.body.entries);
    cursor = next.body.next_cursor;
  }
  return { entries: body.entries, etag };
}

export async function loadSharing(target: Target, me: Me): Promise<Sharing> {
  for (let reading = 0; reading < MOST_READINGS; reading++) {
    const [read, { permissions }, { resources }] = await Promise.all([
      readEntries(target),
      get<Pick<Resource, 'permissions'>>(addressOf(target)),
      get<{ resources: Resource[] }>('admin/resources'),
    ]);
    const own = resources.filter(({ kind, id }) => kind === target.kind && id === target.id);
    if (read) return { ...read, held: me.admin ? ALL_BITS : bitsOf(permissions), resources: own };
  }
  throw new ApiFailure(0, 'changing', 'The list keeps changing while it loads. Wait a moment, then try again.');
}

export async function save(target: Target, { etag }: Sharing, change: Change): Promise<void> {
  const item = { principal_type: change.principalType, principal_id: change.principalId };
  const body =
    change.bits === undefined
      ? { removed: [item] }
      : { updated: [{ ...item, perm_bits: change.bits, expires_at: change.expiresAt }] };
  await call('PUT', addressOf(target), { body, ifMatch: etag });
}

function countsFor(me: Me, { principalType, principalId }: AclPrincipal): boolean {
  if (principalType === 'public') return true;
  return principalType === 'user' ? principalId === me.id : me.groups.includes(principalId ?? '');
}

/** What the caller should hear before a change is made. */
export function warningFor(me: Me, { entries }: Sharing, change: Change): string | undefined {
  const after = [...entries.filter((one) => keyOf(one) !== keyOf(change)), { ...change, permBits: change.bits ?? 0 }];
  const isOwner = ({ permBits, expiresAt }: Pick<AclEntry, 'permBits' | 'expiresAt'>): boolean =>
    permBits === ALL_BITS && expiresAt === undefined;
  if (entries.some(isOwner) && !after.some(isOwner)) {
    // Anybody but an admin is refused, and then told why.
    return me.admin ? 'This leaves it without an owner. Only an admin can appoint a new one.' : undefined;
  }
  if (me.admin || after.some((one) => countsFor(me, one) && one.permBits & PERMISSION_BITS.SHARE)) return undefined;
  return 'This takes away your own right to share. You cannot undo it: only an owner or an admin can give it back.';
}
