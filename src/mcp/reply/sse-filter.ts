import { UnreadableReply } from '../errors.js';
import { type SseListener, SseReader } from '../sse-reader.js';
import type { Recipient } from './editor.js';
import { HOLD_BYTES, type ReplyFilter, ReplyGate } from './gate.js';

const NEWLINE = Buffer.from('\n');
const DATA = Buffer.from('data: ');
const NEXT_DATA = Buffer.from('\ndata: ');
const OTHER_EVENT_TYPE = /^event: ?(?!(?:message)?$)[^ ]/m;

/** Passes each event of a stream through a gate of its own, and writes the stream again with plain line endings. */
export class SseFilter implements ReplyFilter, SseListener {
  /** A result or an error has gone by. */
  answered = false;
  /** An event had an id, so the client can resume. */
  resumable = false;
  /** Who gets the events that have not yet begun. */
  recipient: Recipient;

  readonly #maxBytes: number;
  readonly #reader = new SseReader(this);
  #output: Buffer[] = [];
  /** The current event's lines that are not data and not yet sent. */
  #lines = '';
  #gate: ReplyGate | undefined;
  #dataSeen = false;
  #dataSent = false;
  /** What follows the event that is waiting. */
  #unread: Buffer | undefined;

  constructor(recipient: Recipient, maxBytes: number) {
    this.recipient = recipient;
    this.#maxBytes = maxBytes;
  }

  write(chunk: Buffer): readonly Buffer[] {
    const read = this.#reader.write(chunk);
    this.#unread = this.isPaused ? chunk.subarray(read) : undefined;
    return this.takeOutput();
  }

  get waiting(): Promise<boolean> | undefined {
    return this.#gate?.waiting;
  }

  get isPaused(): boolean {
    return this.waiting !== undefined;
  }

  retry(): readonly Buffer[] {
    this.onEventEnd();
    return this.isPaused || this.#unread === undefined ? this.takeOutput() : this.write(this.#unread);
  }

  /** An event without its blank line stays without it: clients differ on whether it counts. */
  end(): readonly Buffer[] {
    this.#reader.end();
    this.#sendEvent();
    if (this.isPaused) return this.takeOutput();
    if (this.recipient.expects && !this.answered && !this.resumable) throw new UnreadableReply('it holds no answer');
    return this.takeOutput();
  }

  /** What has been passed and not yet returned: after an error, the events that came before it. */
  takeOutput(): readonly Buffer[] {
    const output = this.#output;
    this.#output = [];
    return output;
  }

  /** Part of an event has been sent, so no other can follow. */
  get midEvent(): boolean {
    return this.#dataSent;
  }

  onLine(line: string): void {
    if (line.startsWith('id:')) this.resumable = true;
    this.#lines += `${line}\n`;
    if (this.#lines.length > HOLD_BYTES) throw new UnreadableReply('an event has too many lines that are not data');
    // A keep-alive comment may never be followed by a blank line.
    if (this.#gate === undefined && this.#lines.startsWith(':')) this.#sendLines();
  }

  onDataLine(): void {
    if (this.#gate) this.#sendData(this.#gate.write(NEWLINE));
    else this.#gate = new ReplyGate(this.recipient, this.#maxBytes);
  }

  onData(bytes: Buffer): void {
    this.#dataSeen = true;
    if (this.#gate) this.#sendData(this.#gate.write(bytes));
  }

  onEventEnd(): void {
    this.#sendEvent();
    if (!this.isPaused) this.#output.push(NEWLINE);
  }

  #sendEvent(): void {
    if (this.#gate) {
      this.#sendData(this.#dataSeen ? this.#restOfData(this.#gate) : [Buffer.alloc(0)]);
      if (this.isPaused) return;
      this.answered ||= this.#gate.isAnswer;
    }
    if (this.#dataSent) this.#output.push(NEWLINE);
    // A dropped message leaves its id, so that a resumed stream starts after it.
    this.#sendLines();
    this.#gate = undefined;
    this.#dataSeen = false;
    this.#dataSent = false;
  }

  #restOfData(gate: ReplyGate): readonly Buffer[] {
    try {
      return gate.end();
    } catch (error) {
      // Some servers send pings of their own type with text for data. MCP clients ignore them.
      if (error instanceof UnreadableReply && OTHER_EVENT_TYPE.test(this.#lines)) return [];
      throw error;
    }
  }

  #sendLines(): void {
    if (this.#lines !== '') this.#output.push(Buffer.from(this.#lines, 'latin1'));
    this.#lines = '';
  }

  #sendData(pieces: readonly Buffer[]): void {
    for (const piece of pieces) {
      if (!this.#dataSent) {
        this.#sendLines();
        this.#output.push(DATA);
        this.#dataSent = true;
      }
      let at = 0;
      for (let end = piece.indexOf(0x0a); end !== -1; end = piece.indexOf(0x0a, at)) {
        this.#output.push(piece.subarray(at, end), NEXT_DATA);
        at = end + 1;
      }
      this.#output.push(at === 0 ? piece : piece.subarray(at));
    }
  }
}
