import * as z from 'zod';
import type { RevocationList } from '../../sharing/revocations/list.js';
import { type Route, route } from './route.js';
import { closed } from './schemas.js';

const revocation = z.object({ subject: z.string(), by: z.string(), at: z.iso.datetime(), note: z.string().optional() });
const changeAnswer = z.object({
  subject: z.string(),
  revoked: z.boolean(),
  changed: z.boolean().describe('False if it was so already.'),
});

export function revocationRoutes(revocations: RevocationList): Route[] {
  const ofSubject = { path: '/admin/revocations/{subject}', adminsOnly: true, answer: changeAnswer };
  return [
    route({
      method: 'GET',
      path: '/admin/revocations',
      operationId: 'listRevocations',
      summary: 'Who is revoked. For admins.',
      adminsOnly: true,
      answer: z.object({ revocations: z.array(revocation) }),
      handle: async () => ({ revocations: await revocations.list() }),
    }),
    route({
      ...ofSubject,
      method: 'PUT',
      operationId: 'revoke',
      summary: 'Shuts a user, client or token out. For admins.',
      body: closed({ note: z.string({ error: 'must be a string' }).optional() }).optional(),
      errors: ['too_many_revocations'],
      async handle({ actor, params: { subject = '' }, body }) {
        return { subject, revoked: true, changed: await revocations.revoke(actor, subject, { note: body?.note }) };
      },
    }),
    route({
      ...ofSubject,
      method: 'DELETE',
      operationId: 'unrevoke',
      summary: 'Lifts a revocation. For admins.',
      async handle({ actor, params: { subject = '' } }) {
        return { subject, revoked: false, changed: await revocations.unrevoke(actor, subject) };
      },
    }),
  ];
}
