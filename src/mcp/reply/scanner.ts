import { CLOSE_BRACE, CLOSE_BRACKET, COMMA, OPEN_BRACE, OPEN_BRACKET, QUOTE } from '../json/spans.js';
import { StringEnd } from '../json/string-end.js';
import { LISTS } from '../methods.js';

/** Longer than any key of interest with every letter escaped. */
const MAX_KEY_LENGTH = 128;
const KELVIN_SIGN = '\xe2\x84\xaa';
const PRIVATE = Buffer.from('private');

type StringRole = 'none' | 'value' | 'key' | 'cacheScope';

/**
 * Follows the outline of one upstream message as its bytes go by, holding none of them. It tells whether the message
 * needs reading, and can turn a result's `cacheScope` private on the way, since that may follow any amount of content.
 */
export class ReplyScanner {
  /** The message is, or may be, more than a plain result or error. */
  needsReading = false;
  /** Its result may announce a task or the server's capabilities. */
  mayAnnounce = false;
  /** Its result may be a tool's, or a task's that holds one. */
  mayHoldToolResult = false;
  /** The message answers a request. */
  isAnswer = false;

  readonly #makePrivate: boolean;
  readonly #stringEnd = new StringEnd();
  #depth = 0;
  #inResult = false;
  #string: StringRole = 'none';
  #nextString: StringRole = 'value';
  #afterListKey = false;
  #key = '';

  constructor(makePrivate: boolean) {
    this.#makePrivate = makePrivate;
  }

  /** Returns the bytes to send on in place of `chunk`. */
  scan(chunk: Buffer): Buffer {
    let pieces: Buffer[] | undefined;
    let copied = 0;
    let at = 0;
    while (at < chunk.length) {
      if (this.#string === 'none') {
        this.#readPunctuation(chunk[at++] as number);
        continue;
      }
      const end = this.#stringEnd.find(chunk, at);
      const closed = end < chunk.length;
      if (this.#string === 'key') {
        if (this.#key.length <= MAX_KEY_LENGTH) this.#key += chunk.toString('latin1', at, end);
        if (closed) this.#readKey();
      } else if (this.#string === 'cacheScope') {
        pieces ??= [];
        pieces.push(chunk.subarray(copied, at));
        if (closed) pieces.push(PRIVATE);
        copied = end;
      }
      if (closed) this.#string = 'none';
      at = end + 1;
    }
    return pieces ? Buffer.concat([...pieces, chunk.subarray(copied)]) : chunk;
  }

  #readPunctuation(byte: number): void {
    if (byte === QUOTE) {
      this.#string = this.#nextString;
      this.#nextString = 'value';
    } else if (byte === OPEN_BRACE || byte === COMMA) {
      if (byte === OPEN_BRACE) this.#depth++;
      this.#nextString = this.#depth === 1 || (this.#depth === 2 && this.#inResult) ? 'key' : 'value';
    } else if (byte === OPEN_BRACKET) {
      // The messages of a batch are followed like any other.
      if (this.#afterListKey && this.#depth === 2) this.needsReading = true;
      if (this.#depth > 0) this.#depth++;
      this.#nextString = 'value';
    } else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) {
      this.#depth = Math.max(0, this.#depth - 1);
      this.#nextString = 'value';
    }
  }

  #readKey(): void {
    const key = unescapeKey(this.#key).toLowerCase();
    this.#key = '';
    this.#afterListKey = this.#depth === 2 && LISTS.has(key);
    if (this.#depth === 1) {
      this.#inResult = key === 'result';
      if (this.#inResult || key === 'error') this.isAnswer = true;
      else if (key === 'method' || key === 'params') this.needsReading = true;
    } else if (key === 'cachescope') {
      if (this.#makePrivate) this.#nextString = 'cacheScope';
    } else if (key === 'task' || key === 'taskid' || key === 'capabilities') {
      this.mayAnnounce = true;
    } else if (key === 'content' || key === 'structuredcontent' || key === 'result') {
      this.mayHoldToolResult = true;
    }
  }
}

/** Keys are gathered as Latin-1. The Kelvin sign is the one character past ASCII whose lower case is in it. */
export function unescapeKey(bytes: string): string {
  const key = bytes.includes(KELVIN_SIGN) ? bytes.replaceAll(KELVIN_SIGN, 'k') : bytes;
  if (!key.includes('\\')) return key;
  return key.replace(/\\u([0-9a-f]{4})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));
}
