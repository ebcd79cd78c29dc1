import * as z from 'zod';
import type { JsonObject } from '../../../mcp/json/strict-json.js';
import { explainCall } from '../../../operator/explain/explain-call.js';
import { explanationSchema } from '../../../operator/explain/explanation.js';
import { ANONYMOUS_REFUSED, describedIdentity, objectsNamed, readRequest } from '../../../operator/explain/question.js';
import { ANONYMOUS, type Identity } from '../../../policy/identity.js';
import type { Deployment } from '../deployment.js';
import { ApiError } from '../errors.js';
import { namedServer } from '../named-server.js';
import { type Route, route } from '../route.js';
import { closed } from '../schemas.js';
import { liveState } from './live-state.js';

const name = z.string({ error: 'must be a string' }).min(1, 'must not be empty');
const names = z.array(name, { error: 'must be a list of strings' });

/** The fields that name a server and describe a caller. */
export const callerFields = {
  server: name.optional().describe('Needed where there are several.'),
  user: name.optional().describe('Without this and `anonymous`, the answer is for whoever asks.'),
  groups: names.optional(),
  scopes: names.optional(),
  client: name.optional(),
  claims: z.record(z.string(), z.unknown(), { error: 'must be a JSON object' }).optional(),
  anonymous: z.boolean({ error: 'must be true or false' }).optional(),
};

const question = closed({
  ...callerFields,
  tool: name.optional(),
  digest: name.optional().describe("Of the tool's definition, as /admin/access gives it, to compare with its pin."),
  resource: name.optional(),
  prompt: name.optional(),
  args: z.unknown().optional().describe("The tool's or prompt's arguments."),
});

type Described = z.infer<z.ZodObject<typeof callerFields>>;

export function identityOf(described: Described, asker: Identity): Identity {
  const { user, anonymous, groups, scopes, client, claims } = described;
  if (user === undefined ? (groups ?? scopes ?? client ?? claims) : anonymous) {
    throw new ApiError('bad_request', 'groups, scopes, client and claims need a user, and anonymous takes none');
  }
  if (user !== undefined) return describedIdentity({ ...described, user });
  return anonymous ? ANONYMOUS : asker;
}

export function explainRoute(deployment: Deployment): Route {
  return route({
    method: 'POST',
    path: '/admin/explain',
    operationId: 'explain',
    changesNothing: true,
    summary: 'Why a call would be allowed or denied. Nothing is forwarded or counted. For admins.',
    adminsOnly: true,
    body: question,
    answer: explanationSchema,
    errors: ['not_found'],
    async handle({ identity: asker, body }) {
      const { anonymous, args, digest } = body;
      if (objectsNamed(body).length !== 1) throw new ApiError('bad_request', 'Give one of tool, resource and prompt');
      const identity = identityOf(body, asker);
      const state = liveState(deployment, namedServer(deployment, body.server));
      if (anonymous && !deployment.config.auth.anonymous) return ANONYMOUS_REFUSED;
      const read = readRequest(body, JSON.stringify(args), deployment.config.limits);
      if ('steps' in read) return read;
      // As they were parsed, since writing them out again turns a number such as 1e999 into null.
      return explainCall({
        state,
        identity,
        request: { ...read, digest, args: read.args && (args as JsonObject) },
      });
    },
  });
}
