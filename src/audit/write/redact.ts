import { endOfString, membersAt, skipSpace, stringAt } from '../../mcp/json/spans.js';

export interface RedactionRules {
  readonly keys: readonly string[];
  readonly valueBytes: number;
  readonly totalBytes: number;
}

const SECRET_WORDS = [
  ...['password', 'passwd', 'pwd', 'passphrase', 'passcode', 'secret', 'token', 'credential', 'authorization'],
  ...['bearer', 'jwt', 'cookie', 'sessionid', 'apikey', 'accesskey', 'privatekey', 'signingkey', 'encryptionkey'],
  ...['sshkey', 'connectionstring', 'cardnumber', 'creditcard', 'cvv'],
];
/** These count only as whole words, since they also occur inside harmless ones such as `author` and `passenger`. */
const SECRET_KEYS = new Set(['auth', 'pass', 'pin', 'otp', 'totp', 'dsn', 'ssn']);
/** Splits a name into words at punctuation, digits and changes of case, as in `basicAuth` and `OTPCode`. */
const SEGMENT_BREAK = /\P{L}+|(?<=\p{Ll})(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/u;
const NAMING_KEYS = new Set(['name', 'key']);
const MARK = '"[redacted]"';
const ALL_REDACTED = ',"redacted":[""]';
/** How many characters may be searched for the names of secrets. Nested objects are searched once for each level. */
const SPARE_SEARCH = 1024 * 1024;
const LITERAL = /[^\s,\]}]*/y;

function fold(key: string): string {
  return key
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, '');
}

/** Copies arguments from the request's own text, since parsing would round numbers. */
export class ArgumentRedactor {
  readonly #rules: RedactionRules;
  readonly #words: readonly string[];

  constructor(rules: RedactionRules) {
    this.#rules = rules;
    this.#words = [...SECRET_WORDS, ...rules.keys.map(fold)];
  }

  /** The `args` and `redacted` fields, each after a comma, for a message that is valid JSON. */
  fieldsOf(message: string): string {
    const params = membersAt(message, skipSpace(message, 0)).find(({ key }) => key === 'params');
    const args = params && membersAt(message, params.start).find(({ key }) => key === 'arguments');
    if (args === undefined || message.startsWith('null', args.start)) return ',"args":{}';
    const copy = new Copy(message, this.#rules, this.#isSecret);
    copy.value(args.start, '');
    if (copy.isTooLong) return ALL_REDACTED;
    return `,"args":${copy.text}${copy.redacted.length > 0 ? `,"redacted":[${copy.redacted.join(',')}]` : ''}`;
  }

  readonly #isSecret = (key: string): boolean => {
    const folded = fold(key);
    if (SECRET_KEYS.has(folded) || this.#words.some((word) => folded.includes(word))) return true;
    const segments = key.normalize('NFKC').split(SEGMENT_BREAK);
    return segments.some((segment) => SECRET_KEYS.has(segment.toLowerCase()));
  };
}

/** One pass over a value, which ends as soon as the copy is too long. */
class Copy {
  text = '';
  /** JSON pointers, as JSON. They count towards the size, as callers choose their length. */
  readonly redacted: string[] = [];
  readonly #source: string;
  readonly #rules: RedactionRules;
  readonly #isSecret: (key: string) => boolean;
  #bytes = 0;
  #searched = 0;
  #folded = 0;

  constructor(source: string, rules: RedactionRules, isSecret: (key: string) => boolean) {
    this.#source = source;
    this.#rules = rules;
    this.#isSecret = isSecret;
  }

  get isTooLong(): boolean {
    return this.#bytes > this.#rules.totalBytes;
  }

  /** Returns the index after the value. */
  value(start: number, pointer: string): number {
    const opening = this.#source[start];
    if (opening === '{' || opening === '[') return this.#container(start, pointer, opening);
    const end = this.#endOf(start);
    const written = this.#source.slice(start, end);
    const quotes = opening === '"' ? 2 : 0;
    if (Buffer.byteLength(written) - quotes > this.#rules.valueBytes) this.#redact(pointer);
    else this.#add(written);
    return end;
  }

  #container(start: number, pointer: string, opening: '{' | '['): number {
    const source = this.#source;
    const closing = opening === '{' ? '}' : ']';
    let namesSecret: boolean | undefined;
    const holdsSecret = (): boolean => (namesSecret ??= this.#namesSecret(start));
    this.#add(opening);
    let at = skipSpace(source, start + 1);
    for (let index = 0; source[at] !== closing && !this.isTooLong; index++) {
      if (index > 0) {
        this.#add(',');
        at = skipSpace(source, at + 1);
      }
      at = skipSpace(
        source,
        opening === '{' ? this.#member(at, pointer, holdsSecret) : this.value(at, `${pointer}/${index}`),
      );
    }
    this.#add(closing);
    return at + 1;
  }

  /** As in `{"name": "Authorization", "value": …}`, in either order. What is too much work to search counts as a secret. */
  #namesSecret(start: number): boolean {
    if (this.#searched > SPARE_SEARCH) return true;
    const members = membersAt(this.#source, start);
    this.#searched += (members.at(-1)?.end ?? start) - start;
    return members.some((member) => {
      if (!this.#mayFold(member.key)) return true;
      if (!NAMING_KEYS.has(fold(member.key))) return false;
      const name = stringAt(this.#source, member) ?? '';
      return !this.#mayFold(name) || this.#isSecret(name);
    });
  }

  /** Keys and names that fit in the copy stay within this. */
  #mayFold(text: string): boolean {
    this.#folded += text.length + 1;
    return this.#folded <= 2 * this.#rules.totalBytes;
  }

  #member(start: number, parent: string, holdsSecret: () => boolean): number {
    const end = endOfString(this.#source, start);
    this.#add(`${this.#source.slice(start, end)}:`);
    if (this.isTooLong) return end;
    const key = stringAt(this.#source, { start, end }) ?? '';
    const pointer = `${parent}/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`;
    const valueStart = skipSpace(this.#source, skipSpace(this.#source, end) + 1);
    const isSecret = this.#isSecret(key) || (fold(key) === 'value' && holdsSecret());
    if (!isSecret) return this.value(valueStart, pointer);
    this.#redact(pointer);
    return this.#endOf(valueStart);
  }

  #endOf(start: number): number {
    const source = this.#source;
    if (!'"{['.includes(source.charAt(start))) {
      LITERAL.lastIndex = start;
      LITERAL.test(source);
      return LITERAL.lastIndex;
    }
    let at = start;
    let depth = 0;
    do {
      const char = source[at];
      if (char === '{' || char === '[') depth++;
      else if (char === '}' || char === ']') depth--;
      at = char === '"' ? endOfString(source, at) : at + 1;
    } while (depth > 0 && at < source.length);
    return at;
  }

  #redact(pointer: string): void {
    const written = JSON.stringify(pointer);
    this.redacted.push(written);
    this.#bytes += Buffer.byteLength(written) + 1;
    this.#add(MARK);
  }

  #add(text: string): void {
    this.#bytes += Buffer.byteLength(text);
    this.text += text;
  }
}
