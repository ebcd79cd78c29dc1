import { CLOSE_BRACE, CLOSE_BRACKET, COMMA, OPEN_BRACE, OPEN_BRACKET, QUOTE } from '../json/spans.js';
import { StringEnd } from '../json/string-end.js';
import { unescapeKey } from './scanner.js';

/** Longer than any key of interest, and than the URIs of most reads. */
const MAX_GATHERED = 4096;
/** Keys of a result under which resource-editor.ts looks, apart from the blocks that are followed here. */
const CARRIERS = new Set(['messages', 'skill', 'result', 'inputrequests', 'completion']);
const PAYLOADS = new Set(['text', 'data', 'blob']);
const [IN_MESSAGE, IN_RESULT, IN_BLOCKS, IN_BLOCK] = [1, 2, 3, 4];

/**
 * Follows a result's `content` or `contents` as its bytes go by, to tell how much may be sent before the rest is seen.
 * A block waits until it shows itself to be plain text or data, or the very resource that was asked for.
 */
export class ResourceScanner {
  /** The message may hold a resource that must be judged. */
  needsReading = false;
  /** JSON text that can stand for all that came before the waiting block. Undefined if no block waits. */
  opening: string | undefined;

  readonly #requested: string | undefined;
  readonly #stringEnd = new StringEnd();
  #scanned = 0;
  #blockStart = 0;
  #depth = 0;
  #inResult = false;
  #section = '';
  #blockKey = '';
  #isRequested = false;
  #string: 'none' | 'value' | 'key' | 'uri' = 'none';
  #expectsKey = false;
  #gathered = '';

  constructor(requested: string | undefined) {
    this.#requested = requested && Buffer.from(JSON.stringify(requested).slice(1, -1)).toString('latin1');
  }

  /** How many of the last bytes must wait. It stands only while `opening` is set or nothing needs reading. */
  get waitingBytes(): number {
    return this.opening === undefined ? 0 : this.#scanned - this.#blockStart;
  }

  scan(chunk: Buffer): void {
    for (let at = 0; at < chunk.length && !this.needsReading; at++) {
      if (this.#string === 'none') this.#readPunctuation(chunk[at] as number, this.#scanned + at);
      else at = this.#readString(chunk, at);
    }
    this.#scanned += chunk.length;
  }

  get #hasBlocks(): boolean {
    return this.#section === 'content' || this.#section === 'contents';
  }

  /** Returns where the string closes, or the chunk's length. */
  #readString(chunk: Buffer, from: number): number {
    const at = this.#stringEnd.find(chunk, from);
    if (this.#string !== 'value' && this.#gathered.length <= MAX_GATHERED) {
      this.#gathered += chunk.toString('latin1', from, at);
    }
    if (at >= chunk.length) return chunk.length;
    if (this.#string === 'key') this.#readKey(unescapeKey(this.#gathered).toLowerCase());
    else if (this.#string === 'uri') {
      this.#isRequested = this.#gathered.length <= MAX_GATHERED && this.#gathered === this.#requested;
      this.needsReading = !this.#isRequested;
    }
    this.#gathered = '';
    this.#string = 'none';
    return at;
  }

  #readPunctuation(byte: number, offset: number): void {
    if (byte === QUOTE) {
      const isUri = this.#blockKey === 'uri';
      this.#string = this.#expectsKey ? 'key' : isUri ? 'uri' : 'value';
      this.#expectsKey = false;
    } else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      // The messages of a batch are followed like any other.
      if (byte === OPEN_BRACE || this.#depth > 0) this.#depth++;
      const opensBlocks = this.#depth === IN_BLOCKS && this.#hasBlocks;
      if (opensBlocks && byte === OPEN_BRACKET) this.#beginBlock(offset + 1, '');
      else if (opensBlocks || this.#blockKey === 'uri') this.needsReading = true;
      this.#expectsKey = byte === OPEN_BRACE && this.#readsKeys;
    } else if (byte === COMMA) {
      if (this.#depth === IN_BLOCKS && this.#hasBlocks) this.#beginBlock(offset, '0');
      this.#expectsKey = this.#readsKeys;
    } else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
      this.#depth = Math.max(0, this.#depth - 1);
      this.#expectsKey = false;
      this.#blockKey = '';
      if (this.#depth <= IN_BLOCKS) this.opening = undefined;
    }
  }

  get #readsKeys(): boolean {
    if (this.#depth === IN_BLOCK) return this.#hasBlocks;
    return this.#depth === IN_MESSAGE || (this.#depth === IN_RESULT && this.#inResult);
  }

  /** `before` stands for the blocks that have gone by. */
  #beginBlock(offset: number, before: string): void {
    this.opening = `{"result":{"${this.#section}":[${before}`;
    this.#blockStart = offset;
    this.#isRequested = false;
  }

  #readKey(key: string): void {
    if (this.#depth === IN_MESSAGE) {
      this.#inResult = key === 'result';
      this.#section = '';
    } else if (this.#depth === IN_RESULT) {
      this.#section = key;
      this.needsReading = CARRIERS.has(key);
    } else {
      this.#blockKey = key;
      this.needsReading = key === 'resource' || key === 'content';
      if (PAYLOADS.has(key) && (this.#section === 'content' || this.#isRequested)) this.opening = undefined;
    }
  }
}
