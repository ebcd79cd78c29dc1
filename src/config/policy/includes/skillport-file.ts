import * as z from 'zod';
import { nearest } from '../../read/nearest.js';
import { showKey } from '../../read/problems.js';
import { Report } from '../../read/report.js';
import { isMapping } from '../../read/shape.js';
import type { Source } from '../../read/yaml-file.js';
import { checkerFor } from './checked.js';

/** Everyone, the editors, or these user ids. */
export type Audience = '*' | 'editors' | readonly string[];

export interface Access {
  readonly editors: readonly string[];
  readonly skills: ReadonlyMap<string, { readonly read?: Audience; readonly write?: Audience }>;
  readonly defaults: { readonly read: Audience; readonly write: Audience };
}

/** Everyone reads, and as there are no editors, nobody writes. */
export const NO_FILE: Access = { editors: [], skills: new Map(), defaults: { read: '*', write: 'editors' } };

const RIGHTS = ['read', 'write'];
const MAX_NAMED_KEYS = 5;

/** A slip such as `raed` or `readers` would leave a skill open, and so would a skill outside `skills`. */
function mayBeMeant(key: string, value: unknown, known: readonly string[]): boolean {
  const holdsRights = isMapping(value) && RIGHTS.some((right) => right in value);
  const extendsKnown = known.some((word) => key.toLowerCase().startsWith(word) && word !== 'id');
  return holdsRights || extendsKnown || nearest(key, known)?.close === true;
}

/**
 * Skillport passes over keys that it does not know, so real files hold notes and comments. This takes them out and adds
 * them to `ignored`. A key that may be meant as a known one stays, for the schema to refuse.
 */
function withoutNotes(file: unknown, ignored: Set<string>): unknown {
  const keep = (value: unknown, known: string[], read: (key: string, item: unknown) => unknown): unknown => {
    if (!isMapping(value)) return value;
    const entries = Object.entries(value).flatMap(([key, item]) => {
      // These grant nothing, so their absence cannot open anything.
      if (item === null && ['label', 'version', 'editors'].includes(key)) return [];
      if (mayBeMeant(key, item, known)) return [[key, read(key.toLowerCase(), item)]];
      if (key !== '$schema') ignored.add(key);
      return [];
    });
    return Object.fromEntries(entries);
  };
  const users = (list: unknown): unknown =>
    Array.isArray(list) ? list.map((user) => keep(user, ['id', 'label'], (_, item) => item)) : list;
  const rights = (entry: unknown): unknown => keep(entry, RIGHTS, (_, item) => users(item));
  return keep(file, ['version', 'editors', 'skills', 'defaults'], (key, item) => {
    if (key !== 'skills' || !isMapping(item)) return key === 'defaults' ? rights(item) : users(item);
    return Object.fromEntries(Object.entries(item).map(([name, entry]) => [name, rights(entry)]));
  });
}

/** Throws ConfigError. */
export function readAccessFile(
  file: string,
  { value, locate }: Source,
): Access & { readonly warnings: readonly string[] } {
  const id = z.string().regex(/^\S(.*\S)?$/s, 'must be a user id, such as google:1001, with no space around it');
  const users = z.array(z.strictObject({ id, label: z.string().optional() }).transform((user) => user.id));
  const audience = z.union([users, z.enum(['*', 'editors'])], 'must be "*", "editors" or a list of users');
  const rights = z.strictObject({ read: audience.optional(), write: audience.optional() });
  const checkRights = checkerFor(rights);
  const checkTop = checkerFor(
    z.strictObject({
      version: z.union([z.string(), z.number()]).optional(),
      editors: users.optional(),
      // Checked one by one below, since a record would lose a skill named __proto__.
      skills: z.unknown().optional(),
      defaults: rights.optional(),
    }),
  );

  const report = new Report(locate);
  const ignored = new Set<string>();
  const top = checkTop(withoutNotes(value, ignored), report, []);
  const { editors = [], skills: written = {}, defaults } = top ?? {};
  const skills = new Map<string, z.output<typeof rights>>();
  if (!isMapping(written)) report.add(['skills'], 'must be a mapping from the names of skills to their rights');
  for (const [name, entry] of Object.entries(isMapping(written) ? written : {})) {
    if (name !== name.trim()) report.add(['skills', name], 'has a space around its name, so it would guard nothing');
    skills.set(name, checkRights(entry, report, ['skills', name]) ?? {});
  }
  const named = [...ignored].slice(0, MAX_NAMED_KEYS).map((key) => `"${showKey(key)}"`);
  const warnings = named.length > 0 ? [`${file} has keys that Postern ignores: ${named.join(', ')}`] : [];
  return report.conclude(top && { editors, skills, defaults: { ...NO_FILE.defaults, ...defaults }, warnings });
}
