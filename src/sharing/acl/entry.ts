import * as z from 'zod';
import { ALL_BITS } from '../../policy/permissions.js';
import { fits, MAX_ID_BYTES, MAX_TYPE_BYTES } from './keys.js';

const PRINCIPAL_TYPES = ['user', 'group', 'public'] as const;
export type PrincipalType = (typeof PRINCIPAL_TYPES)[number];

export interface AclResource {
  readonly resourceType: string;
  readonly resourceId: string;
}

export interface AclPrincipal {
  readonly principalType: PrincipalType;
  /** Null or absent for the public. */
  readonly principalId?: string | null;
}

/** Dates are ISO 8601. An imported entry has only the optional fields that it came with. */
export interface AclEntry extends AclResource, AclPrincipal {
  readonly permBits: number;
  /** From this moment on, the entry counts as removed. */
  readonly expiresAt?: string;
  readonly _id?: string;
  readonly principalModel?: string | null;
  readonly roleId?: string | null;
  readonly inheritedFrom?: string | null;
  readonly grantedBy?: string | null;
  readonly grantedAt?: string;
  readonly createdAt?: string;
  readonly updatedAt?: string;
}

/** The message starts with the field at fault. */
export class InvalidEntry extends Error {}

export const ROLES = { viewer: 1, editor: 3, manager: 7, owner: ALL_BITS } as const;

/** `editor`, for `Editor` or `mcpServer_editor`. */
export function roleSuffix(text: string): string {
  return text.slice(text.lastIndexOf('_') + 1).toLowerCase();
}

/** The bits of `editor`, `Editor` or `mcpServer_editor`; undefined if the text names no role. */
export function parseRole(text: string): number | undefined {
  const name = roleSuffix(text);
  return Object.hasOwn(ROLES, name) ? ROLES[name as keyof typeof ROLES] : undefined;
}

function keyText(maxBytes: number): z.ZodString {
  return z
    .string({ error: (issue) => (issue.input == null ? 'is required' : 'must be a string') })
    .min(1, 'must not be empty')
    .refine((text) => fits(text, maxBytes), `must be valid Unicode of at most ${maxBytes} bytes`);
}

export const idSchema = keyText(MAX_ID_BYTES);
export const principalTypeSchema = z.enum(PRINCIPAL_TYPES, { error: 'must be user, group or public' });

export function bitsSchema(least: number): z.ZodInt {
  const message = `must be a whole number from ${least} to ${ALL_BITS}`;
  return z.int({ error: message }).min(least, message).max(ALL_BITS, message);
}

/** What is wrong with giving, or not giving, an id to a principal of this type. */
export function principalIdFault(type: PrincipalType, id: string | null | undefined): string | undefined {
  if (type === 'public') return id == null ? undefined : 'must be null or left out for the public';
  return id == null ? `is required for a ${type}` : undefined;
}

const note = z.string({ error: 'must be a string' }).max(1024, 'must be at most 1024 characters');
const date = z.iso.datetime({ offset: true, error: 'must be an ISO 8601 date and time' }).optional();
const resourceSchema = z.object({ resourceType: keyText(MAX_TYPE_BYTES), resourceId: idSchema });

export const entrySchema = z
  .object({
    _id: note.optional(),
    principalType: principalTypeSchema,
    principalId: idSchema.nullish(),
    principalModel: note.nullish(),
    ...resourceSchema.shape,
    permBits: bitsSchema(0),
    expiresAt: date,
    roleId: note.nullish(),
    inheritedFrom: note.nullish(),
    grantedBy: note.nullish(),
    grantedAt: date,
    createdAt: date,
    updatedAt: date,
  })
  .check(({ value, issues }) => {
    const message = principalIdFault(value.principalType, value.principalId);
    if (message) issues.push({ code: 'custom', path: ['principalId'], message, input: value });
  });

/** The first fault, as `updated[2].perm_bits must be …`. */
export function describeFault({ issues: [issue] }: z.ZodError, whole: string): string {
  return `${z.core.toDotPath(issue?.path ?? []) || whole} ${issue?.message}`;
}

function parse<T>(schema: z.ZodType<T>, value: unknown): T {
  const result = schema.safeParse(value);
  if (!result.success) throw new InvalidEntry(describeFault(result.error, 'the entry:'));
  return result.data;
}

/** The known fields of a valid entry. Throws InvalidEntry. */
export function validateEntry(value: unknown): AclEntry {
  return parse(entrySchema, value);
}

export function validateResource(value: AclResource): AclResource {
  return parse(resourceSchema, value);
}
