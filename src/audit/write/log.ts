import type { Log } from '../../telemetry/log.js';
import type { GroupSync } from './group-sync.js';
import type { ArgumentRedactor } from './redact.js';
import type { AuditSink } from './sink.js';

/** Told whether its line reached the sink. */
export type Recorded = (written: boolean) => void;

export interface AuditOptions {
  readonly sync?: GroupSync;
  readonly redactor?: ArgumentRedactor;
}

/** Shown each line as the sink takes it. It must copy what it wants, and must not throw. */
export interface LineKeeper {
  keep(bytes: Buffer, from: number, to: number): void;
}

interface Entry {
  readonly line: string;
  readonly done: Recorded | undefined;
}

const BATCH_LENGTH = 64 * 1024;
const MAX_QUEUED_LENGTH = 8 * 1024 * 1024;
const MAX_WAIT_MS = 1000;
const RETRY_BUSY_MS = 2;
const RETRY_FAILING_MS = 100;

/**
 * Hands each line to the sink before its request goes on, so the upstream never sees an unrecorded call. The lines of
 * one turn of the event loop share a write.
 */
export class AuditLog {
  /** Present if arguments are to be recorded. */
  readonly redactor: ArgumentRedactor | undefined;
  /** Lines about refused requests that did not fit in the queue while the sink was failing. */
  dropped = 0;
  keeper: LineKeeper | undefined;

  readonly #sink: AuditSink;
  readonly #log: Log;
  readonly #sync: GroupSync | undefined;
  #writesFail = false;
  #queue: Entry[] = [];
  #queuedLength = 0;
  /** The rest of a line that the sink took only part of, and who waits for it. */
  #torn: { rest: Buffer; done: Recorded | undefined } | undefined;
  #behindSince: number | undefined;
  #scheduled = false;
  #closed = false;

  constructor(sink: AuditSink, log: Log, { sync, redactor }: AuditOptions = {}) {
    this.#sink = sink;
    this.#log = log;
    this.#sync = sync;
    this.redactor = redactor;
  }

  /** The sink is broken or too far behind. */
  get failing(): boolean {
    return this.#writesFail || this.#sync?.failing === true;
  }

  /** `line` ends in its only newline. If it cannot be written it is forgotten, as its request must then be refused. */
  record(line: string, done: Recorded): void {
    if (this.failing || this.#closed) {
      done(false);
      return;
    }
    this.#enqueue({ line, done });
    if (this.#queuedLength > MAX_QUEUED_LENGTH) this.flush();
  }

  /** For a line that nothing waits on. It is kept, within the bound, until the sink takes it. */
  recordLater(line: string): void {
    if (this.#queuedLength + line.length > MAX_QUEUED_LENGTH) this.dropped++;
    else this.#enqueue({ line, done: undefined });
  }

  /** Writes what is left, giving a slow sink a moment. */
  async close(): Promise<void> {
    const deadline = Date.now() + MAX_WAIT_MS;
    for (this.flush(); this.#hasBacklog && Date.now() < deadline; this.flush()) {
      await new Promise((resolve) => setTimeout(resolve, RETRY_BUSY_MS));
    }
    if (this.#hasBacklog) this.#log.error({ lines: this.#queue.length }, 'audit lines of refused requests were lost');
    this.#closed = true;
    await this.#sync?.close();
    this.#sink.close();
  }

  get #hasBacklog(): boolean {
    return this.#queue.length > 0 || this.#torn !== undefined;
  }

  #enqueue(entry: Entry): void {
    this.#queue.push(entry);
    this.#queuedLength += entry.line.length;
    if (this.#scheduled) return;
    this.#scheduled = true;
    setImmediate(this.#runScheduled);
  }

  readonly #runScheduled = (): void => {
    if (this.#closed) return;
    this.flush();
    this.#scheduled = this.#hasBacklog;
    if (this.#scheduled) setTimeout(this.#runScheduled, this.failing ? RETRY_FAILING_MS : RETRY_BUSY_MS).unref();
  };

  /** Writes what the sink will take now, rather than at the end of the turn. */
  flush(): void {
    if (this.#closed) return;
    const written: Recorded[] = [];
    const hadBacklog = this.#hasBacklog;
    let problem: string | undefined;
    try {
      while (this.#hasBacklog && (this.#torn ? this.#writeTorn(this.#torn, written) : this.#writeBatch(written)));
    } catch (error) {
      problem = (error as Error).message;
    }
    if (this.#hasBacklog) {
      this.#behindSince ??= Date.now();
      const tooFar = Date.now() - this.#behindSince > MAX_WAIT_MS || this.#queuedLength > MAX_QUEUED_LENGTH;
      if (problem !== undefined || tooFar) this.#fail(problem ?? 'its reader is too far behind');
    } else {
      this.#behindSince = undefined;
      if (this.#writesFail && problem === undefined) this.#recover();
    }
    if (this.#sync && hadBacklog) this.#sync.request(written);
    else for (const done of written) done(true);
  }

  /** Returns whether the sink took all of it. */
  #writeBatch(written: Recorded[]): boolean {
    let text = '';
    for (const { line } of this.#queue) {
      text += line;
      if (text.length >= BATCH_LENGTH) break;
    }
    const bytes = Buffer.from(text);
    const taken = this.#sink.write(bytes);
    let count = 0;
    for (let at = 0; at < taken; count++) {
      const { line, done } = this.#queue[count] as Entry;
      this.#queuedLength -= line.length;
      const from = at;
      at = bytes.length === text.length ? at + line.length : bytes.indexOf(0x0a, at) + 1;
      this.keeper?.keep(bytes, from, at);
      if (at > taken) this.#torn = { rest: bytes.subarray(taken, at), done };
      else if (done) written.push(done);
    }
    this.#queue = this.#queue.slice(count);
    return taken === bytes.length;
  }

  #writeTorn({ rest, done }: { rest: Buffer; done: Recorded | undefined }, written: Recorded[]): boolean {
    const taken = this.#sink.write(rest);
    this.#torn = taken < rest.length ? { rest: rest.subarray(taken), done } : undefined;
    if (this.#torn) return false;
    if (done) written.push(done);
    return true;
  }

  #fail(cause: string): void {
    if (this.#writesFail) return;
    this.#writesFail = true;
    this.#log.error({ cause }, 'the audit sink is failing: requests get 503 until it recovers');
    const waiting = [this.#torn?.done, ...this.#queue.map(({ done }) => done)];
    if (this.#torn) this.#torn.done = undefined;
    this.#queue = this.#queue.filter(({ done }) => done === undefined);
    this.#queuedLength = this.#queue.reduce((sum, { line }) => sum + line.length, 0);
    for (const done of waiting) done?.(false);
  }

  #recover(): void {
    this.#writesFail = false;
    this.#log.info('the audit sink has recovered');
  }
}
