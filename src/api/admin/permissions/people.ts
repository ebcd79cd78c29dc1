import * as z from 'zod';
import { PERMISSION_BITS } from '../../../policy/permissions.js';
import { validateResource } from '../../../sharing/acl/entry.js';
import { requireBits } from '../../../sharing/acl/plan.js';
import type { AclRepository } from '../../../sharing/acl/repository.js';
import { type People, personOf, personSchema, searchTerm } from '../../../sharing/people.js';
import { ApiError } from '../errors.js';
import { type Call, type Route, route } from '../route.js';
import { closed } from '../schemas.js';

const MAX_FOUND = 20;
const MAX_IDS = 100;
const SHORTEST_PREFIX = 2;
const IDS_FAULT = `must be a JSON list of at most ${MAX_IDS} ids`;

function parsed(text: unknown): unknown {
  try {
    return JSON.parse(String(text));
  } catch {
    return text;
  }
}

const query = closed({
  q: z.string().optional().describe('The start of an email address or of a word in a name.'),
  ids: z.string().optional().describe(`In place of q: a JSON list of at most ${MAX_IDS} user ids.`),
  resource: z.string().optional().describe('TYPE:ID of a resource that the caller may share. Admins need none.'),
});
const idList = z.array(z.string()).max(MAX_IDS);

export function peopleRoutes(people: People, acl: AclRepository, hasOAuth: boolean): Route[] {
  // Anybody whom an issuer knows can sign in, so a sign-in alone does not open the directory.
  const requireSharer = async ({ admin, identity, query: { resource } }: Call<z.infer<typeof query>, unknown>) => {
    if (admin) return;
    const [, resourceType, resourceId] = /^([^:]+):(.+)$/s.exec(resource ?? '') ?? [];
    if (!resourceType || !resourceId) {
      throw new ApiError('forbidden', 'Name a resource that you may share, as resource=TYPE:ID');
    }
    requireBits(await acl.bitsOf(identity, validateResource({ resourceType, resourceId })), PERMISSION_BITS.SHARE);
  };

  return [
    route({
      method: 'GET',
      path: '/admin/me',
      operationId: 'getCaller',
      summary: 'Who the caller is.',
      answer: personSchema.extend({
        groups: z.array(z.string()),
        groupsUnknown: z.boolean().describe('The credential does not list all groups.'),
        scopes: z.array(z.string()),
        admin: z.boolean(),
        auth: z.string().describe('The kind of credential.'),
        connectsApps: z.literal(true).optional().describe('`auth.oauth` is on, so /admin/apps exists.'),
      }),
      async handle({ identity, admin }) {
        const { groups, groupsUnknown = false, scopes, auth } = identity;
        const caller = { ...personOf(identity), groups: [...groups], groupsUnknown, scopes: [...scopes], admin, auth };
        return { ...caller, connectsApps: hasOAuth || undefined };
      },
    }),
    route({
      method: 'GET',
      path: '/admin/people',
      operationId: 'findPeople',
      summary: `Up to ${MAX_FOUND} people by name or email, or people by id. Needs SHARE on the resource named.`,
      query,
      answer: z.object({ people: z.array(personSchema) }),
      errors: ['forbidden'],
      async handle(call) {
        await requireSharer(call);
        const { q, ids } = call.query;
        if (ids !== undefined) {
          if (q !== undefined) throw new ApiError('bad_request', 'Give q or ids, not both');
          const wanted = idList.safeParse(parsed(ids)).data;
          if (!wanted) throw new ApiError('bad_request', `ids ${IDS_FAULT}`);
          return { people: await people.lookUp(wanted) };
        }
        if (!call.admin && searchTerm(q).length < SHORTEST_PREFIX) {
          throw new ApiError('bad_request', `q must have at least ${SHORTEST_PREFIX} characters`);
        }
        return { people: await people.search(q ?? '', MAX_FOUND) };
      },
    }),
  ];
}
