import type { Resource } from '../../../api/admin/permissions/resources.js';
import { ALL_BITS, PERMISSION_BITS, type Permission } from '../../../policy/permissions.js';

export const ROLES = [
  { name: 'Viewer', bits: 1 },
  { name: 'Editor', bits: 3 },
  { name: 'Manager', bits: 7 },
  { name: 'Owner', bits: ALL_BITS },
] as const;

const PERMISSIONS = Object.keys(PERMISSION_BITS) as Permission[];

export function bitsOf(flags: Readonly<Record<Permission, boolean>>): number {
  return PERMISSIONS.reduce((bits, name) => (flags[name] ? bits | PERMISSION_BITS[name] : bits), 0);
}

export function rightsIn(bits: number): string {
  return PERMISSIONS.flatMap((name) => (bits & PERMISSION_BITS[name] ? name.toLowerCase() : [])).join(', ');
}

/** What a role opens under the policies in force. Where none is known, the names of its rights. */
export function abilitiesOf(bits: number, resources: readonly Resource[]): string {
  if (!resources.some(({ uses }) => uses)) return rightsIn(bits);
  const held = PERMISSIONS.filter((name) => bits & PERMISSION_BITS[name]);
  const abilities = resources.flatMap(({ uses, entryNeeds }) => {
    const isShutOut = entryNeeds !== undefined && !held.includes(entryNeeds);
    return isShutOut ? [] : held.flatMap((name) => uses?.[name] ?? []);
  });
  return abilities.length > 0 ? `may ${[...new Set(abilities)].join('; ')}` : 'gives nothing under this policy';
}

/** Bits that match no role are spelt out, never rounded to one. */
export function roleName(bits: number): string {
  return ROLES.find((role) => role.bits === bits)?.name ?? (bits === 0 ? 'No rights' : `Custom: ${rightsIn(bits)}`);
}

/** Nobody gives or takes a right that they lack. */
export function mayChange(held: number, before: number, after: number): boolean {
  return ((before ^ after) & ~held) === 0;
}

/** The bits to offer for an entry: those that it has, and each role that the caller can put in their place. */
export function choicesFor(held: number, current: number | undefined): number[] {
  const roles = ROLES.map(({ bits }): number => bits).filter((bits) => mayChange(held, current ?? 0, bits));
  return current === undefined || roles.includes(current) ? roles : [current, ...roles];
}
