import { type Collection, type Db, MongoClient } from 'mongodb';
import { within } from '../../../store/deadline.js';
import { StoreUnavailable } from '../../../store/store.js';

/** For a query on the path of an MCP call. */
export const QUICK_MS = 1500;
/** For a query that may read all the entries of a resource or a principal, and for a transaction. */
export const SLOW_MS = 8000;

export const ENTRIES = 'aclentries';
export const GROUPS = 'groups';
export const USERS = 'users';

/** A connection whose calls end in time, and fail as StoreUnavailable with no secret in the message. */
export class Database {
  readonly client: MongoClient;
  readonly db: Db;
  readonly entries: Collection;
  readonly #url: string;

  constructor(url: string) {
    this.#url = url;
    try {
      this.client = new MongoClient(url, {
        appName: 'postern',
        // A secondary may lag behind the change stream, and its old answer would then stay in the cache.
        readPreference: 'primary',
        readConcernLevel: 'local',
        serverSelectionTimeoutMS: QUICK_MS - 200,
        waitQueueTimeoutMS: QUICK_MS,
        connectTimeoutMS: 3000,
        socketTimeoutMS: SLOW_MS + 1000,
        heartbeatFrequencyMS: 2000,
        maxPoolSize: 16,
        ignoreUndefined: true,
      });
    } catch (error) {
      throw new Error(`acl.mongodb cannot be used: ${this.causeOf(error)}`);
    }
    this.db = this.client.db();
    this.entries = this.db.collection(ENTRIES);
  }

  /** `work` gets the options that make the server give up at the same time. */
  async ask<T>(ms: number, work: (limit: { maxTimeMS: number }) => Promise<T>): Promise<T> {
    try {
      return await within(ms, work({ maxTimeMS: ms }), () => {
        throw new Error(`no answer within ${ms} ms`);
      });
    } catch (error) {
      throw error instanceof StoreUnavailable ? error : new StoreUnavailable(`MongoDB: ${this.causeOf(error)}`);
    }
  }

  /** A standalone server has neither transactions nor change streams. */
  async isStandalone(): Promise<boolean> {
    const hello = await this.ask(QUICK_MS, () => this.db.command({ hello: 1 }));
    return hello.setName === undefined && hello.msg !== 'isdbgrid';
  }

  causeOf(error: unknown): string {
    const message = (error instanceof Error ? error.message : String(error)).replaceAll(this.#url, 'the URL');
    const password = /^[^/]*\/\/[^:/]*:(.+)@/.exec(this.#url)?.[1];
    return password ? message.replaceAll(password, '(hidden)') : message;
  }

  /** A server that does not answer must not hold up the exit. */
  close(): Promise<void> {
    return within(
      QUICK_MS,
      this.client.close().catch(() => {}),
      () => {},
    );
  }
}
