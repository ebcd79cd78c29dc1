import * as z from 'zod';
import { quote } from '../../mcp/errors.js';
import { PERMISSION_BITS, type Permission } from '../../policy/permissions.js';
import { bitsSchema, idSchema, principalIdFault, principalTypeSchema } from '../../sharing/acl/entry.js';

const MAX_ITEMS = 1000;
const MAX_PAGE = 1000;

/** A misspelt field must not pass as one left out. */
export function closed<Shape extends z.ZodRawShape>(shape: Shape): z.ZodObject<Shape, z.core.$strict> {
  const known = Object.keys(shape).join(', ') || 'none';
  return z.strictObject(shape, {
    error: (issue) =>
      issue.code === 'unrecognized_keys'
        ? `has the unknown field ${quote(issue.keys[0] ?? '')} (known: ${known})`
        : 'must be a JSON object',
  });
}

function fault(payload: z.core.ParsePayload, field: string, message: string | undefined): void {
  if (message) payload.issues.push({ code: 'custom', path: [field], message, input: payload.value });
}

export const ROLE_FAULT = 'must be viewer, editor, manager or owner, with or without a prefix such as mcpServer_';

const item = closed({
  principal_type: principalTypeSchema,
  principal_id: idSchema.nullish().describe('Null or absent for the public.'),
  perm_bits: bitsSchema(1).nullish().describe('The sum of VIEW 1, EDIT 2, DELETE 4 and SHARE 8.'),
  accessRoleId: z
    .string({ error: ROLE_FAULT })
    .max(200, ROLE_FAULT)
    .nullish()
    .describe('viewer (1), editor (3), manager (7) or owner (15); also spelt mcpServer_viewer and so on.'),
  expires_at: z.iso
    .datetime({ offset: true, error: 'must be a date and time with its zone, such as 2030-01-31T18:00:00Z' })
    .refine((time) => Date.parse(time) < Date.UTC(10_000, 0), 'must be before the year 10000')
    .nullish()
    .describe('When the entry stops counting. Null or absent for one that lasts.'),
}).check((payload) => {
  const { principal_type, principal_id } = payload.value;
  fault(payload, 'principal_id', principalIdFault(principal_type, principal_id));
});

const grant = item.check((payload) => {
  const { perm_bits, accessRoleId } = payload.value;
  if (accessRoleId == null && perm_bits == null) fault(payload, 'perm_bits', 'or accessRoleId is required');
});

function items(schema: typeof item): z.ZodOptional<z.ZodNullable<z.ZodArray<typeof item>>> {
  return z.array(schema, { error: 'must be a list' }).max(MAX_ITEMS, `must have at most ${MAX_ITEMS} items`).nullish();
}

export const updateBody = closed({
  public: z
    .boolean({ error: 'must be true or false' })
    .nullish()
    .describe("True sets the public entry to VIEW, false removes it; left out, it doesn't change."),
  updated: items(grant),
  removed: items(item),
});
export type UpdateBody = z.infer<typeof updateBody>;

/** Digits only: `?maxBits=` must not read as a number. */
function queryNumber(least: number, most: number): z.ZodType<number> {
  const message = `must be a whole number from ${least} to ${most}`;
  return z.preprocess(
    (text) => (/^\d+$/.test(String(text)) ? Number(text) : text),
    z.int({ error: message }).min(least, message).max(most, message),
  );
}

const CURSOR_FAULT = 'must be the next_cursor of an earlier page';

export const paging = {
  limit: queryNumber(1, MAX_PAGE).optional().describe(`Items a page; ${MAX_PAGE} unless given.`),
  cursor: z.base64url(CURSOR_FAULT).max(1100, CURSOR_FAULT).optional().describe('The next_cursor of the page before.'),
};

export function pageOf({ limit = MAX_PAGE, cursor }: { limit?: number; cursor?: string }): {
  limit: number;
  after?: string;
} {
  return { limit, after: cursor && Buffer.from(cursor, 'base64url').toString() };
}

export function cursorOf(next: string | undefined): { next_cursor?: string } {
  return next === undefined ? {} : { next_cursor: Buffer.from(next).toString('base64url') };
}

export const PERMISSIONS = Object.keys(PERMISSION_BITS) as Permission[];

const PERMISSION_NAME = `(${PERMISSIONS.join('|')})`;

export const permissionNames = z
  .string()
  .toUpperCase()
  .regex(
    new RegExp(`^${PERMISSION_NAME}(,${PERMISSION_NAME})*$`),
    `must be one of ${PERMISSIONS.join(', ')}, or several with commas between`,
  );
export const maxBits = queryNumber(0, 15);

export const flags = z.record(z.enum(PERMISSIONS), z.boolean());
export const nextCursor = z.string().optional().describe('Present while there may be more pages.');
export const resourceId = z.object({
  server_id: z.string().optional().describe('For servers.'),
  agent_id: z.string().optional().describe('For agents.'),
  id: z.string().optional().describe('For other types.'),
});
