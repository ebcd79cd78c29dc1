import * as z from 'zod';
import { quote } from '../../../mcp/errors.js';
import type { Identity } from '../../../policy/identity.js';
import { ALL_BITS, PERMISSION_BITS, type Permission, SERVER_TYPE } from '../../../policy/permissions.js';
import { type AclResource, entrySchema, idSchema, validateResource } from '../../../sharing/acl/entry.js';
import { requireBits, type Terms } from '../../../sharing/acl/plan.js';
import type { AclRepository } from '../../../sharing/acl/repository.js';
import { editsOf } from '../edits.js';
import { ApiError } from '../errors.js';
import { type Call, type Route, route } from '../route.js';
import * as schemas from '../schemas.js';

const { closed, cursorOf, flags, nextCursor, pageOf, paging, resourceId } = schemas;

const BUILT_IN = [
  { kind: 'servers', type: SERVER_TYPE, idField: 'server_id' },
  { kind: 'agents', type: 'agent', idField: 'agent_id' },
];

/** LibreChat's type for prompts, which is known here without a policy that names it. */
const PROMPT_GROUP = 'promptGroup';
const MAX_IDS = 1000;
const IDS_FAULT = `must be a list of at most ${MAX_IDS} ids`;

const changeAnswer = z.object({ message: z.string(), results: resourceId });

function idOf({ resourceType, resourceId }: AclResource): Record<string, string> {
  return { [BUILT_IN.find(({ type }) => type === resourceType)?.idField ?? 'id']: resourceId };
}

export function flagsOf(bits: number): Record<Permission, boolean> {
  const pairs = schemas.PERMISSIONS.map((name) => [name, (bits & PERMISSION_BITS[name]) !== 0]);
  return Object.fromEntries(pairs);
}

function termsOf({ admin, identity, revisions }: Call<unknown, unknown>): Terms {
  return admin ? { force: true, revisions } : { caller: identity, revisions };
}

function changed(resource: AclResource, updated: number, deleted: number): z.infer<typeof changeAnswer> {
  return { message: `Updated ${updated} and deleted ${deleted} permissions`, results: idOf(resource) };
}

/** Admins may ask about somebody else. Postern does not know that user's groups, unless the source of entries does. */
function subjectOf({ admin, identity, query }: Call<{ user?: string; groups?: string }, unknown>): Identity {
  const { user } = query;
  if (user === undefined && query.groups === undefined) return identity;
  if (!admin) throw new ApiError('forbidden', "Only admins may read another user's permissions");
  if (user === undefined) throw new ApiError('bad_request', 'groups needs user');
  const groups = query.groups?.split(',').flatMap((name) => name.trim() || []) ?? [];
  return { id: user, groups, scopes: [], claims: {}, auth: 'library' };
}

