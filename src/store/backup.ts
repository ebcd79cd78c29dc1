import { createHash } from 'node:crypto';
import * as z from 'zod';
import { cellFault, MAX_LINEAGES, STORE_FORMAT } from './backend.js';
import { type Cell, type Snapshot, TABLES } from './store.js';

const FORMAT = 'postern-store';
/** The version of the file. The header's `storeFormat` is that of the rows in it. */
const VERSION = 1;

const headerSchema = z.object({
  version: z.literal(VERSION),
  storeFormat: z.literal(STORE_FORMAT),
  exportedAt: z.iso.datetime(),
  lineages: z
    .array(z.string().regex(/^[0-9a-f]{24}$/))
    .min(1)
    .max(MAX_LINEAGES),
});
const rowSchema = z.object({ table: z.enum(TABLES), key: z.string(), value: z.string() });
const trailerSchema = z.object({ end: z.literal(true), rows: z.int(), sha256: z.string() });

type Fields = Readonly<Record<string, unknown>>;

export interface Backup extends Snapshot {
  readonly exportedAt: string;
  readonly sha256: string;
}

/** The message never quotes the file, which holds the shared secret. */
export class BadBackup extends Error {}

/** A header, a line for each row, and a trailer by which missing or altered rows are detected. */
export function* backupLines({ lineages, cells }: Snapshot): Generator<string> {
  const exportedAt = new Date().toISOString();
  yield JSON.stringify({ format: FORMAT, version: VERSION, storeFormat: STORE_FORMAT, exportedAt, lineages });
  for (const { table, key, value } of cells) yield inAscii(JSON.stringify({ table, key, value }));
  yield JSON.stringify({ end: true, rows: cells.length, sha256: checksum({ lineages, cells }) });
}

/** ASCII survives a shell that redirects output through a legacy code page. */
function inAscii(json: string): string {
  return json.replace(/[\u007f-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Of the data rather than the bytes, so that another encoding or line end does not change it. */
function checksum({ lineages, cells }: Snapshot): string {
  const hash = createHash('sha256').update(JSON.stringify(lineages));
  for (const { table, key, value } of cells) hash.update(JSON.stringify([table, key, value]));
  return hash.digest('hex');
}

/** Returns only a backup that is whole. Throws BadBackup. */
export async function readBackup(lines: AsyncIterable<string> | Iterable<string>): Promise<Backup> {
  let header: z.output<typeof headerSchema> | undefined;
  let backup: Backup | undefined;
  const cells: Cell[] = [];
  let number = 0;
  for await (const line of lines) {
    number++;
    // This also drops byte-order marks.
    const text = line.trim();
    if (text === '') continue;
    try {
      if (backup) throw new BadBackup('follows the trailer, which ends a backup');
      const fields = parseObject(text);
      if (!header) header = readHeader(fields);
      else if (fields && 'end' in fields) backup = verified({ ...header, cells }, fields);
      else cells.push(readRow(fields));
    } catch (error) {
      throw error instanceof BadBackup ? new BadBackup(`line ${number}: ${error.message}`) : error;
    }
  }
  if (!header) throw new BadBackup('is empty');
  if (!backup) throw new BadBackup(`ends after line ${number} without its trailer, so the backup was cut off`);
  return backup;
}

function parseObject(text: string): Fields | undefined {
  try {
    return text.startsWith('{') ? (JSON.parse(text) as Fields) : undefined;
  } catch {
    return undefined;
  }
}

function checked<T>(schema: z.ZodType<T>, fields: Fields): T {
  const result = schema.safeParse(fields);
  if (result.success) return result.data;
  const [issue] = result.error.issues;
  throw new BadBackup(`${z.core.toDotPath(issue?.path ?? [])}: ${issue?.message}`);
}

function readHeader(fields: Fields | undefined): z.output<typeof headerSchema> {
  if (fields?.format !== FORMAT) {
    throw new BadBackup(
      'is not the header that "postern store export" writes (ACL entries go to "postern acl import")',
    );
  }
  refuseNewer('backup format', fields.version, VERSION);
  refuseNewer('store format', fields.storeFormat, STORE_FORMAT);
  return checked(headerSchema, fields);
}

function refuseNewer(what: string, found: unknown, known: number): void {
  if (typeof found !== 'number' || found <= known) return;
  throw new BadBackup(`has ${what} version ${found}, and this Postern reads only version ${known}. Upgrade Postern`);
}

function readRow(fields: Fields | undefined): Cell {
  if (!fields) throw new BadBackup('is not a whole JSON object; the backup is damaged or was cut off');
  const cell = checked(rowSchema, fields);
  const fault = cellFault(cell);
  if (fault) throw new BadBackup(fault);
  return cell;
}

function verified(read: Omit<Backup, 'sha256'>, trailer: Fields): Backup {
  const { rows, sha256 } = checked(trailerSchema, trailer);
  const found = read.cells.length;
  if (rows !== found) throw new BadBackup(`the trailer counts ${rows} rows, but the file has ${found}`);
  if (sha256 !== checksum(read)) throw new BadBackup('the checksum differs, so the backup was edited or damaged');
  return { ...read, sha256 };
}
