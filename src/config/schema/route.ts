import * as z from 'zod';
import { checkPrincipal, normalPrincipal, roleNamedBy } from '../../policy/principals.js';
import { baseUrl, headers, serverPath } from './fields.js';
import { isPlainPath } from './route-paths.js';

const principal = z
  .string()
  .overwrite(normalPrincipal)
  .superRefine((text, context) => {
    try {
      checkPrincipal(text);
    } catch (error) {
      context.addIssue({ code: 'custom', message: (error as Error).message });
    }
    if (roleNamedBy(text)) {
      const message = "roles belong to one server's policy, and a route has none: name the users or groups";
      context.addIssue({ code: 'custom', message });
    }
  });

export const routeSchema = z.strictObject({
  path: serverPath.describe('Where clients reach it. It covers this path and all below it.'),
  url: baseUrl
    .refine((url) => isPlainPath(new URL(url).pathname), 'must have a plain path: no ";", "//" or escaped separator')
    .describe('Takes the place of `path`; the rest of the path and the query are added.'),
  agent: z.string().min(1).optional().describe('Callers need VIEW on this agent in the ACL entries. Needs a `store`.'),
  who: z
    .array(principal)
    .min(1)
    .optional()
    .describe('Callers must be one of these principals; roles are not taken. With `agent`, both must hold.'),
  headers: headers.default({}).describe('Sent to the upstream with every request.'),
  sandbox: z
    .boolean()
    .optional()
    .describe(
      "Have browsers keep its pages apart from Postern's origin. By default on where cookies, sign-in or `admins` are configured.",
    ),
});

export const routesSchema = z.array(routeSchema);

export type RouteConfig = z.output<typeof routeSchema>;
