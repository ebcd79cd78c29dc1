import * as z from 'zod';
import { MODES } from '../../policy/trees/node.js';
import { digest } from '../../store/backend.js';
import { RecordFormat } from '../stored-record.js';

export const TABLE = 'trees';
/** Sorts before every edit's key. */
export const TOTALS_PREFIX = '#';

const addressSchema = z.object({ server: z.string(), root: z.string(), path: z.string().optional() });
const editSchema = addressSchema
  .extend({
    node: z.object({ mode: z.enum(MODES), agents: z.array(z.string()).readonly(), inherit: z.boolean() }).optional(),
    friends: z.array(z.string()).optional(),
    by: z.string(),
    at: z.string(),
  })
  .refine(({ path, node, friends }) => (path === undefined ? friends : node) !== undefined);

/** One node of one server's tree or, without a path, the tree's friends. Also the details of a change. */
export type Address = z.infer<typeof addressSchema>;
export type Edit = z.infer<typeof editSchema>;

export const ADDRESS = addressSchema;
export const EDIT = new RecordFormat(1, editSchema);
export const TOTALS = new RecordFormat(1, z.object({ edits: z.int(), bytes: z.int() }));

/** Digests, since a URI may be longer than a key. */
export function treeKey({ server, root }: Address): string {
  return digest(JSON.stringify([server, root]));
}

export function editKey(address: Address): string {
  return `${treeKey(address)}/${address.path === undefined ? 'friends' : digest(address.path)}`;
}
