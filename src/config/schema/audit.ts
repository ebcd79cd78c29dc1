import * as z from 'zod';
import { secretList } from './secrets.js';
import { size } from './units.js';

/** The readers of audit logs bound the length of a line. */
const MAX_ARGUMENT_BYTES = 256 * 1024;

const redactSchema = z.strictObject({
  keys: z
    .array(z.string().regex(/[\p{L}\p{N}]/u, 'must have a letter or a digit'))
    .default([])
    .describe('Words that mark a key as secret, beside the built-in ones. Case and punctuation do not count.'),
  valueBytes: size.prefault('1KiB').describe('A longer string or number is left out.'),
  totalBytes: size
    .refine((bytes) => bytes <= MAX_ARGUMENT_BYTES, 'must be at most 256KiB')
    .prefault('16KiB')
    .describe('Arguments that are still longer than this are left out altogether.'),
});

export const auditSchema = z
  .strictObject({
    file: z.string().min(1).optional().describe('The file that audit lines are appended to; by default stdout.'),
    arguments: z.boolean().default(false).describe('Record the arguments of tool calls and prompts, redacted.'),
    redact: redactSchema.prefault({}).describe('What `arguments` leaves out.'),
    outcomes: z.boolean().default(false).describe('Add a line and a count for how each call, read or prompt ended.'),
    sync: z.boolean().default(false).describe('Have each line on disk before its request goes on. Needs `file`.'),
    chainKey: secretList(z.string().trim().min(16))
      .optional()
      .describe(
        'Links lines in a keyed hash chain, for `postern audit verify`; at least 16 characters. Of a list, the first signs and all verify.',
      ),
  })
  .refine(({ sync, file }) => !sync || file !== undefined, {
    path: ['sync'],
    message: 'needs audit.file: Postern cannot tell when stdout reaches a disk',
  });

export type AuditConfig = z.output<typeof auditSchema>;
