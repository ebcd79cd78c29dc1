import { spend } from '../work.js';

/** Servers could read this text in too many ways to check them all. The message completes "It ...". */
export class AmbiguousUri extends Error {}

const ESCAPE_RUN = /(?:%[0-9a-f]{2}){1,4096}/gi;
const MAX_DECODINGS = 4;

/** Unicode NFC. Its cost is quadratic in a run of combining marks, so runs longer than any script needs are refused. */
export function composed(text: string): string {
  if (!/[^\0-\x7f]/.test(text)) return text;
  // Each combining mark is compared with those before it, by the test below and again by `normalize`.
  spend(text.length / 2);
  const marks = text.length - text.replace(/\p{M}+/gu, '').length;
  spend(30 * marks);
  if (marks >= 32 && /\p{M}{32}/u.test(text)) throw new AmbiguousUri('has too many combining marks in a row');
  return text.toWellFormed().normalize('NFC');
}

/** Without the spaces and control characters that URL parsers, or a server's own trim, take off the ends. */
export function trimmed(text: string): string {
  const isPadding = (at: number): boolean => text.charCodeAt(at) <= 0x20 || /[\s\x85]/.test(text.charAt(at));
  let start = 0;
  let end = text.length;
  while (start < end && isPadding(start)) start++;
  while (end > start && isPadding(end - 1)) end--;
  // A trim takes such a space off, but to a URL parser it is part of the name.
  if (/[^\0- ]/.test(text.slice(end))) throw new AmbiguousUri('ends in a Unicode space, such as a no-break space');
  return text.slice(start, end);
}

/** Decodes once, but leaves escaped whatever `kept` matches: escapes that differ in meaning from their character. */
export function decodedExcept(text: string, kept: RegExp): string {
  if (!text.includes('%')) return composed(text);
  const shielded = text
    .replace(/%(?![0-9a-f]{2})/gi, '%25')
    .replace(kept, (code) => `%25${code.slice(1).toUpperCase()}`);
  try {
    text = decodeURIComponent(shielded);
  } catch {
    throw new AmbiguousUri('has percent-escapes that are not UTF-8');
  }
  return composed(text);
}

/** Decodes once, as a forgiving server does: bytes that are not UTF-8 become U+FFFD. */
export function decodedOnce(text: string): string {
  return text.replace(ESCAPE_RUN, (run) => {
    spend(40 + run.length);
    return Buffer.from(run.replaceAll('%', ''), 'hex').toString();
  });
}

/** Decodes until nothing is left to decode, as a chain of servers might. */
export function decodedFully(text: string): string {
  for (let round = 0; round <= MAX_DECODINGS; round++) {
    const next = decodedOnce(text);
    if (next === text) return text;
    text = next;
  }
  throw new AmbiguousUri('is percent-encoded too many times over');
}

/** Escapes the characters of decoded text that would otherwise pass for an escape, a query or a fragment. */
export function escapedDelimiters(text: string): string {
  return text.replace(/[%?#]/g, encodeURIComponent);
}
