import type { Config } from '../../config/config.js';
import { SERVER_TYPE } from '../../policy/permissions.js';
import type { AclEntry } from '../../sharing/acl/entry.js';
import { BadLine } from '../../sharing/json-documents.js';
import { readMongoExport, toMongoLine } from '../../sharing/mongo-export.js';
import { asArray, counted, inChunks, printLines, printResult, warn } from '../output.js';
import { readAcl, withAcl } from '../with-acl.js';
import type { StoreCommandOptions } from '../with-store.js';
import { writeWhole } from '../write-whole.js';
import { readImport } from './read-import.js';

const SHOWN_IDS = 20;

const entryCount = (count: number): string => counted(count, 'entry', 'entries');

export function importAcl(file: string, options: StoreCommandOptions): Promise<void> {
  return withAcl(options, async (acl, { config, actor }) => {
    const { entries, ignored } = await readImport(file, readMongoExport, BadLine);
    await acl.importEntries(actor, entries);
    const unmatched = unmatchedServerIds(config, entries);
    printResult(options, { entries: entries.length, unmatched }, `Imported ${entryCount(entries.length)}`);
    if (unmatched.length > 0) {
      const more = unmatched.length > SHOWN_IDS ? ` and ${unmatched.length - SHOWN_IDS} more` : '';
      warn(`no server in the config has these ids: ${unmatched.slice(0, SHOWN_IDS).join(', ')}${more}`);
    }
    if (entries.length === 0)
      warn('the file holds no entries; check the database and the collection that were exported');
    warnOfOtherTypes(entries);
    if (ignored.size > 0) warn(`these fields were left out: ${[...ignored].join(', ')}`);
    console.error(
      'note: principal ids must equal the user ids and group names that credentials carry, prefix included',
    );
  });
}

function unmatchedServerIds({ servers }: Config, entries: readonly AclEntry[]): string[] {
  const ids = new Set<string>();
  for (const { resourceType, resourceId } of entries) if (resourceType === SERVER_TYPE) ids.add(resourceId);
  for (const { id } of servers) ids.delete(id);
  return [...ids];
}

/** Quoted, since `McpServer` or a stray space makes a type of its own. */
function warnOfOtherTypes(entries: readonly AclEntry[]): void {
  const types = new Set(entries.map(({ resourceType }) => resourceType));
  for (const builtIn of [SERVER_TYPE, 'agent']) types.delete(builtIn);
  const shown = [...types].slice(0, SHOWN_IDS).map((type) => JSON.stringify(type));
  if (shown.length > 0) warn(`these types count only where a policy names them exactly so: ${shown.join(', ')}`);
}

export function exportAcl(file: string | undefined, options: StoreCommandOptions): Promise<void> {
  return readAcl({ ...options, mustExist: true }, async (acl) => {
    let count = 0;
    async function* lines(): AsyncGenerator<string> {
      for await (const entry of acl.entries({})) {
        count++;
        yield toMongoLine(entry);
      }
    }
    if (file === undefined || file === '-') return printLines(options.json ? asArray(lines()) : lines());
    await writeWhole(file, inChunks(lines()));
    printResult(options, { entries: count, file }, `Exported ${entryCount(count)} to ${file}`);
  });
}
