import { isUtf8 } from 'node:buffer';
import { UnreadableReply } from './errors.js';
import { editReply, type Recipient } from './reply-editor.js';
import { ReplyScanner } from './reply-scanner.js';

/** A plain result that grows past this streams through. */
export const HOLD_BYTES = 64 * 1024;

const NOTHING: readonly Buffer[] = [];

/** Turns the body of an upstream reply into what the client gets. The methods throw UnreadableReply. */
export interface ReplyFilter {
  /** Set when it has stopped at a message that needs the store. Once this is true, call `retry`, or `end` again. */
  readonly waiting: Promise<boolean> | undefined;
  write(chunk: Buffer): readonly Buffer[];
  /** Goes on with the chunk at which `write` stopped. */
  retry(): readonly Buffer[];
  end(): readonly Buffer[];
}

/**
 * Passes one upstream message. It is held until it is whole, and edited if need be, unless it proves to be a large
 * plain result. A list can arrive in reply to any request, since a client may reuse an id.
 */
export class ReplyGate implements ReplyFilter {
  waiting: Promise<boolean> | undefined;
  readonly #recipient: Recipient;
  readonly #maxBytes: number;
  readonly #scanner: ReplyScanner;
  /** Undefined once the message streams. */
  #held: Buffer[] | undefined = [];
  #size = 0;

  constructor(recipient: Recipient, maxBytes: number) {
    this.#recipient = recipient;
    this.#maxBytes = maxBytes;
    this.#scanner = new ReplyScanner(recipient.keepsPrivate);
  }

  get isAnswer(): boolean {
    return this.#scanner.isAnswer;
  }

  get #needsReading(): boolean {
    const { expects, toolResults } = this.#recipient;
    if (this.#scanner.needsReading || expects !== undefined) return true;
    if (toolResults === undefined) return false;
    return this.#scanner.mayHoldToolResult || toolResults.filters.some(({ expected }) => expected);
  }

  write(chunk: Buffer): readonly Buffer[] {
    const bytes = this.#scanner.scan(chunk);
    const held = this.#held;
    if (held === undefined) {
      if (this.#needsReading) throw new UnreadableReply('a large result turned out to hold a list');
      return [bytes];
    }
    held.push(bytes);
    this.#size += bytes.length;
    if (this.#needsReading) {
      if (this.#size <= this.#maxBytes) return NOTHING;
      throw new UnreadableReply(`it is larger than limits.listBytes (${this.#maxBytes} bytes)`);
    }
    if (this.#size <= HOLD_BYTES) return NOTHING;
    // A tool's content may follow any amount of metadata.
    if (this.#recipient.toolResults && this.#size <= this.#maxBytes) return NOTHING;
    this.#held = undefined;
    return held;
  }

  /** Only `end` can stop here. */
  retry(): readonly Buffer[] {
    return NOTHING;
  }

  end(): readonly Buffer[] {
    if (this.#held === undefined) return NOTHING;
    if (!this.#needsReading && !this.#scanner.mayAnnounce) return this.#held;
    const bytes = Buffer.concat(this.#held);
    if (!isUtf8(bytes)) throw new UnreadableReply('it is not valid UTF-8');
    if (this.waiting === undefined) this.#recipient.beginMessage?.();
    this.waiting = undefined;
    const edited = editReply(bytes.toString().replace(/^\ufeff/, ''), this.#recipient);
    this.waiting = this.#recipient.fetchMissing?.();
    if (this.waiting) return NOTHING;
    // The copy that is sent takes the place of the original.
    this.#held = undefined;
    return edited === undefined ? NOTHING : [Buffer.from(edited)];
  }
}
