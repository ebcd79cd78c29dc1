import { z } from 'zod';
import { readJsonFile } from '../../read/json-file.js';
import { Report } from '../../read/report.js';
import { isMapping } from '../../read/shape.js';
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

/** Throws ConfigError. */
export function readAccessFile(file: string): Access {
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

  const { value, locate } = readJsonFile(file);
  const report = new Report(locate);
  const top = checkTop(value, report, []);
  const { editors = [], skills: written = {}, defaults } = top ?? {};
  const skills = new Map<string, z.output<typeof rights>>();
  if (!isMapping(written)) report.add(['skills'], 'must be a mapping from the names of skills to their rights');
  for (const [name, entry] of Object.entries(isMapping(written) ? written : {})) {
    if (name !== name.trim()) report.add(['skills', name], 'has a space around its name, so it would guard nothing');
    skills.set(name, checkRights(entry, report, ['skills', name]) ?? {});
  }
  return report.conclude(top && { editors, skills, defaults: { ...NO_FILE.defaults, ...defaults } });
}
