import { BACKSLASH, QUOTE } from './spans.js';

/** A call of `indexOf` costs as much as looking at about this many bytes. */
const SHORT = 48;

/** Finds where a JSON string closes, in bytes that arrive in chunks. */
export class StringEnd {
  /** The last chunk ended in a backslash that escapes the next byte. */
  #escaped = false;

  /** The index of the closing quote, or the chunk's length. `from` is inside the string. */
  find(chunk: Buffer, from: number): number {
    const { length } = chunk;
    let at = this.#escaped ? from + 1 : from;
    this.#escaped = false;
    while (at < length) {
      // Keys and quoted text are short, and an image is not.
      for (const stop = Math.min(at + SHORT, length); at < stop; at++) {
        const byte = chunk[at];
        if (byte === QUOTE) return at;
        if (byte === BACKSLASH) at++;
      }
      if (at >= length) break;
      const found = chunk.indexOf(QUOTE, at);
      const end = found === -1 ? length : found;
      let backslashes = 0;
      while (end - backslashes > at && chunk[end - backslashes - 1] === BACKSLASH) backslashes++;
      if (backslashes % 2 === 0) return end;
      at = end + 1;
    }
    this.#escaped = at > length;
    return length;
  }
}
