/**
 * `text` is only the start of a line that is too long. `ended` is false if no line feed follows it. `line` is given
 * where an entry is not simply on the next line.
 */
export type TakeLine = (text: string, ended: boolean, tooLong: boolean, line?: number) => void;

/** What `jq -s`, `jq .` and log viewers make of JSON Lines. The prefix of `kubectl logs`, `[pod/…]`, does not match. */
export const ARRAY_OR_INDENTED = /^\s*(?:\[\s*[{\]]|\{[ \t]*[\r\n])/;

/** Outside strings. */
const TOKEN = /[{}]|[^{}\s]+/g;
/** A string, a line end, or what lies between them. A string that the text ends within does not match. */
const PART = /"[^"\\\n]*(?:\\.[^"\\\n]*)*(?:"|(?=\\?\n))|\n|[^"\n]+/y;

/** Turns an array of objects, or indented objects, back into one compact line each, without holding the file. */
export class ObjectLines {
  readonly #take: TakeLine;
  readonly #maxLength: number;
  /** The start of a string that the next chunk ends. */
  #unread = '';
  #object = '';
  #depth = 0;
  #line = 1;
  #startLine = 1;

  constructor(take: TakeLine, maxLength: number) {
    this.#take = take;
    this.#maxLength = maxLength;
  }

  add(chunk: string): void {
    const text = this.#unread + chunk;
    let end = 0;
    for (;;) {
      PART.lastIndex = end;
      const part = PART.exec(text)?.[0];
      if (part === undefined) break;
      end += part.length;
      if (part === '\n') this.#line++;
      else if (part.startsWith('"')) this.#token(part);
      else for (const [token] of part.matchAll(TOKEN)) this.#token(token);
    }
    this.#unread = text.slice(end);
    if (this.#unread.length > this.#maxLength) this.end();
  }

  end(): void {
    if (this.#depth > 0) this.#emit(this.#object + this.#unread, false);
    this.#unread = '';
  }

  #token(token: string): void {
    if (this.#depth === 0) {
      if (token !== '{') return;
      this.#startLine = this.#line;
    }
    if (this.#object.length <= this.#maxLength) this.#object += token;
    if (token === '{') this.#depth++;
    else if (token === '}' && --this.#depth === 0) this.#emit(this.#object, true);
  }

  #emit(text: string, ended: boolean): void {
    this.#object = '';
    this.#depth = 0;
    this.#take(text, ended, text.length > this.#maxLength, this.#startLine);
  }
}
