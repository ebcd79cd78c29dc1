import * as z from 'zod';
import { closed } from '../schemas.js';

export const PAGE = 100;

const text = z.string().optional();
const outcome = z.enum(['allow', 'deny'], { error: 'must be allow or deny' });

export const decisionsQuery = closed({
  after: z
    .string()
    .regex(/^\w+-\d{1,15}(?:,\w+-\d{1,15}){0,63}$/, 'must be up to 64 cursors, with commas between them')
    .optional()
    .describe('The latest cursor of each replica, with commas between them. A replica reads only its own.'),
  outcome: outcome.optional(),
  server: text.describe("A server's name or a route's path."),
  q: z
    .string()
    .max(200, 'must have at most 200 characters')
    .optional()
    .describe('Words that must all be in the server, user, client, name, method, reason, rule or request id.'),
  housekeeping: z
    .enum(['true', 'false'], { error: 'must be true or false' })
    .optional()
    .describe('Whether to include allowed messages that use nothing, such as pings and lists.'),
});

export const decisionSchema = z
  .object({
    id: z.string(),
    time: z.string(),
    requestId: z.string(),
    decision: outcome,
    reason: z.string(),
    shadow: z.boolean().optional(),
    groups: z.array(z.string()),
    ...{ server: text, rule: text, user: text, client: text, method: text, type: text, name: text, ip: text },
  })
  .describe('The fields are those of the audit line.');

export const recentSchema = z.object({
  replica: z.object({ id: z.string().describe('New at each start.'), host: z.string(), since: z.string() }),
  servers: z.array(z.string()).describe('The values for `server`.'),
  cursor: z.string().describe('For `after`.'),
  decisions: z.array(decisionSchema).describe('Newest first.'),
  more: z.boolean().describe('Older ones matched too, and were left out.'),
});

export type DecisionsQuery = z.infer<typeof decisionsQuery>;
export type RecentDecision = z.infer<typeof decisionSchema>;
export type Recent = z.infer<typeof recentSchema>;
