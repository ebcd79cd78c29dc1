import * as z from 'zod';
import { passes } from '../../../policy/decision.js';
import { evaluate } from '../../../policy/evaluate.js';
import type { Identity } from '../../../policy/identity.js';
import { AGENT_TYPE, PERMISSION_BITS, SERVER_TYPE } from '../../../policy/permissions.js';
import type { GuardedServer } from '../../../proxy/guarded-server.js';
import { RouteAccess } from '../../../proxy/routes/access.js';
import type { AclRepository } from '../../../sharing/acl/repository.js';
import type { Deployment } from '../deployment.js';
import { type Route, route } from '../route.js';
import { flags, PERMISSIONS } from '../schemas.js';
import { flagsOf } from './permissions.js';
import { permissionUses } from './uses.js';

const resourceSchema = z.object({
  kind: z.enum(['servers', 'agents']),
  id: z.string().describe('As in /permissions/{kind}/{id}. Several may have the same.'),
  name: z.string(),
  url: z.string().describe('Where clients reach it.'),
  permissions: flags.describe("The caller's own, without the powers of an admin."),
  reachable: z.boolean().describe('The caller is let in. A policy still decides each call.'),
  mayShare: z.boolean().describe('The caller holds SHARE or is an admin.'),
  ready: z.boolean().describe('False for a server that has no policy yet, and so refuses everybody.'),
  entryNeeds: z.enum(PERMISSIONS).optional().describe('The permission that all traffic needs, if any.'),
  readsAcl: z.boolean().describe('Some decision reads ACL entries, of whatever type.'),
  readsOwnType: z.boolean().describe('Some decision reads the entries of its own type, so sharing it can matter.'),
  uses: z
    .record(z.enum(PERMISSIONS), z.array(z.string()))
    .optional()
    .describe('In words, what each permission opens under the policy in force. Only for those who may share it.'),
});
export type Resource = z.infer<typeof resourceSchema>;
type Reach = Omit<Resource, 'mayShare'>;

export function resourceRoutes({ servers, config, baseUrl, fleet }: Deployment, acl: AclRepository): Route[] {
  const ofServer = async (server: GuardedServer, identity: Identity): Promise<Reach> => {
    const { id, name } = server.config;
    const bits = await acl.bitsOf(identity, { resourceType: SERVER_TYPE, resourceId: id });
    const { loaded, current } = server.policy;
    return {
      kind: 'servers',
      id,
      name,
      url: server.resource.url,
      permissions: flagsOf(bits),
      reachable:
        loaded && passes(evaluate(current, identity, undefined, { now: Date.now(), aclBits: () => bits })[0].decision),
      ready: loaded,
      entryNeeds: PERMISSIONS.find((permission) => PERMISSION_BITS[permission] === current.serverBit),
      readsAcl: current.aclTypes.size > 0,
      readsOwnType: current.aclTypes.has(SERVER_TYPE),
      uses: permissionUses(current, id),
    };
  };

  const agents = config.routes.flatMap((one) =>
    one.agent === undefined ? [] : { id: one.agent, url: baseUrl + one.path, access: new RouteAccess(one, fleet) },
  );
  const ofAgent = async ({ id, url, access }: (typeof agents)[number], identity: Identity): Promise<Reach> => ({
    kind: 'agents',
    id,
    name: id,
    url,
    permissions: flagsOf(await acl.bitsOf(identity, { resourceType: AGENT_TYPE, resourceId: id })),
    reachable: passes(await access.decide(identity)),
    ready: true,
    entryNeeds: 'VIEW',
    readsAcl: true,
    readsOwnType: true,
    uses: { ...permissionUses(undefined, id), VIEW: ['connect'] },
  });

  return [
    route({
      method: 'GET',
      path: '/admin/resources',
      operationId: 'listServersAndAgents',
      summary: 'The configured servers and agents that the caller can reach or share.',
      answer: z.object({ resources: z.array(resourceSchema) }),
      async handle({ identity, admin }) {
        const all = await Promise.all([
          ...servers.map((server) => ofServer(server, identity)),
          ...agents.map((agent) => ofAgent(agent, identity)),
        ]);
        const resources = all.map((one) => {
          const mayShare = admin || one.permissions.SHARE;
          return { ...one, mayShare, uses: mayShare ? one.uses : undefined };
        });
        return { resources: resources.filter(({ reachable, mayShare }) => reachable || mayShare) };
      },
    }),
  ];
}
