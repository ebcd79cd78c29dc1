import { CLOSE_BRACE, CLOSE_BRACKET, COLON, COMMA, OPEN_BRACE, OPEN_BRACKET, QUOTE } from '../../mcp/json/spans.js';
import { StringEnd } from '../../mcp/json/string-end.js';

/** Of a key, or of a value that is read. Anything longer is taken for absent. */
export const MAX_TOKEN_BYTES = 1024;
/** Up to this size, decoding a chunk once costs less than decoding each of its keys. */
const DECODED_WHOLE = 1024;

/** What a JSON-RPC response says of its call. */
export interface Answer {
  /** JSON text, as Latin-1. `parsed` reads it, which only a stream shared by several calls needs. */
  readonly id: string;
  readonly outcome: 'ok' | 'tool_error' | 'rpc_error';
  /** The JSON-RPC error's code. */
  readonly code: number | undefined;
}

type Field = 'id' | 'isError' | 'code';

export function parsed(latin1: string): unknown {
  try {
    return latin1.length > MAX_TOKEN_BYTES ? undefined : JSON.parse(Buffer.from(latin1, 'latin1').toString());
  } catch {
    return undefined;
  }
}

/**
 * Finds the responses in JSON text as its bytes go by, and holds nothing but their `id`, `result.isError` and
 * `error.code`. It never throws and does not validate, since it decides nothing.
 */
export class AnswerScanner {
  readonly #onAnswer: (answer: Answer) => void;
  #depth = 0;
  #inString = false;
  readonly #stringEnd = new StringEnd();
  /** The key of the message's current member. */
  #member: unknown;
  /** What the text since the last punctuation is, if it is wanted. */
  #reading: 'key' | Field | undefined;
  #token = '';
  /** The current chunk, if it is short. */
  #text: string | undefined;
  #fields: Partial<Record<Field, string>> = {};
  #kind: 'result' | 'error' | 'request' | undefined;

  constructor(onAnswer: (answer: Answer) => void) {
    this.#onAnswer = onAnswer;
  }

  write(chunk: Buffer): void {
    this.#text = chunk.length <= DECODED_WHOLE ? chunk.toString('latin1') : undefined;
    let tokenStart = 0;
    for (let at = this.#inString ? this.#skipString(chunk, 0) + 1 : 0; at < chunk.length; at++) {
      const byte = chunk[at] as number;
      if (byte === QUOTE) {
        at = this.#skipString(chunk, at + 1);
      } else if (isPunctuation(byte)) {
        this.#gather(chunk, tokenStart, at);
        tokenStart = at + 1;
        this.#readPunctuation(byte);
      }
    }
    this.#gather(chunk, tokenStart, chunk.length);
  }

  /** Returns where the string closes, or the chunk's length. */
  #skipString(chunk: Buffer, from: number): number {
    const at = this.#stringEnd.find(chunk, from);
    this.#inString = at >= chunk.length;
    return at;
  }

  #gather(chunk: Buffer, from: number, to: number): void {
    if (this.#reading === undefined || this.#token.length > MAX_TOKEN_BYTES) return;
    const end = Math.min(to, from + MAX_TOKEN_BYTES + 1);
    this.#token += this.#text?.slice(from, end) ?? chunk.toString('latin1', from, end);
  }

  #readPunctuation(byte: number): void {
    const [reading, token] = [this.#reading, this.#token];
    this.#reading = undefined;
    this.#token = '';
    if (reading !== undefined && reading !== 'key') this.#fields[reading] = token;
    if (byte === COLON) {
      if (reading === 'key') this.#readKey(token.includes('\\') ? parsed(token) : token.trim().slice(1, -1));
    } else if (byte === OPEN_BRACKET) {
      // The messages of a batch are read like any other.
      if (this.#depth > 0) this.#depth++;
    } else if (byte === OPEN_BRACE || byte === COMMA) {
      if (byte === OPEN_BRACE) this.#depth++;
      const inAnswer = this.#depth === 2 && (this.#member === 'result' || this.#member === 'error');
      // Only an object counts, since some servers send `"error": null` beside a result.
      if (inAnswer && this.#member === 'error' && this.#kind !== 'request') this.#kind = 'error';
      if (this.#depth === 1 || inAnswer) this.#reading = 'key';
    } else if (this.#depth > 0 && --this.#depth === 0) {
      this.#endMessage();
    }
  }

  #readKey(key: unknown): void {
    if (this.#depth === 1) {
      this.#member = key;
      if (key === 'id') this.#reading = key;
      else if (key === 'method') this.#kind = 'request';
      else if (key === 'result') this.#kind ??= key;
    } else if (this.#member === 'result' ? key === 'isError' : key === 'code') {
      this.#reading = key as Field;
    }
  }

  #endMessage(): void {
    const [kind, { id = '', isError, code = '' }] = [this.#kind, this.#fields];
    this.#kind = undefined;
    this.#member = undefined;
    this.#fields = {};
    if (kind === 'result') {
      this.#onAnswer({ id, outcome: isError?.trim() === 'true' ? 'tool_error' : 'ok', code: undefined });
    } else if (kind === 'error') {
      const number = parsed(code);
      this.#onAnswer({
        id,
        outcome: 'rpc_error',
        code: Number.isFinite(number) ? Number(number) : undefined,
      });
    }
  }
}

function isPunctuation(byte: number): boolean {
  const opens = byte === OPEN_BRACE || byte === OPEN_BRACKET;
  return opens || byte === COMMA || byte === COLON || byte === CLOSE_BRACE || byte === CLOSE_BRACKET;
}
