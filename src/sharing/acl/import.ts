import { createHash } from 'node:crypto';
import type { Cell, Commit, Store } from '../../store/store.js';
import { type AclEntry, type AclResource, InvalidEntry, validateEntry } from './entry.js';
import { parseResourceKey, resourceKey } from './keys.js';
import { auditedBits, type Step } from './plan.js';
import { principalName } from './principals.js';
import { announcement, decodeEntry, entryCells, newRevision } from './stored.js';

const BATCH = 2000;
const MAX_AUDITED_ENTRIES = 1000;
const MAX_ANNOUNCED_RESOURCES = 100;

interface Row {
  readonly resource: string;
  readonly principal: string;
  readonly entry: AclEntry;
  readonly cells: [Cell, Cell];
}

/** Throws InvalidEntry, with the entry's number. */
export function importedEntry(given: AclEntry, index: number): AclEntry {
  try {
    return validateEntry(given);
  } catch (error) {
    throw new InvalidEntry(`entry ${index + 1}: ${(error as Error).message}`);
  }
}

/** Gathers what the audit says of an import. */
export class ImportRecord {
  readonly #digest = createHash('sha256');
  readonly #entries: object[] = [];
  #given = 0;
  #changed = 0;

  given(text: string): void {
    this.#given++;
    this.#digest.update(`${text}\n`);
  }

  changed({ resourceType, resourceId }: AclResource, step: Step): void {
    if (this.#changed++ < MAX_AUDITED_ENTRIES) this.#entries.push({ resourceType, resourceId, ...auditedBits(step) });
  }

  /** Call once. */
  details(): object {
    return { given: this.#given, changed: this.#changed, sha256: this.#digest.digest('hex'), entries: this.#entries };
  }
}

function rowOf(given: AclEntry, index: number): Row {
  const entry = importedEntry(given, index);
  const resource = resourceKey(entry.resourceType, entry.resourceId);
  const principal = principalName(entry);
  return { resource, principal, entry, cells: entryCells(resource, principal, entry) };
}

/**
 * The commit that makes the store hold these entries, and its audit record. It expects nothing, since a large import
 * would never win against live changes; its new revisions make those changes start again.
 */
export async function planImport(
  store: Store,
  entries: readonly AclEntry[],
): Promise<{ commit: Commit; details: object }> {
  const write: Cell[] = [];
  const seen = new Set<string>();
  const resources = new Set<string>();
  const record = new ImportRecord();
  for (let start = 0; start < entries.length; start += BATCH) {
    const rows = entries.slice(start, start + BATCH).map((entry, at) => rowOf(entry, start + at));
    const keys = rows.map(({ cells }) => cells[0].key);
    const values = await store.get('acl', keys);
    rows.forEach(({ resource, principal, entry, cells }, at) => {
      const [{ key, value }] = cells;
      record.given(String(value));
      const repeated = seen.has(key);
      seen.add(key);
      const stored = values[at];
      // Of two entries for one principal and resource, the later holds.
      if (stored === value && !repeated) return;
      const before = stored === undefined ? undefined : decodeEntry(stored);
      write.push(...cells);
      resources.add(resource);
      record.changed(entry, { principal, before, after: entry });
    });
  }
  const revision = newRevision();
  for (const key of resources) write.push({ table: 'acl', key, value: revision });
  const changes =
    resources.size > MAX_ANNOUNCED_RESOURCES
      ? [announcement({})]
      : [...resources].map((key) => announcement({ resource: parseResourceKey(key) }));
  return { commit: { write, changes }, details: record.details() };
}
