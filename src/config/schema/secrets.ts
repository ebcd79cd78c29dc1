import * as z from 'zod';

/** The list is bounded, since every entry is tried before a cookie or session id is refused. */
const MAX_ENTRIES = 8;

/** One secret, or a list of them during a rotation. */
export function secretList(entry: z.ZodString): z.ZodType<string[], string | string[]> {
  return z.union([entry, z.array(entry).min(1).max(MAX_ENTRIES)]).transform((value) => [...new Set([value].flat())]);
}
