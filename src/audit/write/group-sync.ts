import type { Log } from '../../telemetry/log.js';

type Waiter = (onDisk: boolean) => void;

const MAX_SYNC_MS = 5000;
const RETRY_MS = 100;

/** Runs one sync at a time. The lines that are written meanwhile share the next. */
export class GroupSync {
  failing = false;

  readonly #sync: () => Promise<void>;
  readonly #log: Log;
  #waiting: Waiter[] = [];
  #isDirty = false;
  #running: Promise<void> | undefined;
  #closed = false;

  constructor(sync: () => Promise<void>, log: Log) {
    this.#sync = sync;
    this.#log = log;
  }

  /** Tells the waiters when all that has been written so far is on disk. */
  request(waiters: readonly Waiter[]): void {
    this.#isDirty = true;
    for (const waiter of waiters) {
      if (this.failing) waiter(false);
      else this.#waiting.push(waiter);
    }
    this.#running ??= this.#run();
  }

  /** Waits for the last sync, unless the disk hangs. */
  async close(): Promise<void> {
    this.#closed = true;
    if (this.failing) return;
    await new Promise((resolve) => this.request([resolve]));
  }

  async #run(): Promise<void> {
    while (this.#isDirty) {
      this.#isDirty = false;
      const group = this.#waiting.splice(0);
      const timer = setTimeout(() => this.#fail('the disk has not answered for 5 seconds', group), MAX_SYNC_MS);
      const error = await this.#sync().then(
        () => undefined,
        (thrown: Error) => thrown,
      );
      clearTimeout(timer);
      if (error) {
        this.#fail(error.message, group);
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS).unref());
        this.#isDirty = !this.#closed;
        continue;
      }
      if (this.failing) this.#log.info('the audit sink has recovered');
      this.failing = false;
      for (const waiter of group) waiter(true);
    }
    this.#running = undefined;
  }

  /** Those who wait for the next sync fail too: the kernel reports a lost write only once. */
  #fail(cause: string, group: Waiter[]): void {
    if (!this.failing) this.#log.error({ cause }, 'the audit cannot be synced: requests get 503 until it recovers');
    this.failing = true;
    for (const waiter of [...group.splice(0), ...this.#waiting.splice(0)]) waiter(false);
  }
}
