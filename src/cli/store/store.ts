import { statSync } from 'node:fs';
import type { Command } from 'commander';
import { messageOf } from '../../config/read/problems.js';
import { withNewerRevocations } from '../../sharing/revocations/keep.js';
import { randomId } from '../../store/backend.js';
import { type Backup, BadBackup, backupLines, readBackup } from '../../store/backup.js';
import { GUARDED_TABLES, type Snapshot, type Store } from '../../store/store.js';
import { textLines } from '../../store/text-lines.js';
import { Declined } from '../declined.js';
import { examples } from '../help.js';
import { asArray, counted, inChunks, printLines, printResult, warn } from '../output.js';
import { UsageError } from '../usage-error.js';
import { type StoreCommandOptions, storeCommand, withStore } from '../with-store.js';
import { writeWhole } from '../write-whole.js';
import { readImport } from './read-import.js';

const MAX_NAMED = 20;

interface ImportOptions extends StoreCommandOptions {
  readonly replace?: boolean;
}

export function addStore(program: Command): void {
  const store = program
    .command('store')
    .description('back up and restore the store')
    .addHelpText('after', examples('store export backup.jsonl', 'store import backup.jsonl'));
  storeCommand(store, 'export [file]', 'write a backup, with the shared secret (default: to stdout)')
    .addHelpText('after', examples('store export backup.jsonl'))
    .action(exportStore);
  storeCommand(store, 'import <file>', 'restore a backup (- for stdin), all or nothing')
    .option('--replace', 'discard what the store holds, except revocations that are newer than the backup')
    .addHelpText('after', examples('store import backup.jsonl --replace'))
    .action(importStore);
  storeCommand(store, 'reset', 'accept that the store has lost its data, and go on with an empty one')
    .option('--replace', 'discard the policies, ACL entries, tree edits and revocations that the store holds')
    .addHelpText('after', examples('store reset -c postern.yaml'))
    .action(resetStore);
}

function exportStore(file: string | undefined, options: StoreCommandOptions): Promise<void> {
  return withStore({ ...options, mustExist: true }, async ({ store }) => {
    const snapshot = await store.snapshot();
    if (!holdsData(snapshot)) {
      if (file !== undefined && file !== '-') await spareBackupOfOtherStore(file, snapshot);
      warn('the store holds no policy, ACL entry or revocation; if it should, keep your older backups');
    }
    if (file === undefined || file === '-') {
      return printLines(options.json ? asArray(backupLines(snapshot)) : backupLines(snapshot));
    }
    await writeWhole(file, inChunks(backupLines(snapshot))).catch((error: unknown) => {
      throw new UsageError(`${file}: cannot be written: ${messageOf(error)}`);
    });
    const rows = snapshot.cells.length;
    printResult(options, { rows, file }, `Exported ${counted(rows, 'row')} to ${file}`);
  });
}

function holdsData({ cells }: Snapshot): boolean {
  return cells.some(({ table }) => GUARDED_TABLES.includes(table));
}

function readBackupFile(file: string): Promise<Backup> {
  return readImport(file, (bytes) => readBackup(outOfArray(textLines(bytes))), BadBackup);
}

/** An empty store that is not the backup's own was made by a mistyped path or after a loss, when the backup matters most. */
async function spareBackupOfOtherStore(file: string, empty: Snapshot): Promise<void> {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile()) return;
  const older = await readBackupFile(file).catch(() => undefined);
  if (!older || !holdsData(older) || older.lineages[0] === empty.lineages[0]) return;
  throw new Declined(
    `The store is empty, and ${file} is the backup of another that was not. It was not replaced: check \`store\` in the config, or export to another file`,
  );
}

function importStore(file: string, options: ImportOptions): Promise<void> {
  return withStore(options, async ({ store, audit, actor }) => {
    const backup = await readBackupFile(file);
    const { cells, exportedAt, sha256 } = backup;
    const replace = options.replace === true;
    const { kept, ...merged } = replace ? await withNewerRevocations(store, cells) : { kept: [] };
    const details = { rows: cells.length, exportedAt, sha256, replace, keptRevocations: kept.length };
    await audit.recorded(actor, 'store.import', details, () => restore(store, { ...backup, ...merged }, replace));
    printResult(options, details, `Imported ${counted(cells.length, 'row')}; the store is as it was at ${exportedAt}`);
    if (kept.length === 0) return;
    const named = kept.slice(0, MAX_NAMED).join(', ') + (kept.length > MAX_NAMED ? ', …' : '');
    warn(
      `kept ${counted(kept.length, 'newer revocation')} that the backup lacks (${named}); "postern unrevoke" lifts one`,
    );
  });
}

function resetStore(options: ImportOptions): Promise<void> {
  return withStore(options, async ({ store, audit, actor }) => {
    const details = { replace: options.replace === true };
    const nothing = { lineages: [randomId()], cells: [] };
    await audit.recorded(actor, 'store.reset', details, () => restore(store, nothing, details.replace));
    printResult(options, details, 'The store starts anew; running replicas write back the revocations that they know');
  });
}

async function restore(store: Store, snapshot: Snapshot, replace: boolean): Promise<void> {
  if (await store.restore(snapshot, replace)) return;
  throw new Declined(
    'The store already holds policies, ACL entries, tree edits or revocations. Nothing was changed; add --replace to discard them',
  );
}

/** What `export --json` printed is a backup too. */
async function* outOfArray(lines: AsyncIterable<string>): AsyncGenerator<string> {
  let isArray: boolean | undefined;
  for await (const line of lines) {
    isArray ??= line.startsWith('[{');
    yield isArray ? line.trimEnd().replace(/^\[|[,\]]$/g, '') : line;
  }
}
