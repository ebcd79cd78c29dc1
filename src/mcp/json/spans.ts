// Finds values in valid JSON text without parsing them, so that what is kept of it keeps its exact spelling.

export const QUOTE = 0x22;
export const BACKSLASH = 0x5c;
export const COMMA = 0x2c;
export const COLON = 0x3a;
export const OPEN_BRACE = 0x7b;
export const CLOSE_BRACE = 0x7d;
export const OPEN_BRACKET = 0x5b;
export const CLOSE_BRACKET = 0x5d;
const SPACE = 0x20;

export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface Member extends Span {
  readonly key: string;
}

/** The index after the string that opens at `start`, or the end of the text if it never closes. */
export function endOfString(text: string, start: number): number {
  for (let end = text.indexOf('"', start + 1); end !== -1; end = text.indexOf('"', end + 1)) {
    let before = end - 1;
    while (text.charCodeAt(before) === BACKSLASH) before--;
    if ((end - before) % 2 === 1) return end + 1;
  }
  return text.length;
}

export function skipSpace(text: string, from: number): number {
  let at = from;
  while (text.charCodeAt(at) <= SPACE) at++;
  return at;
}

export function endOfValue(text: string, start: number): number {
  let depth = 0;
  let at = start;
  while (at < text.length) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      at = endOfString(text, at);
      continue;
    }
    const closes = code === CLOSE_BRACE || code === CLOSE_BRACKET;
    if (depth === 0 && (closes || code === COMMA || code <= SPACE)) break;
    if (closes) depth--;
    else if (code === OPEN_BRACE || code === OPEN_BRACKET) depth++;
    at++;
  }
  return at;
}

/** The end of the object or array at `start`, given its members or elements. */
export function endOfParts(text: string, start: number, parts: readonly Span[]): number {
  return skipSpace(text, parts.at(-1)?.end ?? start + 1) + 1;
}

export function startOfNext(text: string, endOfLast: number): number {
  const at = skipSpace(text, endOfLast);
  return text.charCodeAt(at) === COMMA ? skipSpace(text, at + 1) : at;
}

/** The string that a span holds, if it holds one. */
export function stringAt(text: string, { start, end }: Span): string | undefined {
  if (text.charCodeAt(start) !== QUOTE) return undefined;
  const inner = text.slice(start + 1, end - 1);
  return inner.includes('\\') ? JSON.parse(text.slice(start, end)) : inner;
}

/** May look inside a member's value. It then returns the value's end, so that the value is not scanned again. */
type ReadValue = (key: string, start: number) => number | undefined;

/** The members of the object at `start`, duplicates included. Any other value has none. */
export function membersAt(text: string, start: number, read?: ReadValue): Member[] {
  const members: Member[] = [];
  if (text.charCodeAt(start) !== OPEN_BRACE) return members;
  for (let at = skipSpace(text, start + 1); text.charCodeAt(at) === QUOTE; ) {
    const keyEnd = endOfString(text, at);
    const valueStart = skipSpace(text, skipSpace(text, keyEnd) + 1);
    const key = stringAt(text, { start: at, end: keyEnd }) ?? '';
    const end = read?.(key, valueStart) ?? endOfValue(text, valueStart);
    members.push({ key, start: valueStart, end });
    at = startOfNext(text, end);
  }
  return members;
}

/** The elements of the array at `start`. */
export function elementsAt(text: string, start: number): Span[] {
  const elements: Span[] = [];
  for (let at = skipSpace(text, start + 1); at < text.length && text.charCodeAt(at) !== CLOSE_BRACKET; ) {
    const end = endOfValue(text, at);
    elements.push({ start: at, end });
    at = startOfNext(text, end);
  }
  return elements;
}
