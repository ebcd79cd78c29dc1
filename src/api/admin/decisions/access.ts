import { setImmediate } from 'node:timers/promises';
import * as z from 'zod';
import { PROMPT, RESOURCE, TEMPLATE, TOOL } from '../../../mcp/methods.js';
import { ANONYMOUS_REFUSED } from '../../../operator/explain/question.js';
import { type Usability, usabilityOf, usabilitySchema } from '../../../operator/explain/usability.js';
import type { Listed, ListName } from '../../../upstream/client/fetch-lists.js';
import type { Deployment } from '../deployment.js';
import { namedServer } from '../named-server.js';
import { type Route, route } from '../route.js';
import { closed } from '../schemas.js';
import { callerFields, identityOf } from './explain.js';
import { listsOf, liveState } from './live-state.js';

const KINDS = { tools: TOOL, prompts: PROMPT, resources: RESOURCE, templates: TEMPLATE };
const MAX_ITEMS = 2000;
const ITEMS_AT_ONCE = 50;

const judged = z.object({
  items: z.array(usabilitySchema).describe(`The first ${MAX_ITEMS}.`),
  total: z.int(),
});
const accessSchema = z.object({ tools: judged, prompts: judged, resources: judged, templates: judged });

export type AccessAnswer = z.infer<typeof accessSchema>;

function turnedAway({ name }: Listed): Usability {
  const { reason, summary } = ANONYMOUS_REFUSED;
  return { name, verdict: 'refused', listed: false, reason, summary };
}

export function accessRoutes(deployment: Deployment): Route[] {
  return [
    route({
      method: 'POST',
      path: '/admin/access',
      operationId: 'listAccess',
      summary: 'What a described caller can use of all that the upstream lists. For admins.',
      adminsOnly: true,
      changesNothing: true,
      body: closed(callerFields),
      answer: accessSchema,
      errors: ['not_found'],
      async handle({ identity: asker, body }) {
        const identity = identityOf(body, asker);
        const server = namedServer(deployment, body.server);
        const state = liveState(deployment, server);
        const lists = await listsOf(deployment, server.config);
        const getsIn = !body.anonymous || deployment.config.auth.anonymous;
        const decideList = async (list: ListName): Promise<AccessAnswer[ListName]> => {
          const waiting = lists[list].slice(0, MAX_ITEMS);
          const one = async (item: Listed): Promise<Usability> =>
            getsIn ? usabilityOf(state, identity, KINDS[list], item) : turnedAway(item);
          const items: Usability[] = [];
          while (waiting.length > 0) {
            items.push(...(await Promise.all(waiting.splice(0, ITEMS_AT_ONCE).map(one))));
            // MCP traffic must not wait for a long list.
            await setImmediate();
          }
          return { items, total: lists[list].length };
        };
        return {
          tools: await decideList('tools'),
          prompts: await decideList('prompts'),
          resources: await decideList('resources'),
          templates: await decideList('templates'),
        };
      },
    }),
  ];
}
