import { setTimeout as sleep } from 'node:timers/promises';
import { type Document, MongoServerError } from 'mongodb';
import type { Following } from '../../../store/store.js';
import type { Log } from '../../../telemetry/log.js';
import type { AclChange } from '../source.js';
import { type Database, QUICK_MS } from './database.js';
import { ANYTHING, type ChangeEvents, eventPipeline } from './events.js';

/** How long the server holds a request for events, and the pause between polls and after a change of everything. */
const BEAT_MS = 200;
const RETRY_MS = 500;
const UP_FOR_MS = 2000;
const BATCH = 1000;
const MAX_CHANGES_AT_ONCE = 100;
/** A standalone server does not count every kind of write, such as those of `$merge`. */
const POLLED_RESET_MS = 5 * 60_000;
const NAMESPACE_NOT_FOUND = 26;

export interface FollowerParts {
  readonly database: Database;
  readonly collections: readonly string[];
  readonly events: ChangeEvents;
  readonly onChange: (change: AclChange) => void;
  readonly log: Log;
}

/**
 * Reports what other programs change: from a change stream, or by polling a standalone server. The driver resumes a
 * stream that was cut. After any longer gap this starts afresh, and reports that anything may have changed.
 */
export class MongoFollower implements Following {
  started = false;
  freshAt = 0;
  readonly #parts: FollowerParts;
  #fault: string | undefined;
  /**
   * A new primary may lack writes that were read from the last one. One that has stepped down keeps its streams open,
   * but may no longer hear of writes.
   */
  #primaryChanged = false;
  #stopped = false;

  constructor(parts: FollowerParts) {
    this.#parts = parts;
    parts.database.client.on('serverDescriptionChanged', ({ previousDescription, newDescription }) => {
      if (newDescription.isWritable !== previousDescription.isWritable) this.#primaryChanged = true;
    });
    void this.#run();
  }

  get up(): boolean {
    return !this.#stopped && this.#fault === undefined && Date.now() - this.freshAt < UP_FOR_MS;
  }

  stop(): void {
    this.#stopped = true;
  }

  async #run(): Promise<void> {
    const { database, log } = this.#parts;
    while (!this.#stopped) {
      try {
        const isStandalone = await database.isStandalone();
        this.#primaryChanged = false;
        await (isStandalone ? this.#poll() : this.#stream());
      } catch (error) {
        if (this.#stopped) return;
        const cause = database.causeOf(error);
        if (this.#fault === undefined) log.error({ cause }, 'Cannot follow the ACL entries in MongoDB; retrying');
        this.#fault = cause;
        await pause(RETRY_MS);
      }
    }
  }

  get #goesOn(): boolean {
    return !this.#stopped && !this.#primaryChanged;
  }

  async #stream(): Promise<void> {
    const { database, collections, events } = this.#parts;
    if (!this.#goesOn) return;
    const options = {
      readConcern: { level: 'majority' as const },
      fullDocument: 'updateLookup',
      maxAwaitTimeMS: BEAT_MS,
      batchSize: BATCH,
    };
    const stream = database.db.watch(eventPipeline(collections), options);
    const nextBatch = async (): Promise<Document[]> => {
      const batch: Document[] = [];
      do {
        const event = await stream.tryNext();
        if (event) batch.push(event);
      } while (stream.bufferedCount() > 0);
      return batch;
    };
    try {
      for (let isFirst = true; this.#goesOn; isFirst = false) {
        const askedAt = Date.now();
        const batch = await database.ask(QUICK_MS + BEAT_MS, nextBatch);
        // A full batch means a backlog, and forgetting everything is quicker than reading through it.
        const isOver = batch.length >= BATCH || batch.some(({ operationType }) => operationType === 'invalidate');
        const changes = batch.flatMap((event) => events.changesOf(event));
        const isAll = isFirst || isOver || changes.length > MAX_CHANGES_AT_ONCE || changes.includes(ANYTHING);
        this.#report(isAll ? [ANYTHING] : changes, askedAt);
        // Lets reads finish between one change of everything and the next.
        if (isAll) await pause(BEAT_MS);
        if (isOver) return;
      }
    } finally {
      stream.close().catch(() => {});
    }
  }

  async #poll(): Promise<void> {
    let known: string | undefined;
    let resetAt = 0;
    while (this.#goesOn) {
      const askedAt = Date.now();
      const mark = await this.#parts.database.ask(QUICK_MS, () => this.#writeCounts());
      const isChanged = mark !== known || askedAt - resetAt > POLLED_RESET_MS;
      if (isChanged) resetAt = askedAt;
      known = mark;
      this.#report(isChanged ? [ANYTHING] : [], askedAt);
      await pause(2 * BEAT_MS);
    }
  }

  /** Each collection's identity and the server's count of writes to it, which cost the same at any size. */
  async #writeCounts(): Promise<string> {
    const { database, collections } = this.#parts;
    const listed = await database.db.listCollections({ name: { $in: collections } }, { nameOnly: false }).toArray();
    const marks = listed.map(async ({ name, info }) => {
      try {
        const [stats] = await database.db
          .collection(name)
          .aggregate([{ $collStats: { latencyStats: {} } }])
          .toArray();
        return `${name} ${info?.uuid?.toString('hex')} ${stats?.latencyStats.writes.ops}`;
      } catch (error) {
        if (error instanceof MongoServerError && error.code === NAMESPACE_NOT_FOUND) return name;
        throw error;
      }
    });
    return (await Promise.all(marks)).sort().join();
  }

  #report(changes: readonly AclChange[], askedAt: number): void {
    if (this.#stopped) return;
    for (const change of changes) this.#parts.onChange(change);
    if (this.#fault !== undefined) this.#parts.log.info('Following the ACL entries in MongoDB again');
    this.#fault = undefined;
    this.started = true;
    this.freshAt = askedAt;
  }
}

function pause(ms: number): Promise<void> {
  return sleep(ms, undefined, { ref: false });
}
