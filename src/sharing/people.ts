import * as z from 'zod';
import type { Identity } from '../policy/identity.js';
import { digest } from '../store/backend.js';
import type { Cell, Store } from '../store/store.js';
import { RecordFormat, untilCommitted } from './stored-record.js';

const TABLE = 'users';
const MAX_TEXT = 256;
const MAX_TERM = 64;
/** A person is found by their email address, their name, and their name from each of its next words on. */
const MAX_NAME_TERMS = 5;

export const personSchema = z.object({ id: z.string(), name: z.string().optional(), email: z.string().optional() });
export type Person = z.infer<typeof personSchema>;

const PERSON = new RecordFormat(1, personSchema);

/** Without the signs that break lines or reorder the text around them. */
function plain(value: unknown): string | undefined {
  if (typeof value !== 'string') return undefined;
  const text = value.slice(0, MAX_TEXT).toWellFormed();
  return text.replace(/[\s\p{Cc}\u202a-\u202e\u2066-\u2069]+/gu, ' ').trim() || undefined;
}

export function personOf({ id = '', email, claims }: Identity): Person {
  const inParts = [claims.given_name, claims.family_name].map(plain).join(' ');
  return { id, name: plain(claims.name) ?? plain(inParts) ?? plain(claims.preferred_username), email: plain(email) };
}

/** As a search compares it: without case or accents. */
export function searchTerm(text: string | undefined): string {
  const folded = plain(text?.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase().replaceAll('ς', 'σ')) ?? '';
  return [...folded].slice(0, MAX_TERM).join('');
}

/** An id may be longer than a key. */
function keyOf(id: string): string {
  return `person:${digest(id)}`;
}

function indexKeys({ id, name = '', email }: Person): string[] {
  const words = name.split(' ');
  const names = words.slice(0, MAX_NAME_TERMS).map((_, at) => words.slice(at).join(' '));
  const terms = new Set([email, ...names].map(searchTerm));
  return [...terms].filter(Boolean).map((term) => `term:${term}\t${digest(id)}`);
}

function read(text: string): Person {
  return PERSON.read(text, 'A stored person');
}

/** The people who have signed in. It is for showing and choosing them, and decides nothing. */
export class People {
  readonly #store: Store;

  constructor(store: Store) {
    this.#store = store;
  }

  async record(person: Person): Promise<void> {
    const cell = (key: string, value: string | undefined): Cell => ({ table: TABLE, key, value });
    const [key, value, terms] = [keyOf(person.id), PERSON.write(person), indexKeys(person)];
    await untilCommitted(async () => {
      const [stored] = await this.#store.get(TABLE, [key]);
      if (stored === value) return true;
      const stale = stored === undefined ? [] : indexKeys(read(stored)).filter((term) => !terms.includes(term));
      const index = [...stale.map((term) => cell(term, undefined)), ...terms.map((term) => cell(term, key))];
      return (
        (await this.#store.commit({ expect: [cell(key, stored)], write: [...index, cell(key, value)] })) || undefined
      );
    });
  }

  /** Those with an email address or a word of their name that starts so. */
  async search(prefix: string, limit: number): Promise<Person[]> {
    const range = { prefix: `term:${searchTerm(prefix)}`, limit: limit * (MAX_NAME_TERMS + 1) };
    const keys = new Set((await this.#store.range(TABLE, range)).map(([, key]) => key));
    return this.#at([...keys].slice(0, limit));
  }

  /** Leaves out those who have never signed in. */
  lookUp(ids: readonly string[]): Promise<Person[]> {
    return this.#at([...new Set(ids)].map(keyOf));
  }

  async #at(keys: readonly string[]): Promise<Person[]> {
    if (keys.length === 0) return [];
    return (await this.#store.get(TABLE, keys)).flatMap((text) => (text === undefined ? [] : read(text)));
  }
}
