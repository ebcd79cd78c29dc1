import * as z from 'zod';
import { timerDuration } from './stdio.js';

export const includesSchema = z.strictObject({
  poll: timerDuration
    .refine((ms) => ms >= 100, 'must be at least 100ms')
    .prefault('10s')
    .describe('How often a file that a policy includes by URL is asked for again.'),
  credentials: z
    .array(
      z.strictObject({
        prefix: z
          .string()
          .refine(
            (text) => /^https?:\/\/.+\/$/i.test(text) && URL.canParse(text),
            'must be the start of a URL, ending in /',
          )
          .describe('The token goes only to URLs that start with this, which ends in `/`.'),
        token: z
          .string()
          .trim()
          .regex(/^[!-~]+$/, 'must be a token with no spaces')
          .describe('Sent as `Authorization: Bearer`.'),
      }),
    )
    .default([])
    .describe('For private repositories. The first whose `prefix` fits is used.'),
});

export type IncludesConfig = z.output<typeof includesSchema>;
