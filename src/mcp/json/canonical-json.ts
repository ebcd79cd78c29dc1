import { createHash } from 'node:crypto';
import { elementsAt, membersAt, type Span, skipSpace, stringAt } from './spans.js';

const MAX_DEPTH = 100;
const MAX_PADDING = 30n;
const NUMBER = /^(-?)(\d+)(?:\.(\d+))?(?:e([+-]?\d{1,15}))?$/i;

class NoCanonicalForm extends Error {}

/** One spelling for each value, with no digit lost: 1.0 is 1, and 9007199254740993 stays odd. */
function numberText(written: string): string {
  const [, sign, whole, fraction = '', power = '0'] = NUMBER.exec(written) ?? [];
  if (whole === undefined) throw new NoCanonicalForm();
  const all = (whole + fraction).replace(/^0+/, '');
  let length = all.length;
  while (all[length - 1] === '0') length--;
  if (length === 0) return '0';
  const digits = all.slice(0, length);
  const exponent = BigInt(power) + BigInt(all.length - length - fraction.length);
  if (exponent > MAX_PADDING || exponent < -MAX_PADDING) return `${sign}${digits}e${exponent}`;
  const shift = Number(exponent);
  if (shift >= 0) return sign + digits + '0'.repeat(shift);
  const padded = digits.padStart(1 - shift, '0');
  return `${sign}${padded.slice(0, shift)}.${padded.slice(shift)}`;
}

function write(text: string, span: Span, depth: number): string {
  if (depth > MAX_DEPTH) throw new NoCanonicalForm();
  const first = text[span.start] as string;
  if (first === '"') return JSON.stringify(stringAt(text, span));
  if (first !== '{' && first !== '[') {
    const written = text.slice(span.start, span.end);
    return 'tfn'.includes(first) ? written : numberText(written);
  }
  const parts =
    first === '['
      ? elementsAt(text, span.start).map((element) => write(text, element, depth + 1))
      : writeMembers(text, span, depth + 1);
  const last = first === '[' ? ']' : '}';
  if (parts.length === 0) return first + last;
  const margin = `\n${'  '.repeat(depth)}`;
  return `${first}${margin}  ${parts.join(`,${margin}  `)}${margin}${last}`;
}

function writeMembers(text: string, span: Span, depth: number): string[] {
  const members = membersAt(text, span.start).sort((left, right) => (left.key < right.key ? -1 : 1));
  if (new Set(members.map(({ key }) => key)).size < members.length) throw new NoCanonicalForm();
  return members.map((member) => `${JSON.stringify(member.key)}: ${write(text, member, depth)}`);
}

/**
 * Valid JSON text with its keys sorted and one value a line. Undefined if it repeats a key, since clients differ on
 * which one counts, or is nested too deeply. Lock files hold digests of this form, so it must never change.
 */
export function canonicalJson(text: string): string | undefined {
  try {
    return write(text, { start: skipSpace(text, 0), end: text.trimEnd().length }, 0);
  } catch (error) {
    if (error instanceof NoCanonicalForm) return undefined;
    throw error;
  }
}

/** The SHA-256 of the canonical form. Where there is none it is empty, which no lock can hold. */
export function digestOf(text: string): string {
  const canonical = canonicalJson(text);
  return canonical === undefined ? '' : createHash('sha256').update(canonical).digest('hex');
}
