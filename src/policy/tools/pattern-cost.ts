/** What a pattern would cost to compile, told from its text, since compiling a short one can take seconds. */

/** An escape, a class, a change of flags, a counted repetition, or any other character. */
const TOKEN = /\\[pPx]\{[^}]*\}?|\\.|\[\^?\]?(?:\\.|\[:\^?[a-z]+:\]|[^\]\\])*\]?|\(\?[a-zA-Z-]*\)|\{\d+(?:,\d*)?\}|./gs;
const UNICODE_CLASS = /\\p/gi;
const UNICODE_CLASS_COST = 40;
const IGNORES_CASE = /\(\?[a-zA-Z-]*i/;
/** Where case is ignored, each character of a range is folded. */
const WIDE_RANGE = /-(?:\P{ASCII}|\\x\{)/gu;
const WIDE_RANGE_COST = 1000;

/** A counted repetition copies the atom or group before it. */
function expandedSize(source: string): number {
  const starts: number[] = [];
  let size = 0;
  let last = 0;
  for (const [token] of source.matchAll(TOKEN)) {
    // Quoting would hide brackets from this count, and JSON Schema's patterns do not have it.
    if (token === '\\Q') return Number.POSITIVE_INFINITY;
    if (token === '(') starts.push(size++);
    else if (token === ')') last = size - (starts.pop() ?? 0);
    else if (/^\{\d/.test(token)) {
      const copies = Math.max(1, ...(token.match(/\d+/g) ?? []).map(Number));
      size += last * (copies - 1);
      last *= copies;
    } else if (!/^(?:[*+?]|\(\?)/.test(token)) {
      size++;
      last = 1;
    }
  }
  return size;
}

/** In RE2 instructions, or in work that takes as long. `source` is in RE2's syntax. */
export function patternCost(source: string): number {
  const classes = source.match(UNICODE_CLASS)?.length ?? 0;
  const ranges = IGNORES_CASE.test(source) ? (source.match(WIDE_RANGE)?.length ?? 0) : 0;
  return expandedSize(source) + classes * UNICODE_CLASS_COST + ranges * WIDE_RANGE_COST;
}
