import { isUtf8 } from 'node:buffer';
import { UnreadableReply } from '../errors.js';
import { editReply, type Recipient } from './editor.js';
import { ResourceScanner } from './resource-scanner.js';
import { ReplyScanner } from './scanner.js';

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
  /** Only where resources are checked. */
  readonly #blocks: ResourceScanner | undefined;
  /** What has not been sent. */
  #held: Buffer[] = [];
  #size = 0;
  #streams = false;

  constructor(recipient: Recipient, maxBytes: number) {
    this.#recipient = recipient;
    this.#maxBytes = maxBytes;
    this.#scanner = new ReplyScanner(recipient.keepsPrivate);
    const { resources } = recipient;
    this.#blocks = resources && new ResourceScanner(resources.requested);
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

  /** The rest of the message must be seen before it is sent. */
  get #mayHoldResource(): boolean {
    return this.#blocks?.needsReading === true;
  }

  write(chunk: Buffer): readonly Buffer[] {
    const bytes = this.#scanner.scan(chunk);
    const blocks = this.#blocks;
    blocks?.scan(bytes);
    if (this.#streams) {
      if (this.#needsReading) throw new UnreadableReply('a large result turned out to hold a list');
      if (blocks === undefined) return [bytes];
      if (blocks.needsReading && blocks.opening === undefined) {
        throw new UnreadableReply('a large result turned out to hold a resource that can no longer be taken out');
      }
    }
    this.#held.push(bytes);
    this.#size += bytes.length;
    this.#streams ||= this.#mayStream;
    const passed = this.#streams ? this.#take(this.#size - (blocks?.waitingBytes ?? 0)) : NOTHING;
    if (this.#size <= this.#maxBytes || !(this.#needsReading || blocks)) return passed;
    throw new UnreadableReply(`it is larger than limits.listBytes (${this.#maxBytes} bytes)`);
  }

  get #mayStream(): boolean {
    if (this.#size <= HOLD_BYTES || this.#needsReading || this.#mayHoldResource) return false;
    const { toolResults, resources } = this.#recipient;
    // A tool's content may follow any amount of metadata.
    return !resources?.mayBeShared && (toolResults === undefined || this.#size > this.#maxBytes);
  }

  /** Gives up the first `count` of the held bytes. */
  #take(count: number): readonly Buffer[] {
    if (count === 0) return NOTHING;
    const held = this.#held;
    this.#size -= count;
    this.#held = [];
    if (this.#size === 0) return held;
    const bytes = Buffer.concat(held);
    this.#held.push(bytes.subarray(count));
    return [bytes.subarray(0, count)];
  }

  /** Only `end` can stop here. */
  retry(): readonly Buffer[] {
    return NOTHING;
  }

  end(): readonly Buffer[] {
    const mayBeShared = this.#scanner.isAnswer && this.#recipient.resources?.mayBeShared;
    const readsWhole = !this.#streams && (this.#needsReading || this.#scanner.mayAnnounce || mayBeShared);
    if (!readsWhole && !this.#mayHoldResource) return this.#held;
    const bytes = Buffer.concat(this.#held);
    this.#held = [bytes];
    if (!isUtf8(bytes)) throw new UnreadableReply('it is not valid UTF-8');
    if (this.waiting === undefined) this.#recipient.beginMessage?.();
    this.waiting = undefined;
    // The end of a message that streams is edited behind a stand-in for what has been sent.
    const opening = this.#streams ? (this.#blocks?.opening ?? '') : '';
    const edited = editReply(opening + bytes.toString().replace(/^\ufeff/, ''), this.#recipient);
    this.waiting = this.#recipient.fetchMissing?.();
    if (this.waiting) return NOTHING;
    this.#recipient.endMessage?.();
    // The copy that is sent takes the place of the original.
    this.#held = [];
    return edited === undefined ? NOTHING : [Buffer.from(edited.slice(opening.length))];
  }
}
