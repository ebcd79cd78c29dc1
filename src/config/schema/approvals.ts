import * as z from 'zod';
import { httpUrl } from './fields.js';

const notifySchema = z.strictObject({
  url: httpUrl.describe('Gets a POST for each new request. The `text` of its body suits a Slack webhook.'),
  secret: z
    .string()
    .min(16)
    .refine((text) => /^(?!whsec_)|^whsec_[A-Za-z0-9+/]{16,}={0,2}$/.test(text), 'must be base64 after whsec_')
    .optional()
    .describe('Signs each POST as Standard Webhooks says: `whsec_` and a key in base64, or any other text as the key.'),
  args: z.boolean().default(false).describe("Include the call's arguments."),
});

export type NotifyConfig = z.output<typeof notifySchema>;

export const approvalFields = {
  notify: notifySchema.optional().describe('A webhook that hears of requests for approval and for access.'),
  accessRequests: z
    .boolean()
    .default(false)
    .describe('Give a caller who lacks an ACL bit a link to ask for it. Needs `admins`.'),
};

export const approvalLimits = {
  approvals: z
    .int()
    .min(1)
    .max(20_000)
    .default(2000)
    .describe('Stored requests for approval; as many for access; and as many held calls for each server of a replica.'),
  approvalsPerCaller: z.int().min(1).default(50).describe('The same, for one caller.'),
};
