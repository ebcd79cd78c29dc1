/** What CEL's operations cost, in the steps of ../work.ts. */
import type { RE2JS } from 're2js';

/** Building an error costs far more than any operation, and `all`, `exists`, `&&` and `||` carry on after one. */
export const ERROR_STEPS = 400;
/** For each node of a loop's body, in each round. */
export const NODE_STEPS = 8;

/** Functions that look for their first argument in their receiver, or repeat it, at worst once for each character. */
export const SEARCHES: ReadonlySet<string> = new Set(['contains', 'indexOf', 'lastIndexOf', 'split', 'join']);
/** Functions that read no more of their receiver than their argument is long. */
export const ENDS: ReadonlySet<string> = new Set(['startsWith', 'endsWith']);

const PER_CHARACTER = new Map(
  Object.entries({ lowerAscii: 1 / 8, upperAscii: 1 / 8, bytes: 1 / 8, split: 1, url: 1, json: 4 }),
);

function lengthOf(value: unknown): number {
  return typeof value === 'string' || Array.isArray(value) || value instanceof Uint8Array ? value.length : 0;
}

/** The cost of giving a value to a function or an operator. */
export function operandSteps(operation: string, value: unknown): number {
  if (Array.isArray(value)) {
    if (operation === 'join') return value.reduce((sum: number, item) => sum + 2 + lengthOf(item) / 16, 0);
    return operation === '+' ? value.length : 0;
  }
  const length = lengthOf(value);
  // cel-js reads a duration with a pattern that backtracks.
  if (operation === 'duration') return length ** 3 / 8;
  return length * (PER_CHARACTER.get(operation) ?? 1 / 32);
}

export function searchSteps(text: unknown, sought: unknown): number {
  return (lengthOf(text) * lengthOf(sought)) / 32;
}

/** What a call costs whatever its operands are. */
export function callSteps(name: string, argumentCount: number): number {
  if (name === 'url' || name === 'inCidr') return 300;
  if (name === 'timestamp' || name === 'duration') return 40;
  // `getHours("Europe/Paris")` and its like format a date.
  return name.startsWith('get') && argumentCount > 0 ? 5000 : 0;
}

/** A search by `matcher`, which may follow every instruction of the pattern for each character. */
export function matchSteps(pattern: RE2JS, text: string): number {
  return 20 + text.length * (2 + pattern.programSize() * 0.6);
}

/** A counted repetition copies what it repeats, up to a thousand times. Unicode classes and case folding are large. */
export function compileSteps(pattern: string): number {
  const copies = (pattern.match(/\d+(?=,?\})/g) ?? []).reduce((product, count) => product * (Number(count) || 1), 1);
  return (
    1000 + pattern.length * (/\\p|\(\?/i.test(pattern) ? 5000 : 100) + pattern.length * 50 * Math.min(copies, 1000)
  );
}
