import { existsSync, mkdirSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type Database, open, type RootDatabase } from 'lmdb';
import { NeedsOperator } from '../backend.js';

const DATA_FILE = 'data.mdb';

export type Texts = Database<string, Buffer>;

/** LMDB's files in a folder, readable by this user alone. */
export class Files {
  readonly root: RootDatabase;
  readonly #dataFile: string;
  readonly #inode: number;

  static existIn(folder: string): boolean {
    return existsSync(join(folder, DATA_FILE));
  }

  constructor(folder: string) {
    mkdirSync(folder, { recursive: true, mode: 0o700 });
    // LMDB maps a new lock file before its blocks exist, and a full disk then ends the process with SIGBUS.
    const { blocks, bavail } = statfsSync(folder);
    if (blocks > 0 && bavail === 0 && !existsSync(join(folder, 'lock.mdb'))) throw new Error('its disk is full');
    // Without overlapping sync, a commit is on disk before it is acknowledged or seen.
    const options = { path: folder, noSubdir: false, overlappingSync: false, maxDbs: 16, permissionsMode: 0o600 };
    // A batch for each turn of the event loop has a promise that nobody holds, so a failed commit would end the process.
    this.root = open({ ...options, eventTurnBatching: false });
    this.#dataFile = join(folder, DATA_FILE);
    this.#inode = statSync(this.#dataFile).ino;
  }

  texts(name: string): Texts {
    return this.root.openDB({ name, keyEncoding: 'binary', encoding: 'string' });
  }

  /** A process that has a deleted database open can still read it, but would never see another process's changes. */
  requireInPlace(): void {
    if (statSync(this.#dataFile, { throwIfNoEntry: false })?.ino === this.#inode) return;
    throw new NeedsOperator(
      `${this.#dataFile} was removed or replaced. Restore a backup with "postern store import FILE", then restart`,
    );
  }
}

/** LMDB has no empty key, so each starts with a letter. */
export function keyOf(text: string): Buffer {
  return Buffer.from(`k${text}`);
}

export function textOf(key: Buffer): string {
  return key.toString('utf8', 1);
}

/** Sorts as the number does. */
export function numberKey(number: number, suffix = ''): Buffer {
  return keyOf(String(number).padStart(16, '0') + suffix);
}
