import * as z from 'zod';
import { duration } from './units.js';

/** The longest delay that Node's timers can hold is a little under 25 days. */
export const timerDuration = duration.refine((delay) => delay <= 24 * 86_400_000, 'must be at most 24d');

const text = z.string().refine((value) => !value.includes('\0'), 'cannot hold a NUL character');

export const childrenSchema = z.strictObject({
  max: z.int().min(1).default(64).describe('The most processes of this server at once.'),
  perCaller: z.int().min(1).default(16).describe('The most for one user, and for all anonymous callers together.'),
  idle: timerDuration.prefault('10m').describe('How long one may go without a request or an open stream.'),
});

/** The keys of a server that Postern runs itself. */
export const stdioFields = {
  command: z
    .array(text, { error: 'must be a list of the program and its arguments, such as [node, server.js]' })
    .refine(([program]) => Boolean(program), 'must start with a program')
    .optional()
    .describe('In place of `url`: the program and arguments of a stdio server. No shell reads them.'),
  env: z
    .record(z.string().regex(/^[^=\0]+$/, 'is not the name of a variable'), text)
    .optional()
    .describe("The environment of `command`, beside a few of Postern's variables such as `PATH` and `HOME`."),
  cwd: text.min(1).optional().describe("The folder that `command` runs in; by default the config's."),
  children: childrenSchema.optional().describe('Bounds on the processes of `command`.'),
  bridge: z
    .boolean()
    .optional()
    .describe('`false` tells clients of 2026-07-28 to use a session if `command` speaks only the 2025 revisions.'),
};
