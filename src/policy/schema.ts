import * as z from 'zod';
import { compileExpression, type ResultKind } from './cel/expression.js';
import { PERMISSION_BITS, type Permission } from './permissions.js';
import { pinFields } from './pins.js';
import { checkPrincipal, checkPrincipalPattern, normalPrincipal, roleProblems } from './principals.js';
import { duration } from './quantity.js';
import { resultFields } from './results/schema.js';
import { treesSchema } from './trees/schema.js';
import { uriGlobs } from './uri/pattern.js';

/** The key under which an entry lists the objects of each type. */
export const OBJECT_KEYS = { tool: 'tools', resource: 'resources', prompt: 'prompts', method: 'methods' } as const;

/** Zod skips the refinements of an object that has other faults; these should be reported along with them. */
const DESPITE_OTHER_FAULTS = {
  when: ({ value }: { value: unknown }): boolean => typeof value === 'object' && value !== null,
};

function checkedBy(check: (text: string) => unknown): (text: string, context: z.RefinementCtx) => void {
  return (text, context) => {
    try {
      check(text);
    } catch (error) {
      context.addIssue({ code: 'custom', message: (error as Error).message });
    }
  };
}

function expression(kind: ResultKind): z.ZodString {
  return z.string().superRefine(checkedBy((source) => compileExpression(source, kind)));
}

const text = z.string().min(1, 'must not be empty');
const principals = z.array(z.string().overwrite(normalPrincipal).superRefine(checkedBy(checkPrincipalPattern)));
const plainPrincipals = z.array(z.string().overwrite(normalPrincipal).superRefine(checkedBy(checkPrincipal)));
const who = principals.min(1, 'names nobody: list a principal, or leave "who" out to mean every caller');
const scopes = z.array(
  z.string().regex(/^[\x21\x23-\x5b\x5d-\x7e]+$/, 'a scope is one word of ASCII without quotes or backslashes'),
);

const objects = {
  tools: z.array(text).optional().describe('Tool names. `*` matches any run of characters; `\\*` is a star.'),
  resources: z
    .array(text.superRefine(checkedBy(uriGlobs)))
    .optional()
    .describe('Resource URIs or patterns, judged in canonical form.'),
  prompts: z.array(text).optional().describe('Prompt names or patterns.'),
  methods: z.array(text).optional().describe('Names or patterns of JSON-RPC methods that MCP does not define.'),
};
const objectsSchema = z.strictObject(objects);
const name = text
  .optional()
  .describe('Stands for this entry in the audit log. Default: its place, such as `rules[2]`.');

export type Objects = z.output<typeof objectsSchema>;

function checkNamesObjects(entry: Objects, context: z.RefinementCtx): void {
  if (Object.values(OBJECT_KEYS).every((key) => entry[key] === undefined || entry[key]?.length === 0)) {
    context.addIssue({ code: 'custom', message: 'names no objects: list tools, resources, prompts or methods' });
  }
}

const ruleSchema = z
  .strictObject({
    name,
    effect: z.enum(['allow', 'deny']).describe('What the rule does where it matches.'),
    ...objects,
    who: who.optional().describe('The rule is for callers who are any of these. Default: every caller.'),
    when: expression('condition').optional().describe('The rule is for requests that meet this CEL condition.'),
  })
  .superRefine(checkNamesObjects, DESPITE_OTHER_FAULTS);

const claimSchema = z.strictObject({
  type: text.describe('The part of the key before the colon, such as `project`.'),
  id: expression('id').optional().describe('CEL that yields the id. Default: any key of the type will do.'),
  action: text.describe('The action that the key must hold, such as `read`.'),
});

const permission = z.enum(Object.keys(PERMISSION_BITS) as Permission[]);

const aclSchema = z.strictObject({
  type: text
    .regex(/^[A-Za-z][\w.-]{0,63}$/, 'must be a letter, then up to 63 letters, digits, dots, dashes or underscores')
    .describe('The `resourceType` of the entries, such as `doc`.'),
  id: expression('id').describe('CEL that yields the `resourceId`.'),
  permission: permission.describe('The bit that the caller needs.'),
});

const argumentsSchema = z.strictObject({
  only: z.array(text).optional().describe('The arguments that may be given. Any other key is refused.'),
  schema: z.boolean().optional().describe("The arguments must be valid by the tool's `inputSchema`."),
});

const callSchema = z.strictObject({
  tool: expression('name').describe('CEL that yields the name of the tool that the dispatcher will call.'),
  args: expression('arguments').optional().describe("CEL that yields that call's arguments. Default: none."),
});

const rateLimitSchema = z
  .strictObject({
    name,
    ...objects,
    per: z.enum(['user', 'client', 'server']).default('user').describe('Whose uses count together.'),
    limit: z.int().min(1).describe('Uses allowed in a window, of all these objects together.'),
    window: duration
      .refine((ms) => ms >= 1 && ms <= 31 * 86_400_000, 'must be between 1ms and 31d')
      .describe('A window starts with its first use.'),
  })
  .superRefine(checkNamesObjects, DESPITE_OTHER_FAULTS);

