import type { ServerResponse } from 'node:http';
import type { Refusal } from '../../http/refusal.js';
import { valueAt } from '../../mcp/json/strict-json.js';
import { ResponseWriter } from '../reply/response-writer.js';
import { EVENT_START, type HeldStream, heldStreamOf } from './held-stream.js';
import type { RunningCall } from './running-call.js';

const MAX_ERROR_BYTES = 64 * 1024;
const [LF, CR, SPACE] = [0x0a, 0x0d, 0x20];
const BEFORE_JSON = /^(?:\xef\xbb\xbf)?\s*/;

/** A writer for the reply to a released call, if its response has begun as an event stream. */
export function continuedWriter(call: RunningCall, status: number, isStream: boolean): ResponseWriter | undefined {
  const stream = heldStreamOf(call.exchange);
  return stream && new ContinuedWriter(call, stream, status, isStream);
}

/** Events pass as they are, a JSON answer becomes one event, and anything else becomes an error for the call. */
class ContinuedWriter extends ResponseWriter {
  readonly #res: ServerResponse;
  readonly #id: string | undefined;
  readonly #stream: HeldStream;
  readonly #status: number;
  #form: 'events' | 'undecided' | 'json' | 'error';
  #error = Buffer.alloc(0);

  constructor({ exchange, id }: RunningCall, stream: HeldStream, status: number, isStream: boolean) {
    super(exchange.res, 200, () => [], true);
    this.#res = exchange.res;
    this.#id = id;
    this.#stream = stream;
    this.#status = status;
    this.#form = status !== 200 ? 'error' : isStream ? 'events' : 'undecided';
  }

  override open(): void {}

  override write(pieces: readonly Buffer[]): boolean {
    const bytes = this.#converted(Buffer.concat(pieces));
    if (bytes.length === 0) return true;
    this.#stream.handOver();
    return this.#res.write(bytes);
  }

  override end(pieces: readonly Buffer[]): void {
    this.write(pieces);
    if (this.#form === 'error' || this.#form === 'undecided') this.#stream.refuse(this.#refusal(), this.#id);
    else this.#res.end(this.#form === 'json' ? '\n\n' : '');
  }

  #converted(bytes: Buffer): Buffer {
    if (this.#form === 'events') return bytes;
    // In JSON a line break is only white space, and in an event it would end the data.
    if (this.#form === 'json') return Buffer.from(bytes.map((byte) => (byte === LF || byte === CR ? SPACE : byte)));
    if (this.#form === 'undecided') {
      const rest = bytes.subarray(BEFORE_JSON.exec(bytes.toString('latin1'))?.[0].length);
      if (rest.length === 0) return rest;
      this.#form = rest.toString('latin1', 0, 1) === '{' ? 'json' : 'error';
      if (this.#form === 'json') return Buffer.concat([Buffer.from(EVENT_START), this.#converted(rest)]);
    }
    if (this.#error.length < MAX_ERROR_BYTES) this.#error = Buffer.concat([this.#error, bytes]);
    return Buffer.alloc(0);
  }

  /** The upstream's own error where it gave one. It may lack the call's id, without which no client would see it. */
  #refusal(): Refusal {
    const status = this.#status < 300 ? 502 : this.#status;
    try {
      const error = valueAt(JSON.parse(this.#error.toString()), 'error');
      const [code, message] = [valueAt(error, 'code'), valueAt(error, 'message')];
      if (typeof code === 'number' && typeof message === 'string') return { status, code, message };
    } catch {
      // Not JSON, so only the status can be told.
    }
    return { status, message: `The upstream answered the approved call with status ${this.#status} and no result` };
  }
}
