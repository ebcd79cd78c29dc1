import * as z from 'zod';
import { ChangeAudit } from '../../audit/write/change-audit.js';
import type { Grants } from '../../sharing/grants/grants.js';
import type { Deployment } from './deployment.js';
import { ApiError } from './errors.js';
import { type Route, route } from './route.js';

const appSchema = z.object({
  id: z.string().describe("The grant's id, as in the audit's consent line."),
  client: z.string().describe('As policies and `postern revoke client:ID` name it.'),
  name: z.string().describe('What the client calls itself. Nobody has checked it.'),
  redirectHost: z.string().describe('Where the person was sent back to.'),
  server: z.string(),
  scopes: z.array(z.string()),
  connectedAt: z.iso.datetime(),
  renewedAt: z.iso.datetime().describe('When it last got a token.'),
});
export type ConnectedApp = z.infer<typeof appSchema>;

/** The apps that a person has let in through `auth.oauth`. */
export function appRoutes({ config, fleet, audit }: Deployment): Route[] {
  if (!config.auth.oauth) return [];
  const open = async (): Promise<Grants> =>
    new (await import('../../sharing/grants/grants.js')).Grants(fleet.store, new ChangeAudit(audit));
  return [
    route({
      method: 'GET',
      path: '/admin/apps',
      operationId: 'listConnectedApps',
      summary: 'The apps that the caller has connected, the most recently used first.',
      answer: z.object({ apps: z.array(appSchema) }),
      async handle({ actor }) {
        const held = await (await open()).of(actor.user);
        const apps = held.flatMap(([id, { client, clientName, redirectHost, server, scopes, createdAt, usedAt }]) => {
          if (usedAt === undefined) return [];
          const times = { connectedAt: new Date(createdAt).toISOString(), renewedAt: new Date(usedAt).toISOString() };
          return { id, client, name: clientName, redirectHost, server, scopes, ...times };
        });
        return { apps };
      },
    }),
    route({
      method: 'DELETE',
      path: '/admin/apps/{id}',
      operationId: 'disconnectApp',
      summary: "Ends one of the caller's grants, with its tokens and their open streams.",
      answer: z.object({ id: z.string(), disconnected: z.literal(true) }),
      errors: ['not_found'],
      async handle({ actor, params: { id = '' } }) {
        const grants = await open();
        if ((await grants.rows.get(id))?.user !== actor.user) throw new ApiError('not_found', 'You have no such app');
        await grants.end(actor, id, 'disconnected');
        return { id, disconnected: true as const };
      },
    }),
  ];
}
