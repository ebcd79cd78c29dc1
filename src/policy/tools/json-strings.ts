/**
 * The official Python SDK runs `json.loads` on a top-level string argument unless the parameter is a plain `str`, and
 * uses the result if it is null, a list or an object. So a condition on `"[\"prod\"]"` must hold for `["prod"]` too.
 */
import { spend } from '../work.js';

/** Parsing more would hold up other callers, in memory that no limit counts. */
const MAX_PARSED_LENGTH = 256 * 1024;

/** The server may parse the string, and Postern cannot say into what. */
export const UNREADABLE: unique symbol = Symbol('unreadable');

/** A quick test that most text fails. */
export function mayBeJson(value: unknown): value is string {
  if (typeof value !== 'string') return false;
  const start = value.search(/[^ \t\n\r]|$/);
  spend(start / 8);
  return value[start] === '[' || value[start] === '{' || value.startsWith('null', start);
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** What a server that parses the string gets. Undefined if it stays text. */
export function asJson(text: string): unknown {
  if (text.length > MAX_PARSED_LENGTH) return /[\]}l]/.test(text.trimEnd().slice(-1)) ? UNREADABLE : undefined;
  spend(text.length);
  const value = parsed(text);
  if (value !== undefined) return value;
  // Python also reads NaN and Infinity, for which a condition has no value.
  const finite = text.replace(/NaN|Infinity/g, '1');
  return finite !== text && parsed(finite) !== undefined ? UNREADABLE : undefined;
}
