import type { Actor } from '../../audit/write/change-audit.js';
import type { Identity } from '../../policy/identity.js';
import { ALL_BITS, PERMISSION_BITS } from '../../policy/permissions.js';
import { type AclEntry, type AclPrincipal, type AclResource, validateEntry } from './entry.js';
import { Forbidden } from './errors.js';

/** One principal's new bits. Without bits, its entry is removed. */
export interface Edit extends AclPrincipal {
  readonly permBits?: number;
  readonly roleId?: string;
}

/** On what terms a change is made. */
export interface Terms {
  /** Whose own bits limit the change. Absent for an admin or an operator. */
  readonly caller?: Identity;
  /** The last owner may go. */
  readonly force?: boolean;
  /** The resource must be at one of these revisions. */
  readonly revisions?: readonly string[];
}

/** What becomes of one entry. */
export interface Step {
  readonly principal: string;
  readonly before: AclEntry | undefined;
  readonly after: AclEntry | undefined;
}

/** The entry after an edit: the very same object if the edit changes nothing. */
export function edited(actor: Actor, resource: AclResource, edit: Edit, before?: AclEntry): AclEntry | undefined {
  if (edit.permBits === undefined) return undefined;
  if (before?.permBits === edit.permBits && (edit.roleId ?? before.roleId) === before.roleId) return before;
  const now = new Date().toISOString();
  return validateEntry({
    _id: before?._id,
    principalModel: before?.principalModel,
    ...edit,
    principalId: edit.principalId ?? null,
    ...resource,
    grantedBy: actor.user,
    grantedAt: now,
    createdAt: before?.createdAt ?? now,
    updatedAt: now,
  });
}

function namesOf(bits: number): string {
  return Object.entries(PERMISSION_BITS)
    .flatMap(([name, bit]) => (bits & bit ? name : []))
    .join(' and ');
}

export function requireBits(held: number, needed: number): void {
  if (needed & ~held) throw new Forbidden(`This needs ${namesOf(needed)} on the resource`);
}

export function requireAuthority(held: number, steps: readonly Step[]): void {
  for (const { principal, before, after } of steps) {
    const lacking = ((before?.permBits ?? 0) ^ (after?.permBits ?? 0)) & ~held;
    if (lacking) throw new Forbidden(`You lack ${namesOf(lacking)}, so you cannot change that for ${principal}`);
  }
}

export function isOwner(entry: AclEntry | undefined): boolean {
  return entry?.permBits === ALL_BITS;
}

/** As the audit shows them: null where there is no entry. */
export function auditedBits({ principal, before, after }: Step): object {
  return { principal, before: before?.permBits ?? null, after: after?.permBits ?? null };
}
