/** The ordered tables of text that a store holds. One that an older store lacks is empty. */
export const TABLES = [
  'acl',
  'aclByPrincipal',
  'policies',
  'revocations',
  'settings',
  'users',
  'trees',
  'oauth',
  'approvals',
] as const;
export type Table = (typeof TABLES)[number];

/** In UTF-8. LMDB cannot hold much longer keys, and both stores must take the same data. */
export const MAX_KEY_BYTES = 1500;

/** A key and its value. No value means that the key is absent. */
export interface Cell {
  readonly table: Table;
  readonly key: string;
  readonly value: string | undefined;
}

/** Tells replicas what a commit changed. The parts that write and follow a topic agree on its details. */
export interface Change {
  readonly topic: 'acl' | 'approval' | 'policy' | 'revocation' | 'tree';
  readonly details: unknown;
}

export interface Commit {
  /** Nothing is written unless each of these is still as given. */
  readonly expect?: readonly Cell[];
  readonly write: readonly Cell[];
  readonly changes?: readonly Change[];
}

export interface Range {
  readonly prefix?: string;
  /** Starts after this key. */
  readonly after?: string;
  readonly limit: number;
}

/** At most `limit` uses of `key` in a window that starts with the first. */
export interface Quota {
  readonly key: string;
  readonly limit: number;
  readonly windowMs: number;
}

export interface Exhausted {
  /** The index of the quota that is exhausted. */
  readonly index: number;
  readonly retryAfterMs: number;
}

/** The store is down, too slow, or not the one that this process knew. The message names the cause and no secret. */
export class StoreUnavailable extends Error {}

export interface StoreListener {
  /** Commits arrive in order. If this rejects, `reset` follows. */
  changed(change: Change): void | Promise<void>;
  /** Anything may have changed, so read it all again. It is the first call, and is repeated until it succeeds. */
  reset(): void | Promise<void>;
}

/** Keeps a running replica up to date with the store. */
export interface Following {
  /** Every listener has been reset once. */
  readonly started: boolean;
  /** The store answers, is the one this process knew, and the listeners have heard of its commits. */
  readonly up: boolean;
  /** When the replica was last known to be up to date, in milliseconds since the epoch; 0 before the start. */
  readonly freshAt: number;
}

/** While all is well, `freshAt` trails by one poll and its round trip. */
export const POLL_ALLOWANCE_MS = 500;

/** All tables at one moment. */
export interface Snapshot {
  /** The id of this data, then the ids of the stores that it was imported over. */
  readonly lineages: readonly string[];
  readonly cells: readonly Cell[];
}

/** The tables that an import overwrites only when told to. The others are derived, or made at a start or a sign-in. */
export const GUARDED_TABLES: readonly Table[] = ['acl', 'policies', 'revocations', 'trees'];

/** What replicas share. Each method that returns a promise settles within a second, or rejects with StoreUnavailable. */
export interface Store {
  /** The values of these keys, all at one moment. */
  get(table: Table, keys: readonly string[]): Promise<(string | undefined)[]>;
  /** Keys and values, in the byte order of the keys. */
  range(table: Table, range: Range): Promise<[key: string, value: string][]>;
  /** All or nothing. False: an expectation failed. A very large commit may take longer than a second. */
  commit(commit: Commit): Promise<boolean>;
  /** Keeps a value for a while, outside the tables and backups. */
  remember(key: string, value: string, ttlMs: number): Promise<void>;
  recall(keys: readonly string[]): Promise<(string | undefined)[]>;
  /** Uses one of each quota, or none if any is exhausted. */
  take(quotas: readonly Quota[]): Promise<Exhausted | undefined>;
  /** Takes as long as the size of the store demands, as does `restore`. */
  snapshot(): Promise<Snapshot>;
  /** Replaces all tables, and has followers reset. False: a guarded table holds something, and `replace` is not set. */
  restore(snapshot: Snapshot, replace: boolean): Promise<boolean>;
  /** Changes whenever commits may have been undone: at a restart or failover of Redis, and at a `restore`. */
  epoch(): Promise<string>;
  /** Call at most once. */
  follow(listeners: readonly StoreListener[]): Following;
  close(): Promise<void>;
}
