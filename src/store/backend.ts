import { createHash, randomBytes } from 'node:crypto';
import { type Cell, MAX_KEY_BYTES, type Snapshot, type Store, StoreUnavailable } from './store.js';

/** The version of the layout, in Redis and in LMDB. */
export const STORE_FORMAT = 1;
/** How many commits the log holds, and how many of them one poll returns. */
export const LOG_LENGTH = 1000;
export const LOG_PAGE = 100;
export const MAX_LINEAGES = 32;
/** Stands in the log for changes that are too many to list. */
export const EVERYTHING = 'null';

/** A commit's place in history. The mark is random, so that two histories of one length differ. */
export interface Position {
  readonly sequence: number;
  readonly mark: string;
}

export interface News {
  readonly head: Position;
  /** The commits after the one asked for, each as JSON `[mark before, mark, changes]`. None if the log starts later. */
  readonly entries: readonly string[];
  /** Differs after a restart or a failover. */
  readonly server: string;
}

/**
 * What differs between Redis and LMDB. Keys are already validated. Each call checks the store's format version and its
 * lineage: the id that tells this data from an emptied or replaced store.
 */
export interface Backend extends Pick<Store, 'get' | 'range' | 'remember' | 'recall' | 'take' | 'snapshot' | 'close'> {
  readonly pollMs: number;
  /** `changes` is JSON for the log. */
  commit(expect: readonly Cell[], write: readonly Cell[], changes: string): Promise<boolean>;
  restore(snapshot: Snapshot, replace: boolean): Promise<boolean>;
  since(sequence: number | undefined): Promise<News>;
  /** Calls back when a poll is worthwhile, as far as the store can tell. */
  watch?(nudge: () => void): void;
}

export function randomId(): string {
  return randomBytes(12).toString('hex');
}

/** A short stand-in for any text. UTF-8 would merge keys that differ in a lone surrogate. */
export function digest(key: string): string {
  return createHash('sha256').update(key, 'utf16le').digest('base64url');
}

export function isStorableKey(key: string): boolean {
  return key.isWellFormed() && Buffer.byteLength(key) <= MAX_KEY_BYTES;
}

/** Why no store can hold this cell. */
export function cellFault({ key, value }: Cell): string | undefined {
  if (!isStorableKey(key)) return `a key must be valid Unicode of at most ${MAX_KEY_BYTES} bytes`;
  return value?.isWellFormed() === false ? 'a value must be valid Unicode' : undefined;
}

/** An outage that will not end by itself. */
export class NeedsOperator extends StoreUnavailable {}

/** What to do where there is no store yet. `place` says where that is, for a message. */
export interface Creating {
  /** Refuse with `noStore`, and leave nothing behind. */
  readonly mustExist?: boolean;
  readonly onCreated?: (place: string) => void;
}

export function noStore(place: string): StoreUnavailable {
  return new NeedsOperator(`There is no store ${place}. Check \`store\` in the config`);
}

export function newerFormat(found: string): StoreUnavailable {
  return new NeedsOperator(
    `The store has format version ${found}, and this Postern reads only version ${STORE_FORMAT}. Upgrade Postern`,
  );
}

const LOSSES = {
  empty: 'is empty: it has lost what this process knew',
  other: 'was started anew or holds other data: it has lost what this process knew',
  marked: 'has lost what a running replica knew',
};

export class DataLost extends NeedsOperator {
  constructor(found: keyof typeof LOSSES) {
    super(
      `The store ${LOSSES[found]}. Restore a backup with "postern store import FILE", ` +
        'or accept the loss with "postern store reset"',
    );
  }
}
