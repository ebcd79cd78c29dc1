import { UnreadableReply } from '../../mcp/errors.js';
import { HOLD_BYTES } from '../../mcp/reply/gate.js';
import { type SseListener, SseReader } from '../../mcp/sse-reader.js';

const MAX_ENDPOINT_BYTES = 8192;
const LF = 0x0a;
const NEWLINE = Buffer.from('\n');
const DATA = Buffer.from('data: ');
const NEXT_DATA = Buffer.from('\ndata: ');
const TYPE_LINE = /^event(?:: ?|$)(.*)/s;

export interface EventEditor {
  /** Messages must be seen whole. Otherwise a large one streams past `edit`. */
  readonly holdsMessages: boolean;
  /** The data to send in place of an event's, or undefined to drop it. */
  edit(type: string, data: Buffer): Buffer | undefined;
}

/** Writes an event stream again, with the data of its events edited. An event's type may follow its data. */
export class EventRewriter implements SseListener {
  readonly #editor: EventEditor;
  readonly #maxBytes: number;
  readonly #reader = new SseReader(this);
  #output: Buffer[] = [];
  #lines = '';
  #type = '';
  #hasData = false;
  /** Undefined once the event streams. */
  #held: Buffer[] | undefined = [];
  #size = 0;

  constructor(editor: EventEditor, maxBytes: number) {
    this.#editor = editor;
    this.#maxBytes = maxBytes;
  }

  /** Throws UnreadableReply. What came before the fault can still be taken. */
  write(chunk: Buffer): void {
    this.#reader.write(chunk);
  }

  /** The size of the event that is being gathered. */
  get heldBytes(): number {
    return this.#held ? this.#size : 0;
  }

  takeOutput(): Buffer {
    return Buffer.concat(this.#output.splice(0));
  }

  onLine(line: string): void {
    this.#type = TYPE_LINE.exec(line)?.[1] ?? this.#type;
    this.#lines += `${line}\n`;
    if (this.#lines.length > HOLD_BYTES) throw new UnreadableReply('an event has too many lines that are not data');
    // A keep-alive comment may never be followed by a blank line.
    if (!this.#hasData && this.#lines.startsWith(':')) this.#sendLines();
  }

  onDataLine(): void {
    if (this.#hasData) this.onData(NEWLINE);
    this.#hasData = true;
  }

  onData(bytes: Buffer): void {
    if (this.#held === undefined) {
      this.#sendData(bytes);
      return;
    }
    this.#held.push(bytes);
    this.#size += bytes.length;
    if (this.#size <= MAX_ENDPOINT_BYTES) return;
    this.#checkEndpointSize();
    if (!this.#editor.holdsMessages) {
      this.#beginData(Buffer.concat(this.#held));
      this.#held = undefined;
    } else if (this.#size > this.#maxBytes) {
      throw new UnreadableReply(`it is larger than limits.listBytes (${this.#maxBytes} bytes)`);
    }
  }

  onEventEnd(): void {
    this.#checkEndpointSize();
    const data = this.#hasData && this.#held && this.#editor.edit(this.#type || 'message', Buffer.concat(this.#held));
    if (data) this.#beginData(data);
    if (data || this.#held === undefined) this.#output.push(NEWLINE);
    this.#sendLines();
    this.#output.push(NEWLINE);
    this.#type = '';
    this.#hasData = false;
    this.#held = [];
    this.#size = 0;
  }

  #checkEndpointSize(): void {
    if (this.#type === 'endpoint' && this.#size > MAX_ENDPOINT_BYTES) {
      throw new UnreadableReply(`its endpoint is longer than ${MAX_ENDPOINT_BYTES} bytes`);
    }
  }

  #sendLines(): void {
    this.#output.push(Buffer.from(this.#lines, 'latin1'));
    this.#lines = '';
  }

  #beginData(data: Buffer): void {
    this.#sendLines();
    this.#output.push(DATA);
    this.#sendData(data);
  }

  #sendData(data: Buffer): void {
    let at = 0;
    for (let end = data.indexOf(LF); end !== -1; end = data.indexOf(LF, at)) {
      this.#output.push(data.subarray(at, end), NEXT_DATA);
      at = end + 1;
    }
    this.#output.push(data.subarray(at));
  }
}
