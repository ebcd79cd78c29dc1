import { isUtf8 } from 'node:buffer';
import { INVALID_REQUEST, MalformedMessage, PARSE_ERROR, quote } from '../errors.js';
import {
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  endOfString,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
  skipSpace,
  stringAt,
} from './spans.js';

export type JsonObject = Readonly<Record<string, unknown>>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** What lies under these keys, one inside the other, if anything. */
export function valueAt(value: unknown, ...keys: string[]): unknown {
  let found = value;
  for (const key of keys) found = isObject(found) ? found[key] : undefined;
  return found;
}

export function decodeUtf8(bytes: Buffer): string {
  const text = bytes.toString();
  // Decoding turns invalid bytes into U+FFFD, so text without it needs no second look.
  if (text.includes('\ufffd') && !isUtf8(bytes)) throw new MalformedMessage('The body is not valid UTF-8', PARSE_ERROR);
  return text;
}

/** Is told how many values a text holds before any is built, and throws to refuse it. */
export type AdmitValues = (count: number) => void;

/** JSON.parse, less what parsers disagree on: a key given twice. Throws MalformedMessage. */
export function parseStrictJson(text: string, maxDepth: number, admit?: AdmitValues): unknown {
  const keysWritten = countKeysInText(text, maxDepth, admit);
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw new MalformedMessage('The body is not valid JSON', PARSE_ERROR);
  }
  if (countKeysInValue(value) !== keysWritten) {
    throw new MalformedMessage(`Duplicate key ${quote(findDuplicateKey(text))}`);
  }
  return value;
}

/** Runs before JSON.parse, so that nesting past the limit is never built. */
function countKeysInText(text: string, maxDepth: number, admit: AdmitValues | undefined): number {
  let keys = 0;
  let values = 1;
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) at = endOfString(text, at) - 1;
    else if (code === COLON) keys++;
    else if (code === COMMA) values++;
    else if (code === CLOSE_BRACE || code === CLOSE_BRACKET) depth--;
    else if (code === OPEN_BRACE || code === OPEN_BRACKET) {
      const first = text.charCodeAt(skipSpace(text, at + 1));
      if (first !== CLOSE_BRACE && first !== CLOSE_BRACKET) values++;
      if (++depth <= maxDepth) continue;
      throw new MalformedMessage(
        `The JSON is nested deeper than limits.jsonDepth (${maxDepth})`,
        INVALID_REQUEST,
        true,
      );
    }
  }
  admit?.(values);
  return keys;
}

/** Leaves out keys with a lone surrogate that Go, which reads each as U+FFFD, would merge with another. */
function countKeysInValue(value: unknown): number {
  if (typeof value !== 'object' || value === null) return 0;
  let keys = 0;
  if (Array.isArray(value)) {
    for (const element of value) keys += countKeysInValue(element);
    return keys;
  }
  let repaired: Set<string> | undefined;
  for (const key in value) {
    keys += countKeysInValue((value as JsonObject)[key]);
    if (key.isWellFormed()) keys++;
    else if (!Object.hasOwn(value, key.toWellFormed()))
      repaired = (repaired ?? new Set<string>()).add(key.toWellFormed());
  }
  return keys + (repaired?.size ?? 0);
}

function findDuplicateKey(text: string): string {
  const open: Set<string>[] = [];
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === OPEN_BRACE) open.push(new Set());
    else if (code === CLOSE_BRACE) open.pop();
    else if (code === QUOTE) {
      const end = endOfString(text, at);
      if (text.charCodeAt(skipSpace(text, end)) === COLON) {
        const key = (stringAt(text, { start: at, end }) ?? '').toWellFormed();
        if (open.at(-1)?.has(key)) return key;
        open.at(-1)?.add(key);
      }
      at = end - 1;
    }
  }
  return '';
}