export function permissionRoutes(acl: AclRepository, resourceTypes: () => readonly string[]): Route[] {
  const typeOf = async ({ params: { kind = '' } }: Call<unknown, unknown>): Promise<string> => {
    const builtIn = BUILT_IN.find((one) => one.kind === kind || one.type === kind);
    if (builtIn) return builtIn.type;
    if (kind === PROMPT_GROUP || resourceTypes().includes(kind) || (await acl.hasType(kind))) return kind;
    throw new ApiError(
      'not_found',
      `${quote(kind)} is not servers, agents, or a type that a policy names or that has entries`,
    );
  };
  const resourceOf = async (call: Call<unknown, unknown>): Promise<AclResource> => ({
    resourceType: await typeOf(call),
    resourceId: call.params.id ?? '',
  });

  return [
    route({
      method: 'GET',
      path: '/permissions',
      operationId: 'listPermissions',
      summary: "The caller's permissions, by resource type and id. Admins may ask for another user's.",
      query: closed({
        user: idSchema.optional().describe('For admins: whose permissions.'),
        groups: z.string().optional().describe('With user: the groups to count them in, with commas between.'),
        ...paging,
      }),
      errors: ['forbidden'],
      answer: z.object({ permissions: z.record(z.string(), z.record(z.string(), flags)), next_cursor: nextCursor }),
      async handle(call) {
        const { items, next } = await acl.holdings(subjectOf(call), undefined, pageOf(call.query));
        // Without prototypes, so that `__proto__` is an id like any other.
        const permissions = Object.create(null);
        for (const { type, id, bits } of items.filter(({ bits }) => bits !== 0)) {
          permissions[type] ??= Object.create(null);
          permissions[type][id] = flagsOf(bits);
        }
        return { permissions, ...cursorOf(next) };
      },
    }),
    route({
      method: 'GET',
      path: '/permissions/{kind}',
      operationId: 'listResources',
      summary: 'The ids on which the caller holds all of some permissions (VIEW unless given).',
      query: closed({ permission: schemas.permissionNames.optional(), ...paging }),
      answer: z.object({ ids: z.array(z.string()), next_cursor: nextCursor }),
      errors: ['not_found'],
      async handle(call) {
        const names = (call.query.permission ?? 'VIEW').split(',') as Permission[];
        const wanted = names.reduce((sum, name) => sum | PERMISSION_BITS[name], 0);
        const { items, next } = await acl.holdings(call.identity, await typeOf(call), pageOf(call.query));
        return { ids: items.flatMap(({ id, bits }) => ((bits & wanted) === wanted ? id : [])), ...cursorOf(next) };
      },
    }),
    route({
      method: 'POST',
      path: '/permissions/{kind}',
      operationId: 'getManyPermissions',
      summary: "The caller's permissions on each of many resources.",
      changesNothing: true,
      body: closed({ ids: z.array(idSchema, { error: IDS_FAULT }).max(MAX_IDS, IDS_FAULT) }),
      answer: z.object({ permissions: z.record(z.string(), flags) }),
      errors: ['not_found'],
      async handle(call) {
        const ids = [...new Set(call.body.ids)];
        const bits = await acl.bitsOfMany(call.identity, await typeOf(call), ids);
        return { permissions: Object.fromEntries(ids.map((id, at) => [id, flagsOf(bits[at] ?? 0)])) };
      },
    }),
    route({
      method: 'GET',
      path: '/permissions/{kind}/{id}',
      operationId: 'getPermissions',
      summary: "The caller's permissions on one resource.",
      answer: resourceId.extend({ permissions: flags }),
      errors: ['not_found'],
      async handle(call) {
        const resource = await resourceOf(call);
        return { ...idOf(resource), permissions: flagsOf(await acl.bitsOf(call.identity, resource)) };
      },
    }),
    route({
      method: 'PUT',
      path: '/permissions/{kind}/{id}',
      operationId: 'updateEntries',
      summary: 'Sets and removes entries, all or none. Needs SHARE, and every bit that it gives or takes.',
      body: schemas.updateBody,
      answer: changeAnswer,
      errors: ['forbidden', 'not_found', 'owner_required', 'read_only', 'precondition_failed'],
      async handle(call) {
        const resource = await resourceOf(call);
        const edits = editsOf(call.body, await acl.roleLookup(resource.resourceType));
        const deleted = await acl.update(call.actor, resource, edits, termsOf(call));
        return changed(resource, edits.filter(({ permBits }) => permBits !== undefined).length, deleted);
      },
    }),
    route({
      method: 'DELETE',
      path: '/permissions/{kind}/{id}',
      operationId: 'deleteEntries',
      summary:
        'Removes all entries, or those with bits up to maxBits. Needs SHARE, DELETE and every bit that it takes.',
      query: closed({ maxBits: schemas.maxBits.optional() }),
      answer: changeAnswer,
      errors: ['forbidden', 'not_found', 'read_only', 'precondition_failed'],
      async handle(call) {
        const resource = await resourceOf(call);
        const deleted = await acl.clear(call.actor, resource, call.query.maxBits ?? ALL_BITS, termsOf(call));
        return changed(resource, 0, deleted);
      },
    }),
    route({
      method: 'GET',
      path: '/permissions/{kind}/{id}/entries',
      operationId: 'listEntries',
      summary: 'The entries of a resource. Needs SHARE.',
      query: closed(paging),
      answer: resourceId.extend({ entries: z.array(entrySchema), next_cursor: nextCursor }),
      hasEtag: true,
      errors: ['forbidden', 'not_found'],
      async handle(call) {
        const resource = validateResource(await resourceOf(call));
        if (!call.admin) requireBits(await acl.bitsOf(call.identity, resource), PERMISSION_BITS.SHARE);
        const { items, next, revision } = await acl.page(resource, pageOf(call.query));
        call.setRevision(revision);
        return { ...idOf(resource), entries: items, ...cursorOf(next) };
      },
    }),
  ];
}