const approver = z
  .string()
  .overwrite((written) => (written.toLowerCase() === 'caller' ? 'caller' : normalPrincipal(written)))
  .superRefine(checkedBy((written) => written === 'caller' || checkPrincipalPattern(written)));

const approvalSchema = z.strictObject({
  name,
  tools: z.array(text).min(1, 'names no tools').describe('Tool names or patterns.'),
  who: who.optional().describe('Only the calls of these callers need an approval. Default: every caller.'),
  when: expression('condition')
    .optional()
    .describe('Only calls that meet this CEL condition, or for which it ends in an error.'),
  by: z
    .array(approver)
    .min(1, 'names nobody: list who may approve')
    .describe('Who may approve. Never the caller, unless this holds the word `caller`.'),
  wait: duration
    .refine((ms) => ms <= 3_600_000, 'must be at most 1h')
    .prefault('45s')
    .describe('How long the call is held for an answer.'),
  expires: duration
    .refine((ms) => ms >= 1 && ms <= 7 * 86_400_000, 'must be between 1ms and 7d')
    .prefault('15m')
    .describe('How long a request lasts, and an approval that is not used.'),
});

const requirementSchema = z
  .strictObject({
    name,
    ...objects,
    who: who.optional().describe('The caller must be one of these.'),
    except: principals.optional().describe('Callers who are any of these skip this entry.'),
    scopes: scopes.optional().describe('The caller must hold all of these scopes.'),
    anyScope: scopes.optional().describe('The caller must hold one of these scopes.'),
    stepUp: z.boolean().optional().describe('Keep the object listed for callers who lack only the scope.'),
    when: expression('condition').optional().describe('A CEL condition that the request must meet.'),
    args: argumentsSchema.optional().describe('Checks on the arguments as a whole.'),
    call: callSchema.optional().describe('For a tool that calls another: the caller must be allowed that call too.'),
    claim: claimSchema.optional().describe("An action that the identity's `resources` map must grant."),
    acl: aclSchema.optional().describe('A bit that ACL entries must give the caller.'),
    resource: expression('uris').optional().describe('CEL that yields a URI, or a list, that the caller may read.'),
    message: text.optional().describe('Shown to a caller who fails this requirement.'),
  })
  .superRefine((entry, context) => {
    checkNamesObjects(entry, context);
    if (entry.resource !== undefined && entry.resources?.length) {
      const message =
        'cannot guard resources, as one read would ask for another without end: use it on tools or prompts';
      context.addIssue({ code: 'custom', path: ['resource'], message });
    }
    if (entry.resources?.length || entry.prompts?.length || entry.methods?.length) {
      const message = 'goes only with tools: move the other objects to an entry of their own';
      if (entry.args?.schema) context.addIssue({ code: 'custom', path: ['args', 'schema'], message });
      if (entry.call) context.addIssue({ code: 'custom', path: ['call'], message });
    }
  }, DESPITE_OTHER_FAULTS);

export const policySchema = z
  .strictObject({
    version: z.literal(1).default(1).describe('The version of the policy format.'),
    default: z.enum(['allow', 'deny']).default('deny').describe('Decides what no rule or list names.'),
    mode: z.enum(['enforce', 'shadow']).default('enforce').describe('`shadow` logs denials but lets them through.'),
    roles: z.record(text, principals).optional().describe('Named sets of principals. A role may hold roles.'),
    trusted: plainPrincipals.optional().describe('Users, groups and roles of them that skip the policy.'),
    allow: objectsSchema.optional().describe('Admitted for every caller who got in.'),
    deny: objectsSchema.optional().describe('Denied, unless an allow rule names the object literally.'),
    rules: z.array(ruleSchema).optional().describe('Allow or deny for some callers or arguments.'),
    require: z.array(requirementSchema).optional().describe('What was admitted must meet every entry that names it.'),
    server: z
      .strictObject({ acl: permission.describe("The bit that a caller needs on `mcpServer:` and the server's `id`.") })
      .optional()
      .describe('Holds for all traffic, housekeeping too.'),
    approvals: z
      .array(approvalSchema)
      .optional()
      .describe('Tool calls that a person must approve. Needs `store` and `admins`.'),
    rateLimits: z.array(rateLimitSchema).optional().describe('Bounds on how often objects are used.'),
    trees: treesSchema,
    ...resultFields,
    ...pinFields,
  })
  .superRefine((document, context) => {
    for (const problem of roleProblems(document)) context.addIssue({ code: 'custom', ...problem });
  }, DESPITE_OTHER_FAULTS);

export type PolicyDocument = z.input<typeof policySchema>;
export type RuleDocument = z.output<typeof ruleSchema>;
export type RequirementDocument = z.output<typeof requirementSchema>;
export type ApprovalDocument = z.output<typeof approvalSchema>;
export type RateLimitDocument = z.output<typeof rateLimitSchema>;
