import * as z from 'zod';
import { name } from './jwt.js';
import { zonedTime } from './time.js';

const HASH = 'must be sha256: and 64 hex digits, not the key itself; make an entry with: postern key';
const TIME = 'must be a date such as 2030-01-31, or a time with its zone such as 2030-01-31T12:00:00Z';

export const apiKeyEntry = z.strictObject({
  hash: z
    .string()
    .regex(/^[Ss][Hh][Aa]256:[\dA-Fa-f]{64}$/, HASH)
    .transform((hash) => hash.toLowerCase())
    .describe('sha256: and the hex digest of the key, as postern key prints it.'),
  user: name.describe('The user id of whoever holds the key. No userPrefix is added.'),
  groups: z.array(name).default([]).describe('Its groups. No groupPrefix is added.'),
  scopes: z.array(z.string().regex(/^\S+$/, 'must be one scope, with no spaces')).default([]).describe('Its scopes.'),
  client: name.optional().describe('Its client id.'),
  expires: z
    .string()
    .refine((text) => z.iso.date().safeParse(text).success || zonedTime(text) !== undefined, TIME)
    .transform((text) => Date.parse(zonedTime(text) ?? text))
    .optional()
    .describe('When it stops working: a time with its zone, or a date, meaning 00:00 UTC. Default: never.'),
});

export type ApiKeyConfig = z.output<typeof apiKeyEntry>;

export const apiKeySchema = z.array(apiKeyEntry).superRefine((entries, context) => {
  const seen = new Set<string>();
  for (const [index, { hash }] of entries.entries()) {
    const message = 'this key is given twice; each entry needs a key of its own';
    if (seen.has(hash)) context.addIssue({ code: 'custom', path: [index, 'hash'], message });
    seen.add(hash);
  }
});
