// js-yaml parses a large file about ten times as fast as the yaml package, and in far less memory. It reads the files that
// hold nothing unusual. The yaml package reads the rest, and explains every fault.
import { EVENT_ID, type Event, getScalarValue, parseEvents, SCALAR_STYLE, type ScalarEvent } from 'js-yaml';
import type { Steps } from '../../policy/steps.js';

const EVENTS_PER_STEP = 8192;
/** Tabs, control characters, directives, document markers and explicit keys. */
const UNUSUAL_TEXT =
  /[^\n\x20-\x7e\xa0-\u2027\u202a-\ufefe\uff00-\ufffd]|^(?:%|---(?!\n)| +---|\.\.\.)|(?:^|[\s[{,])\?(?:[\s[\]{},]|$)/m;
/** js-yaml takes `- "x"k: v` for two entries, which YAML forbids. A key starts a line or an entry, and a colon follows. */
const BEFORE_KEY = /(?<=(?:^|[\n[{,])(?: *- )* *)/y;
const AFTER_KEY = / *:/y;
const PRINTABLE_ASCII = /^[\x20-\x7e]*$/;
/** All that the core schema may take for a number. */
const NUMBER = /^[-+]?(?:0[ox][\da-f]+|\d*(?:\d|\.\d*)(?:e[-+]?\d+)?|\.(?:inf|nan))$/i;
const DECIMAL = /^-?\d{1,15}(?:\.\d{1,15})?$/;
const WORDS = new Map<string, unknown>([
  ...['true', 'True', 'TRUE'].map((word) => [word, true] as const),
  ...['false', 'False', 'FALSE'].map((word) => [word, false] as const),
  ...['', '~', 'null', 'Null', 'NULL'].map((word) => [word, null] as const),
]);

type Collection = unknown[] | Record<string, unknown>;

class NotPlain extends Error {}

/** The mapping that `text` holds, or undefined if it has a fault, an anchor, a tag or anything else that needs care. */
export function* readPlainYaml(text: string): Steps<object | undefined> {
  if (UNUSUAL_TEXT.test(text)) return undefined;
  yield;
  const events = eventsOf(text);
  if (events[1]?.type !== EVENT_ID.MAPPING) return undefined;
  const builder = new Builder(text);
  try {
    // The first and the last event are the document's.
    for (let at = 1; at < events.length - 1; at++) {
      if (at % EVENTS_PER_STEP === 1) yield;
      builder.add(events[at] as Event);
    }
  } catch (error) {
    if (error instanceof NotPlain) return undefined;
    throw error;
  }
  return builder.root;
}

function eventsOf(text: string): Event[] {
  try {
    return parseEvents(text, {});
  } catch {
    return [];
  }
}

class Builder {
  root: Collection | undefined;
  readonly #open: Collection[] = [];
  /** The key whose value comes next. */
  #key: string | undefined;

  constructor(private readonly text: string) {}

  add(event: Event): void {
    if (event.type === EVENT_ID.POP) {
      this.#open.pop();
      return;
    }
    if (event.type === EVENT_ID.ALIAS || event.type === EVENT_ID.DOCUMENT) throw new NotPlain();
    if (event.anchorStart !== -1 || event.tagStart !== -1) throw new NotPlain();
    const parent = this.#open.at(-1);
    if (parent !== undefined && !Array.isArray(parent) && this.#key === undefined) {
      this.#key = this.#keyIn(parent, event);
    } else if (event.type === EVENT_ID.SCALAR) {
      const written = this.#textOf(event);
      this.#put(parent, event.style === SCALAR_STYLE.PLAIN ? valueOfPlain(written) : written);
    } else {
      const collection = event.type === EVENT_ID.MAPPING ? {} : [];
      this.root ??= collection;
      this.#put(parent, collection);
      this.#open.push(collection);
    }
  }

  #put(parent: Collection | undefined, value: unknown): void {
    if (Array.isArray(parent)) parent.push(value);
    else if (parent) parent[this.#key as string] = value;
    this.#key = undefined;
  }

  #keyIn(mapping: object, event: Event): string {
    if (event.type !== EVENT_ID.SCALAR || event.valueEnd - event.valueStart > 512) throw new NotPlain();
    const quote = event.style === SCALAR_STYLE.PLAIN ? 0 : 1;
    BEFORE_KEY.lastIndex = event.valueStart - quote;
    AFTER_KEY.lastIndex = event.valueEnd + quote;
    if (!BEFORE_KEY.test(this.text) || !AFTER_KEY.test(this.text)) throw new NotPlain();
    const key = this.#textOf(event);
    if (key in mapping || key === '<<' || (key === '' && event.style === SCALAR_STYLE.PLAIN)) throw new NotPlain();
    return key;
  }

  /** A scalar is ASCII on one line, so no check of look-alike characters, and no rule of folding, applies to it. */
  #textOf(event: ScalarEvent): string {
    const isBlock = event.style === SCALAR_STYLE.LITERAL_BLOCK || event.style === SCALAR_STYLE.FOLDED_BLOCK;
    const written = event.valueStart === -1 ? '' : this.text.slice(event.valueStart, event.valueEnd);
    if (isBlock || !PRINTABLE_ASCII.test(written)) throw new NotPlain();
    return event.style === SCALAR_STYLE.PLAIN ? written : getScalarValue(this.text, event);
  }
}

function valueOfPlain(written: string): unknown {
  if (written.length <= 5 && WORDS.has(written)) return WORDS.get(written);
  if (!NUMBER.test(written)) return written;
  if (!DECIMAL.test(written)) throw new NotPlain();
  return Number(written);
}
