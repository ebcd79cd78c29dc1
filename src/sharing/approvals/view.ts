import * as z from 'zod';
import { visibleJson } from '../../telemetry/visible-text.js';
import type { CallContent, Request } from './record.js';

export const approvalSchema = z.object({
  id: z.string(),
  kind: z.enum(['call', 'access']),
  status: z.enum(['pending', 'approved', 'rejected', 'used']),
  user: z.string().describe('Who asks.'),
  client: z.string().optional(),
  createdAt: z.iso.datetime(),
  expiresAt: z.iso.datetime(),
  answers: z.array(z.object({ by: z.string(), at: z.iso.datetime(), note: z.string().optional() })),
  server: z.string().optional(),
  tool: z.string().optional(),
  rules: z.array(z.string()).optional().describe('The entries under `approvals` that selected the call.'),
  args: z.unknown().optional().describe('Parsed, which rounds very long numbers. Show `argsText` to people.'),
  argsText: z.string().optional().describe('The arguments as exact JSON text, with invisible characters escaped.'),
  otherParamsText: z.string().optional().describe("The same for the rest of the call's `params`, if it has more."),
  resourceType: z.string().optional(),
  resourceId: z.string().optional(),
  permission: z.string().optional(),
  reason: z.string().optional().describe('What the person who asks for access wrote.'),
});

export type Approval = z.infer<typeof approvalSchema>;

const iso = (time: number): string => new Date(time).toISOString();

/** A request as the API and the command show it. */
export function viewOf(request: Request, content: CallContent | undefined): Approval {
  const { id, kind, status, user, client } = request;
  const answers = request.answers.map(({ user: by, at, note }) => ({ by, at: iso(at), note }));
  const times = { createdAt: iso(request.createdAt), expiresAt: iso(request.expiresAt) };
  const common = { id, kind, status, user, client, ...times, answers };
  if (request.kind === 'access') {
    const { resourceType, resourceId, permission, reason } = request;
    return { ...common, resourceType, resourceId, permission, reason };
  }
  return {
    ...common,
    server: request.server,
    tool: request.tool,
    rules: request.rules.map(({ label }) => label),
    args: content && JSON.parse(content.args),
    argsText: content && visibleJson(content.args),
    otherParamsText: content?.otherParams && visibleJson(content.otherParams),
  };
}

/** Pending requests first, the next to expire on top. Then the others, the newest on top. */
export function inInboxOrder(left: Request, right: Request): number {
  const [leftWaits, rightWaits] = [left.status === 'pending', right.status === 'pending'];
  if (leftWaits !== rightWaits) return leftWaits ? -1 : 1;
  return leftWaits ? left.expiresAt - right.expiresAt : right.createdAt - left.createdAt;
}
