import * as z from 'zod';
import { AGENT_TYPE, PERMISSION_BITS, type Permission } from '../../../policy/permissions.js';
import { validateResource } from '../../../sharing/acl/entry.js';
import type { AclRepository } from '../../../sharing/acl/repository.js';
import { Conflict } from '../../../sharing/approvals/errors.js';
import { planGrant } from '../../../sharing/approvals/grant-access.js';
import type { Request } from '../../../sharing/approvals/record.js';
import { approvalSchema, inInboxOrder, viewOf } from '../../../sharing/approvals/view.js';
import type { Deployment } from '../deployment.js';
import { ApiError } from '../errors.js';
import { type Route, route } from '../route.js';
import { closed } from '../schemas.js';
import { ApprovalRights } from './rights.js';

const MAX_LISTED = 200;
const MAX_LISTED_CHARACTERS = 2 * 1024 * 1024;

const itemSchema = approvalSchema.extend({
  mayDecide: z.boolean().describe('It is pending, and the caller can answer it with this credential.'),
  cannotDecide: z.string().optional().describe('Why an approver cannot answer it with this credential.'),
});
export type InboxItem = z.infer<typeof itemSchema>;

const note = z.string({ error: 'must be a string' }).max(1000, 'must be at most 1000 characters').optional();
const answerBody = closed({
  decision: z.enum(['approve', 'reject'], { error: 'must be approve or reject' }),
  note,
  role: z.string().max(200).optional().describe('For access. Default: the least role that has the permission.'),
  expiresAt: z.iso.datetime({ offset: true }).optional().describe('For access: when the role ends. Default: never.'),
});

/** The inbox of calls that wait for approval, and of requests for access. */
export function approvalRoutes(
  deployment: Deployment,
  acl: AclRepository,
  resourceTypes: () => readonly string[],
): Route[] {
  const { fleet, config } = deployment;
  const { approvals } = fleet;
  if (approvals === undefined) return [];
  const { requests } = approvals;
  const routeTypes = config.routes.some(({ agent }) => agent !== undefined) ? [AGENT_TYPE] : [];
  const itemOf = async (request: Request, rights: ApprovalRights, isApprover: boolean): Promise<InboxItem> => {
    const view = viewOf(request, request.kind === 'call' ? await requests.contentOf(request) : undefined);
    const isOpen = isApprover && request.status === 'pending';
    const cannotDecide = isOpen ? rights.credentialFault(request) : undefined;
    return { ...view, mayDecide: isOpen && !cannotDecide && !rights.hasNothingToAdd(request), cannotDecide };
  };
  const askForAccess = route({
    method: 'POST',
    path: '/admin/access-requests',
    operationId: 'requestAccess',
    summary: 'Asks those who may share a resource for a permission. The answer is the same whether or not it exists.',
    body: closed({
      resourceType: z.string(),
      resourceId: z.string(),
      permission: z.enum(Object.keys(PERMISSION_BITS) as Permission[]),
      reason: note,
    }),
    answer: itemSchema,
    errors: ['too_many_requests'],
    async handle({ actor, identity, body }) {
      if (identity.id === undefined) throw new ApiError('forbidden', 'Only a user can be given a role');
      if (![...routeTypes, ...resourceTypes()].includes(validateResource(body).resourceType)) {
        throw new ApiError('bad_request', 'resourceType is not one that a policy or a route reads');
      }
      const { request } = await requests.askForAccess(actor, identity, body);
      return { ...viewOf(request, undefined), mayDecide: false };
    },
  });
  return [
    route({
      method: 'GET',
      path: '/admin/approvals',
      operationId: 'listApprovals',
      summary: "The caller's own requests and those that they may decide, pending ones first.",
      query: closed({ id: z.string().max(100).optional().describe('Only this request.') }),
      answer: z.object({
        approvals: z.array(itemSchema).describe(`At most ${MAX_LISTED}, and fewer if their arguments are long.`),
        total: z.int(),
      }),
      async handle(call) {
        const rights = new ApprovalRights(deployment, acl, call);
        const { id } = call.query;
        const rows = id === undefined ? await requests.table.live() : [await requests.table.get(id)];
        const all = rows.flatMap((row) => row?.request ?? []);
        if (all.length > 0) approvals.sweepLater();
        const addressed = await rights.addressedTo(all);
        const shown = all.filter((request) => addressed.has(request) || rights.isOwn(request)).sort(inInboxOrder);
        const items: InboxItem[] = [];
        let characters = 0;
        for (const request of shown.slice(0, MAX_LISTED)) {
          const item = await itemOf(request, rights, addressed.has(request));
          items.push(item);
          characters += (item.argsText?.length ?? 0) + (item.otherParamsText?.length ?? 0);
          if (characters > MAX_LISTED_CHARACTERS) break;
        }
        return { approvals: items, total: shown.length };
      },
    }),
    route({
      method: 'POST',
      path: '/admin/approvals/{id}',
      operationId: 'decideApproval',
      summary: 'Approves or rejects a request. It needs a browser session, or a token with `adminScope`.',
      body: answerBody,
      answer: itemSchema,
      errors: ['not_found', 'conflict'],
      async handle(call) {
        const { actor, identity, admin, params, body } = call;
        const { decision, note, role, expiresAt } = body;
        const rights = new ApprovalRights(deployment, acl, call);
        const row = await requests.find(params.id ?? '');
        const { request } = row;
        const isApprover = (await rights.addressedTo([request])).has(request);
        const fault = isApprover
          ? rights.credentialFault(request)
          : 'You are not among those who may decide this request';
        if (fault) throw new ApiError('forbidden', fault);
        if (request.kind === 'call' && (role ?? expiresAt) !== undefined) {
          throw new ApiError('bad_request', 'role and expiresAt go only with a request for access');
        }
        const approves = decision === 'approve' && request.status === 'pending';
        if (approves && rights.hasNothingToAdd(request))
          throw new Conflict('This request now waits for another approver');
        const terms = { role, expiresAt, caller: admin ? undefined : identity };
        const grant = approves && request.kind === 'access' ? await planGrant(acl, actor, request, terms) : undefined;
        const reply = { decision, note, grant, approver: identity, policy: rights.policyOf(request) };
        return itemOf(await requests.answer(actor, row, reply), rights, true);
      },
    }),
    ...(config.accessRequests ? [askForAccess] : []),
  ];
}
