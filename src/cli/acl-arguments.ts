import { ALL_BITS, PERMISSION_BITS } from '../policy/permissions.js';
import { duration } from '../policy/quantity.js';
import { type AclPrincipal, type AclResource, parseRole, ROLES } from '../sharing/acl/entry.js';
import { UsageError } from './usage-error.js';

const LONGEST_TERM_MS = 100 * 365 * 86_400_000;
const BITS = new Map<string, number>(Object.entries(PERMISSION_BITS));

export function parseResource(text: string): AclResource {
  const [, resourceType, resourceId] = /^([^:\s]+):(\S(?:.*\S)?)$/s.exec(text) ?? [];
  if (resourceType && resourceId) return { resourceType, resourceId };
  throw new UsageError(`"${text}" is not a resource; write TYPE:ID, such as mcpServer:files`);
}

export function parsePrincipal(text: string): AclPrincipal {
  if (text.toLowerCase() === 'public') return { principalType: 'public', principalId: null };
  const [, type, principalId] = /^(user|group):(\S(?:.*\S)?)$/is.exec(text) ?? [];
  if (type && principalId) return { principalType: type.toLowerCase() as 'user' | 'group', principalId };
  throw new UsageError(`"${text}" is not a principal; write user:ID, group:NAME or public`);
}

/** A role, a number, or names of bits as in `VIEW,SHARE`. */
export function parseBits(text: string, bitsOfRole = parseRole): number {
  const named = text.split(/[,+|]/).map((name) => BITS.get(name.trim().toUpperCase()) ?? 0);
  const sum = named.includes(0) ? 0 : named.reduce((all, bit) => all | bit);
  const bits = /^\d+$/.test(text) ? Number(text) : (bitsOfRole(text) ?? sum);
  if (bits >= 1 && bits <= ALL_BITS) return bits;
  throw new UsageError(
    `"${text}" is not a permission; give a role (${Object.keys(ROLES).join(', ')}), ` +
      `a number from 1 to ${ALL_BITS}, or some of ${[...BITS.keys()].join(',')}`,
  );
}

/** The time at which a grant for this long ends. */
export function parseEnd(text: string): string {
  const ms = duration.safeParse(text).data;
  if (ms && ms <= LONGEST_TERM_MS) return new Date(Date.now() + ms).toISOString();
  throw new UsageError(
    `--for must be a duration above zero and within 100 years, such as 90m, 8h or 30d, not "${text}"`,
  );
}

export function showResource({ resourceType, resourceId }: AclResource): string {
  return `${resourceType}:${resourceId}`;
}

export function showPrincipal({ principalType, principalId }: AclPrincipal): string {
  return principalType === 'public' ? 'public' : `${principalType}:${principalId}`;
}

export function showBits(bits: number): string {
  return [...BITS].flatMap(([name, bit]) => (bits & bit ? name : [])).join(',') || 'none';
}
