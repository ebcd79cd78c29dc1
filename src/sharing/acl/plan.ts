import type { Actor } from '../../audit/write/change-audit.js';
import type { Identity } from '../../policy/identity.js';
import { ALL_BITS, PERMISSION_BITS } from '../../policy/permissions.js';
import { type AclEntry, type AclPrincipal, type AclResource, validateEntry } from './entry.js';
import { Forbidden } from './errors.js';
import { currentBits, endOf, type Grant } from './grant.js';

/** One principal's new bits. Without bits, its entry is removed. */
export interface Edit extends AclPrincipal {
  readonly permBits?: number;
  readonly roleId?: string;
  /** ISO 8601. Without it the entry lasts, even if it was to expire before. */
  readonly expiresAt?: string;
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
  const sameBits = before?.permBits === edit.permBits;
  if (sameBits && endOf(before) === endOf(edit) && (edit.roleId ?? before.roleId) === before.roleId) return before;
  const now = new Date().toISOString();
  return validateEntry({
    _id: before?._id,
    principalModel: before?.principalModel,
    ...edit,
    principalId: edit.principalId ?? null,
    expiresAt: edit.expiresAt && new Date(edit.expiresAt).toISOString(),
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

/** Nobody gives or takes a bit that they lack, or gives one for longer than they hold it themselves. */
export function requireAuthority(own: readonly Grant[], steps: readonly Step[]): void {
  const held = currentBits(own);
  for (const { principal, before, after } of steps) {
    const [had, has] = [before?.permBits ?? 0, after?.permBits ?? 0];
    const [oldEnd, newEnd] = [endOf(before ?? {}), endOf(after ?? {})];
    const lacking = (oldEnd === newEnd ? had ^ has : had | has) & ~held;
    if (lacking) throw new Forbidden(`You lack ${namesOf(lacking)}, so you cannot change that for ${principal}`);
    const given = newEnd > oldEnd ? has : has & ~had;
    const tooLong = given & ~currentBits(own.filter(({ until }) => until >= newEnd));
    if (tooLong) {
      const end = new Date(Math.max(...own.flatMap(({ bits, until }) => (bits & tooLong ? until : []))));
      throw new Forbidden(
        `You hold ${namesOf(tooLong)} only until ${end.toISOString()}, so you cannot give that to ${principal} for longer`,
      );
    }
  }
}

/** An owner whose entry expires does not count, since the resource would then be left with none. */
export function isOwner(entry: AclEntry | undefined): boolean {
  return entry?.permBits === ALL_BITS && entry.expiresAt === undefined;
}

/** As the audit shows them: null where there is no entry. */
export function auditedBits({ principal, before, after }: Step): object {
  return {
    principal,
    before: before?.permBits ?? null,
    after: after?.permBits ?? null,
    ...(before?.expiresAt && { expiresAtBefore: before.expiresAt }),
    ...(after?.expiresAt && { expiresAt: after.expiresAt }),
  };
}
