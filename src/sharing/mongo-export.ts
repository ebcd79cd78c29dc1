import { EJSON, Long, ObjectId } from 'bson';
import * as z from 'zod';
import { isObject, parseStrictJson } from '../mcp/json/strict-json.js';
import { type AclEntry, entrySchema, validateEntry } from './acl/entry.js';
import { principalName } from './acl/principals.js';
import { BadLine, jsonDocuments } from './json-documents.js';

const FIELDS = new Set(Object.keys(entrySchema.shape));
const ID_FIELDS = new Set(['_id', 'principalId', 'resourceId', 'roleId', 'inheritedFrom', 'grantedBy']);
const DATE_FIELDS = new Set(['grantedAt', 'createdAt', 'updatedAt', 'expiresAt']);
/** LibreChat's name for the end of an entry is `expiredAt`. */
const EXPIRY_FIELD = /^expire[sd]_?At$/i;
const OBJECT_ID = /^[0-9a-f]{24}$/;
const MAX_DEPTH = 32;
const MAX_IGNORED_FIELDS = 20;
const isoDate = z.iso.datetime({ offset: true });

export interface MongoExport {
  readonly entries: AclEntry[];
  /** Fields that entries here do not have. */
  readonly ignored: ReadonlySet<string>;
}

/** Reads ACL entries as `mongoexport` writes them. Throws BadLine. */
export async function readMongoExport(bytes: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<MongoExport> {
  const entries: AclEntry[] = [];
  const lines: number[] = [];
  const ignored = new Set<string>();
  const indexes = new Map<string, number>();
  for await (const { text, line } of jsonDocuments(bytes)) {
    try {
      const entry = entryOf(parseStrictJson(text, MAX_DEPTH) as object, ignored);
      const key = JSON.stringify([entry.resourceType, entry.resourceId, principalName(entry)]);
      const index = indexes.get(key) ?? entries.length;
      if ((entries[index] ?? entry).permBits !== entry.permBits) {
        throw new Error(`line ${lines[index]} gives the same principal other permBits on this resource; keep one`);
      }
      if ((entries[index] ?? entry).expiresAt !== entry.expiresAt) {
        throw new Error(`line ${lines[index]} gives the same principal another expiry on this resource; keep one`);
      }
      indexes.set(key, index);
      entries[index] = entry;
      lines[index] = line;
    } catch (error) {
      const problem = (error as Error).message.replace(/^The body /, '').replace(/limits\.jsonDepth/, 'the limit');
      throw new BadLine(line, line === lines.at(-1) ? `entry ${entries.length + 1}: ${problem}` : problem);
    }
  }
  return { entries, ignored };
}

/** One line of relaxed Extended JSON, for `mongoimport`. An id that has the form of an ObjectId becomes one. */
export function toMongoLine(entry: AclEntry): string {
  const fields = Object.entries(entry).map(([field, value]) => {
    if (typeof value !== 'string') return [field, value];
    if (DATE_FIELDS.has(field)) return [field === 'expiresAt' ? 'expiredAt' : field, new Date(value)];
    return [field, ID_FIELDS.has(field) && OBJECT_ID.test(value) ? ObjectId.createFromHexString(value) : value];
  });
  return EJSON.stringify(Object.fromEntries(fields.filter(([, value]) => value !== undefined)), { relaxed: true });
}

function entryOf(document: object, ignored: Set<string>): AclEntry {
  const fields: Record<string, unknown> = {};
  for (const [field, value] of Object.entries(document)) {
    if (EXPIRY_FIELD.test(field)) {
      if (value === null) continue;
      if (fields.expiresAt !== undefined) throw new Error(`${field} is a second time of expiry; keep one`);
      fields.expiresAt = dateOf(field, value);
    } else if (!FIELDS.has(field)) {
      if (value === null || field === '__v') continue;
      if (ignored.size < MAX_IGNORED_FIELDS) ignored.add(field.slice(0, 80));
    } else if (!DATE_FIELDS.has(field)) fields[field] = plainValue(field, value);
    else if (value !== null) fields[field] = dateOf(field, value);
  }
  return validateEntry(fields);
}

/** Stricter than EJSON.parse, which reads `{"$numberInt":"15x"}` as 15 and lets large numbers wrap around. */
function plainValue(field: string, value: unknown): unknown {
  if (!isObject(value)) return value;
  const [[type, text] = [], ...others] = Object.entries(value);
  if (typeof text === 'string' && others.length === 0) {
    if (type === '$oid' && OBJECT_ID.test(text.toLowerCase())) return text.toLowerCase();
    // The mongo shell stores whole numbers as doubles.
    const digits = type === '$numberDouble' ? text.replace(/\.0$/, '') : text;
    if (/^\$number(Int|Long|Double)$/.test(type ?? '') && /^-?\d{1,18}$/.test(digits)) {
      return Long.fromString(digits).toNumber();
    }
  }
  throw new Error(`${field} is not a valid $oid, $numberInt or $numberLong`);
}

/** Date.parse alone would guess at `01/02/2026`, and read a time with no zone as local. */
function dateOf(field: string, value: unknown): string {
  const given = plainValue(field, isObject(value) && '$date' in value ? value.$date : value);
  // A space for the T, and an offset such as +0100, leave no doubt.
  const time = typeof given === 'string' ? given.replace(' ', 'T').replace(/([+-]\d\d)(\d\d)$/, '$1:$2') : given;
  const date = typeof time === 'number' || isoDate.safeParse(time).success ? new Date(time as number | string) : null;
  if (!date || Number.isNaN(date.getTime())) throw new Error(`${field} must be a $date, such as 2026-01-28T10:00:00Z`);
  return date.toISOString();
}
