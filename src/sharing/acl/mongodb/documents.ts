import { type Document, ObjectId } from 'mongodb';
import { ALL_BITS } from '../../../policy/permissions.js';
import type { AclEntry, AclPrincipal, AclResource } from '../entry.js';
import { endOf } from '../grant.js';
import { canStore } from '../keys.js';
import { canHoldEntry } from '../principals.js';

const OBJECT_ID = /^[0-9a-f]{24}$/;
const MODELS = { user: 'User', group: 'Group', public: undefined } as const;

/** The fields that say whose entry a document is, and on what. */
export const KEY_FIELDS = ['resourceType', 'resourceId', 'principalType', 'principalId'];
/** `grantedBy` must be an ObjectId, so any other grantor goes in a field of Postern's own. */
const GRANTOR_NAME = 'posternGrantedBy';

export function isObjectId(id: string): boolean {
  return OBJECT_ID.test(id);
}

/** As Jarvis stores an id. */
export function storedId(id: string): ObjectId | string {
  return isObjectId(id) ? ObjectId.createFromHexString(id) : id;
}

function objectIdOf(id: string | null | undefined): ObjectId | undefined {
  return id && isObjectId(id) ? ObjectId.createFromHexString(id) : undefined;
}

export function idText(value: unknown): string | undefined {
  if (value instanceof ObjectId) return value.toHexString();
  return typeof value === 'string' && value !== '' ? value : undefined;
}

function timeText(value: unknown): string | undefined {
  return value instanceof Date && !Number.isNaN(value.getTime()) ? value.toISOString() : undefined;
}

/** Whose entry this is and on what, or else what is wrong with those fields. */
export function keyOf(document: Document): (AclResource & AclPrincipal) | string {
  const { resourceType, principalType } = document;
  const resourceId = idText(document.resourceId);
  if (typeof resourceType !== 'string' || resourceType === '') return 'resourceType must be a string';
  if (resourceId === undefined) return 'resourceId must be an ObjectId or a string';
  if (!canStore(resourceType, resourceId)) return 'resourceType or resourceId is too long';
  if (principalType === 'public') {
    if (document.principalId != null) return 'principalId must be null or absent for the public';
    return { resourceType, resourceId, principalType, principalId: null };
  }
  if (principalType !== 'user' && principalType !== 'group') return 'principalType must be user, group or public';
  const key = { resourceType, resourceId, principalType, principalId: idText(document.principalId) };
  return canHoldEntry(key) ? key : 'principalId must be an ObjectId or a string of at most 640 bytes';
}

/** The entry that a document holds, or else what is wrong with it. Fields that decide nothing are never a fault. */
export function entryOf(document: Document): AclEntry | string {
  const key = keyOf(document);
  if (typeof key === 'string') return key;
  const { permBits, principalModel } = document;
  if (!Number.isInteger(permBits) || permBits < 0 || permBits > ALL_BITS) {
    return `permBits must be a whole number from 0 to ${ALL_BITS}`;
  }
  // LibreChat's name is expiredAt. Postern's own name is honoured too, since ignoring an end would grant too much.
  const ends = [document.expiredAt, document.expiresAt].filter((end) => end != null);
  if (!ends.every(timeText)) return 'expiredAt must be a date';
  return {
    _id: idText(document._id),
    ...key,
    principalModel: typeof principalModel === 'string' ? principalModel : undefined,
    permBits,
    expiresAt: timeText(ends.sort((a, b) => a - b)[0]),
    roleId: idText(document.roleId),
    inheritedFrom: idText(document.inheritedFrom),
    grantedBy: idText(document.grantedBy) ?? idText(document[GRANTOR_NAME]),
    grantedAt: timeText(document.grantedAt),
    createdAt: timeText(document.createdAt),
    updatedAt: timeText(document.updatedAt),
  };
}

/** No index stops a principal from having several documents on a resource. They count as one entry with all their bits. */
export function merged(entries: readonly AclEntry[]): AclEntry | undefined {
  if (entries.length < 2) return entries[0];
  const permBits = entries.reduce((sum, entry) => sum | entry.permBits, 0);
  const byEnd = entries.toSorted((a, b) => Number(endOf(a) > endOf(b)) - Number(endOf(a) < endOf(b)));
  return byEnd.findLast((entry) => entry.permBits === permBits) ?? { ...(byEnd[0] as AclEntry), permBits };
}

/** The fields that Postern writes, in Jarvis's shape. One that is undefined must be absent from the document. */
export function fieldsOf(entry: AclEntry, roleId: ObjectId | undefined): Document {
  const date = (time: string | undefined): Date | undefined => (time === undefined ? undefined : new Date(time));
  const grantedBy = objectIdOf(entry.grantedBy);
  return {
    principalType: entry.principalType,
    principalId: entry.principalId == null ? undefined : storedId(entry.principalId),
    principalModel: MODELS[entry.principalType],
    resourceType: entry.resourceType,
    resourceId: storedId(entry.resourceId),
    permBits: entry.permBits,
    roleId,
    grantedBy,
    [GRANTOR_NAME]: grantedBy ? undefined : (entry.grantedBy ?? undefined),
    grantedAt: date(entry.grantedAt) ?? new Date(),
    updatedAt: date(entry.updatedAt) ?? new Date(),
    expiredAt: date(entry.expiresAt),
    expiresAt: undefined,
  };
}

/** The fields that are written once, and are left alone by later changes. */
export function firstFieldsOf({ createdAt, inheritedFrom }: AclEntry): Document {
  return { createdAt: new Date(createdAt ?? Date.now()), inheritedFrom: objectIdOf(inheritedFrom) };
}
