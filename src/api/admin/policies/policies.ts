import * as z from 'zod';
import { ChangeAudit } from '../../../audit/write/change-audit.js';
import { originOf } from '../../../config/policy/policy-origin.js';
import type { GuardedServer } from '../../../proxy/guarded-server.js';
import { PolicyHistory } from '../../../sharing/policies/history.js';
import { bundleKey, type PolicyVersion } from '../../../sharing/policies/records.js';
import type { Deployment } from '../deployment.js';
import { ApiError } from '../errors.js';
import { namedServer } from '../named-server.js';
import { type Route, route } from '../route.js';
import {
  type PolicyText,
  policyTextSchema,
  textOfBundle,
  textOfDocument,
  textOfFile,
  textOfInline,
} from './policy-text.js';

const summarySchema = z.object({
  server: z.string(),
  source: z.enum(['file', 'inline', 'store']),
  file: z.string().optional(),
  hash: z.string().optional().describe('Absent until a policy is loaded; all is refused till then.'),
  mode: z.enum(['enforce', 'shadow']),
  reloadFailed: z.boolean().describe('The source has changed but does not load, so an older policy is in force.'),
});
const versionSchema = z.object({
  version: z.int(),
  hash: z.string(),
  by: z.string(),
  at: z.string(),
  restores: z.int().optional().describe('For a rollback: the version that it brought back.'),
  inForce: z.boolean().describe('On this replica.'),
});
const detailSchema = summarySchema.extend({
  content: policyTextSchema.optional(),
  history: z.array(versionSchema).describe('Newest first. Only a stored policy has one.'),
});

export type PolicySummary = z.infer<typeof summarySchema>;
export type PolicyDetail = z.infer<typeof detailSchema>;

const fileOf = ({ config }: GuardedServer): string | undefined =>
  config.policy === 'store' ? undefined : config.policy.files[0];

/** In doubt a policy is inline, which shows less. */
function sourceOf({ config: { policy } }: GuardedServer): PolicySummary['source'] {
  if (policy === 'store') return 'store';
  return originOf(policy.initial)?.inline === false ? 'file' : 'inline';
}

export function policyRoutes(deployment: Deployment): Route[] {
  const { servers, fleet, audit } = deployment;
  const histories = new PolicyHistory(fleet.store, new ChangeAudit(audit));

  function summaryOf(server: GuardedServer): PolicySummary {
    const { config, policy } = server;
    const file = fileOf(server);
    const source = sourceOf(server);
    const mode = policy.current.shadow ? 'shadow' : 'enforce';
    return { server: config.name, source, file, hash: policy.hash, mode, reloadFailed: policy.lastFailed };
  }

  async function textOfVersion(server: string, version: PolicyVersion): Promise<PolicyText | undefined> {
    return textOfBundle((await fleet.store.get('policies', [bundleKey(server, version)]))[0]);
  }

  async function detailOf(server: GuardedServer): Promise<PolicyDetail> {
    const summary = summaryOf(server);
    const { server: name, source, file } = summary;
    const { current, loaded } = server.policy;
    if (file !== undefined) {
      const at = servers.indexOf(server);
      const content = source === 'inline' ? textOfInline(current, file, { name, at }) : textOfFile(current, file);
      return { ...summary, content, history: [] };
    }
    const versions = await histories.history(name);
    const inForce = versions.find(({ hash }) => hash === summary.hash);
    const content = (inForce && (await textOfVersion(name, inForce))) ?? (loaded ? textOfDocument(current) : undefined);
    const history = versions.map((one) => versionSchema.parse({ ...one, inForce: one === inForce }));
    return { ...summary, content, history };
  }

  const reading = { method: 'GET', adminsOnly: true } as const;
  return [
    route({
      ...reading,
      path: '/admin/policies',
      operationId: 'listPolicies',
      summary: "Each server's policy in force on this replica. For admins.",
      answer: z.object({ policies: z.array(summarySchema) }),
      handle: async () => ({ policies: servers.map(summaryOf) }),
    }),
    route({
      ...reading,
      path: '/admin/policies/{server}',
      operationId: 'getPolicy',
      summary: 'The text of the policy in force, and its history. For admins.',
      answer: detailSchema,
      errors: ['not_found'],
      handle: async ({ params }) => detailOf(namedServer(deployment, params.server)),
    }),
    route({
      ...reading,
      path: '/admin/policies/{server}/versions/{version}',
      operationId: 'getPolicyVersion',
      summary: 'The text of one version of a stored policy. For admins.',
      answer: policyTextSchema,
      errors: ['not_found'],
      async handle({ params }) {
        const { name } = namedServer(deployment, params.server).config;
        const version = (await histories.history(name)).find((one) => String(one.version) === params.version);
        if (version === undefined) throw new ApiError('not_found', 'The history holds no such version');
        const content = await textOfVersion(name, version);
        if (content === undefined) throw new ApiError('unavailable', 'The stored copy of this version is damaged');
        return content;
      },
    }),
  ];
}
