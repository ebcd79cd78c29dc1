import { UnreadableReply } from './errors.js';
import { COLON } from './json/spans.js';

const LF = 0x0a;
const CR = 0x0d;
const SPACE = 0x20;
const BOM = '\xef\xbb\xbf';
const DATA_PREFIX = 'data:';
const MAX_LINE_BYTES = 64 * 1024;
const KNOWN_FIELD = /^(?:id|event|retry)(?::|$)/;

export interface SseListener {
  /** A comment or an id, event or retry line, as Latin-1 and without its ending. */
  onLine(line: string): void;
  onDataLine(): void;
  /** The next part of the current data line. */
  onData(bytes: Buffer): void;
  onEventEnd(): void;
  /** True after an event at which reading must stop. */
  readonly isPaused?: boolean;
}

/** Splits an event stream as the HTML standard does. Unlike the parsers on npm, it never holds an event's data. */
export class SseReader {
  readonly #listener: SseListener;
  #line = '';
  #state: 'name' | 'dataStart' | 'data' = 'name';
  #afterCr = false;
  #atStart = true;

  constructor(listener: SseListener) {
    this.#listener = listener;
  }

  /** Returns how many bytes it has read: all, unless the listener paused. */
  write(chunk: Buffer): number {
    let at = 0;
    let nextLf = -1;
    let nextCr = -1;
    while (at < chunk.length) {
      if (this.#afterCr) {
        this.#afterCr = false;
        if (chunk[at] === LF) at++;
        continue;
      }
      if (nextLf < at) nextLf = indexOrEnd(chunk, LF, at);
      if (nextCr < at) nextCr = indexOrEnd(chunk, CR, at);
      const end = Math.min(nextLf, nextCr);
      this.#readPart(chunk, at, end);
      if (end === chunk.length) break;
      this.#afterCr = end === nextCr;
      this.#endLine();
      at = end + 1;
      if (this.#listener.isPaused) return at;
    }
    return chunk.length;
  }

  /** Ends a last line that has no ending. */
  end(): void {
    if (this.#line !== '' || this.#state !== 'name') this.#endLine();
  }

  #readPart(chunk: Buffer, start: number, end: number): void {
    let at = start;
    while (this.#state === 'name' && at < end) {
      const byte = chunk[at++] as number;
      this.#line += String.fromCharCode(byte);
      if (this.#atStart && this.#line === BOM) {
        this.#line = '';
        this.#atStart = false;
      } else if (byte === COLON && this.#line === DATA_PREFIX) {
        this.#state = 'dataStart';
        this.#listener.onDataLine();
      } else if (this.#line === '{' || this.#line === '[') {
        throw new UnreadableReply('it is labelled as an event stream and is not one');
      } else if (this.#line.length > MAX_LINE_BYTES) {
        throw new UnreadableReply(`an event has a line of over ${MAX_LINE_BYTES} bytes that is not data`);
      }
    }
    if (at === end) return;
    if (this.#state === 'dataStart' && chunk[at] === SPACE) at++;
    this.#state = 'data';
    if (at < end) this.#listener.onData(chunk.subarray(at, end));
  }

  #endLine(): void {
    const line = this.#line;
    const wasData = this.#state !== 'name';
    this.#line = '';
    this.#state = 'name';
    this.#atStart = false;
    if (wasData) return;
    if (line === '') this.#listener.onEventEnd();
    else if (line === 'data') this.#listener.onDataLine();
    // Any other field is ignored by clients, and would pass unread.
    else if (line.startsWith(':') || KNOWN_FIELD.test(line)) this.#listener.onLine(line);
  }
}

function indexOrEnd(chunk: Buffer, byte: number, from: number): number {
  const index = chunk.indexOf(byte, from);
  return index === -1 ? chunk.length : index;
}
