import type { ServerResponse } from 'node:http';
import { TickBatch } from '../../http/tick-batch.js';

/** Past this, a stream is not a short one. */
const MAX_EARLY_BYTES = 64 * 1024;

function joined(pieces: readonly Buffer[]): Buffer {
  return pieces.length === 1 ? (pieces[0] as Buffer) : Buffer.concat(pieces);
}

/** Writes one response. Its head waits for its first bytes, so that until then it can still become an error. */
export class ResponseWriter {
  static readonly #opened = new TickBatch<ResponseWriter>((writer) => writer.flush());
  readonly #res: ServerResponse;
  readonly #status: number;
  readonly #headers: () => string[];
  readonly #isStream: boolean;
  /** What a stream gets in the tick in which it opens. A short one arrives whole, and then leaves in one write. */
  #early: Buffer[] | undefined;
  #earlyBytes = 0;

  /** `headers` gives names and values in turn, and is asked when the head is sent. */
  constructor(res: ServerResponse, status: number, headers: () => string[], isStream: boolean) {
    this.#res = res;
    this.#status = status;
    this.#headers = headers;
    this.#isStream = isStream;
  }

  /** It is too late for another status. */
  get hasBegun(): boolean {
    return this.#early !== undefined || this.#res.headersSent;
  }

  /** Sends the head by the end of this tick, even if nothing follows. */
  open(): void {
    this.#early = [];
    ResponseWriter.#opened.add(this);
  }

  flush(): void {
    const early = this.#early;
    this.#early = undefined;
    if (early === undefined || this.#res.headersSent) return;
    if (early.length > 0) this.write(early);
    else this.#res.writeHead(this.#status, this.#headers()).flushHeaders();
  }

  /** Returns whether the client can take more. */
  write(pieces: readonly Buffer[]): boolean {
    if (pieces.length === 0) return true;
    if (this.#early) {
      this.#early = this.#early.concat(pieces);
      for (const piece of pieces) this.#earlyBytes += piece.length;
      if (this.#earlyBytes > MAX_EARLY_BYTES) this.flush();
      return !this.#res.writableNeedDrain;
    }
    if (!this.#res.headersSent) this.#res.writeHead(this.#status, this.#headers());
    return this.#res.write(joined(pieces));
  }

  end(pieces: readonly Buffer[]): void {
    const body = joined(this.#early ? this.#early.concat(pieces) : pieces);
    this.#early = undefined;
    if (!this.#res.headersSent) {
      const hasLength = this.#status !== 204 && !this.#isStream;
      this.#res.writeHead(
        this.#status,
        hasLength ? [...this.#headers(), 'content-length', `${body.length}`] : this.#headers(),
      );
    }
    this.#res.end(body);
  }
}
