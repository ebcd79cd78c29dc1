import * as z from 'zod';
import { zonedTime } from '../../config/schema/time.js';
import { classifyClientMethod } from '../../mcp/methods.js';
import { OBJECT_TYPES, type Reason } from '../../policy/decision.js';
import { PERMISSION_BITS, type Permission } from '../../policy/permissions.js';
import { normalPrincipal } from '../../policy/principals.js';

/** Those that a policy gives by itself. */
const REASONS = [
  'trusted',
  'protocol',
  'rule',
  'allow_list',
  'deny_list',
  'default',
  'visibility',
  'who',
  'scope',
  'claim',
  'acl',
  'condition',
  'condition_error',
  'arguments',
  'unknown_method',
  'ambiguous_uri',
  'malformed',
  'pin',
  'approval',
] as const satisfies Reason[];

const text = z.string().min(1, 'must not be empty');
const data = z.record(z.string(), z.unknown());

const callerSchema = z.strictObject({
  user: text.describe('The user id, as in `user:ID`, with the prefix of its issuer.'),
  email: text.optional().describe('`user.email` in conditions.'),
  groups: z.array(text).default([]).describe('Group names, as in `group:NAME`.'),
  groupsUnknown: z.boolean().optional().describe('The issuer left the groups out.'),
  scopes: z.array(text).default([]).describe('The scopes that the credential holds.'),
  client: text.optional().describe('The OAuth client.'),
  claims: data.default({}).describe('`user.claims` in conditions.'),
  resources: z.record(text, z.array(text)).optional().describe('Actions by `type:id`, for `claim` requirements.'),
});

const aclSchema = z.strictObject({
  type: text.describe('The resource type, such as `doc`, or `mcpServer` for the server.'),
  id: text.describe('The resource id.'),
  principal: z
    .string()
    .overwrite(normalPrincipal)
    .regex(/^(?:(?:user|group):.+|authenticated)$/i, 'must be user:ID, group:NAME or authenticated')
    .describe('Who holds the entry: `user:ID`, `group:NAME` or `authenticated`.'),
  permissions: z.array(z.enum(Object.keys(PERMISSION_BITS) as Permission[])).describe('The bits that it gives.'),
});

const caseSchema = z
  .strictObject({
    name: text.optional().describe('Shown in reports. Default: the caller and the object.'),
    caller: z.union([text, callerSchema]).describe('A caller, the name of one under `callers`, or `anonymous`.'),
    tool: text.optional().describe('The tool that is called.'),
    resource: text.optional().describe('The URI that is read.'),
    prompt: text.optional().describe('The prompt that is fetched.'),
    method: text.optional().describe('A JSON-RPC method that uses no tool, resource or prompt.'),
    args: data.optional().describe("The arguments, or a method's `params`."),
    listing: z.boolean().optional().describe('Asks whether a list shows the object.'),
    template: z.boolean().optional().describe('`resource` is a URI template.'),
    acl: z.array(aclSchema).optional().describe("ACL entries for this case, in place of the file's."),
    time: z
      .string()
      .overwrite((text) => zonedTime(text) ?? text)
      .refine((text) => zonedTime(text) !== undefined, 'must be a time with its zone, such as 2026-03-02T09:30:00Z')
      .optional()
      .describe('`now` in conditions. Default: the time of the run.'),
    expect: z.enum(['allow', 'deny']).describe('The decision. A denial counts in shadow mode too.'),
    reason: z.enum(REASONS).optional().describe('The reason, as in the audit log.'),
    rule: text.optional().describe('The deciding entry, as in the audit log: its `name`, else its place.'),
    enforced: z.boolean().optional().describe('With `expect: deny`: true if shadow mode must not let it through.'),
  })
  .superRefine((entry, context) => {
    const fault = (path: string[], message: string): void => context.addIssue({ code: 'custom', path, message });
    if (OBJECT_TYPES.filter((type) => entry[type] !== undefined).length !== 1) {
      fault([], 'must name exactly one tool, resource, prompt or method');
    }
    if (entry.listing && entry.args) fault(['args'], 'a list is made without arguments; remove args or listing');
    if (entry.listing && entry.method) fault(['listing'], 'methods are not listed');
    if (entry.template && !entry.resource) fault(['template'], 'goes only with resource');
    if (entry.enforced !== undefined && entry.expect !== 'deny') fault(['enforced'], 'goes only with expect: deny');
    const role = entry.method && classifyClientMethod(entry.method, undefined)?.role;
    if (role && !['housekeeping', 'list', 'barred'].includes(role)) {
      fault(['method'], 'is judged by the object that it uses; name a tool, resource or prompt instead');
    }
  });

export const testFileSchema = z.strictObject({
  version: z.literal(1).default(1).describe('The version of the test format.'),
  policy: text.optional().describe('The path of the policy, relative to this file. `--policy` overrides it.'),
  serverId: text.optional().describe("The server's `id`. Default: any `mcpServer` entry is one on this server."),
  callers: z.record(text, callerSchema).default({}).describe('Callers that cases refer to by name.'),
  acl: z.array(aclSchema).default([]).describe('ACL entries for cases that give none.'),
  cases: z
    .array(caseSchema)
    .min(1, 'holds no cases, so nothing would be tested')
    .describe('Requests, and their answers.'),
});

export type WrittenTests = z.output<typeof testFileSchema>;
export type WrittenCase = z.output<typeof caseSchema>;
export type WrittenCaller = z.output<typeof callerSchema>;
