import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import * as z from 'zod';
import { KINDS, type Kind, RecentDecisions } from '../../../audit/write/recent-decisions.js';
import type { KeptLine } from '../../../audit/write/recent-ring.js';
import { explanationSchema } from '../../../operator/explain/explanation.js';
import { concernsPolicy, explainLogged, type Logged } from '../../../operator/explain/logged.js';
import type { Deployment } from '../deployment.js';
import { ApiError } from '../errors.js';
import { type Route, route } from '../route.js';
import { liveState } from './live-state.js';
import {
  type DecisionsQuery,
  decisionSchema,
  decisionsQuery,
  PAGE,
  type RecentDecision,
  recentSchema,
} from './schemas.js';
import { reasonInWords } from './words.js';

function fieldsOf({ text }: KeptLine): Logged & RecentDecision {
  const stated = Object.entries(JSON.parse(text)).filter(([, value]) => value !== null);
  return Object.fromEntries(stated) as unknown as Logged & RecentDecision;
}

function kindsFor({ outcome, housekeeping }: DecisionsQuery): Kind[] {
  return KINDS.filter((kind) => {
    if (kind === 'housekeeping' && housekeeping !== 'true') return false;
    return outcome === undefined || (outcome === 'allow') === (kind === 'allowed' || kind === 'housekeeping');
  });
}

function matcher({ server, q = '' }: DecisionsQuery): (decision: RecentDecision) => boolean {
  const words = q.toLowerCase().split(/\s+/);
  return (one) => {
    if (server !== undefined && one.server !== server) return false;
    const { user, client, name, method, reason, rule, requestId } = one;
    const text = [one.server, user, client, name, method, reason, reasonInWords(reason), rule, requestId]
      .join(' ')
      .toLowerCase();
    return words.every((word) => text.includes(word));
  };
}

/** Starts keeping decisions, which nothing does without these routes. */
export function decisionRoutes(deployment: Deployment): Route[] {
  const { audit, config, servers } = deployment;
  const recent = new RecentDecisions();
  audit.keeper = recent;
  const replica = { id: randomBytes(4).toString('hex'), host: hostname(), since: new Date().toISOString() };
  const names = [...config.servers.map(({ name }) => name), ...config.routes.map(({ path }) => path)];
  const idOf = (serial: number): string => `${replica.id}-${serial}`;
  const serialOf = (id: string): number | undefined =>
    id.startsWith(`${replica.id}-`) ? Number(id.slice(replica.id.length + 1)) : undefined;

  const search = (query: DecisionsQuery): RecentDecision[] => {
    const after = Math.max(0, ...(query.after?.split(',') ?? []).map((cursor) => serialOf(cursor) ?? 0));
    const matches = matcher(query);
    const found: { serial: number; fields: RecentDecision }[] = [];
    for (const kind of kindsFor(query)) {
      const enough = found.length + PAGE + 1;
      for (const line of recent.after(kind, after)) {
        const fields = fieldsOf(line);
        if (matches(fields) && found.push({ serial: line.serial, fields }) === enough) break;
      }
    }
    found.sort((left, right) => right.serial - left.serial);
    return found.slice(0, PAGE + 1).map(({ serial, fields }) => decisionSchema.parse({ ...fields, id: idOf(serial) }));
  };

  return [
    route({
      method: 'GET',
      path: '/admin/decisions',
      operationId: 'listDecisions',
      summary: `The newest ${PAGE} matching decisions of the replica that answers. For admins.`,
      adminsOnly: true,
      query: decisionsQuery,
      answer: recentSchema,
      async handle({ query }) {
        const found = search(query);
        const cursor = idOf(recent.latest);
        return { replica, servers: names, cursor, decisions: found.slice(0, PAGE), more: found.length > PAGE };
      },
    }),
    route({
      method: 'GET',
      path: '/admin/decisions/{id}',
      operationId: 'explainDecision',
      summary: 'A recent decision and why it was made. Only the replica that made it has it. For admins.',
      adminsOnly: true,
      answer: z.object({ decision: decisionSchema, explanation: explanationSchema }),
      errors: ['not_found'],
      async handle({ params: { id = '' } }) {
        const serial = serialOf(id);
        const line = serial !== undefined && Number.isInteger(serial) ? recent.find(serial) : undefined;
        if (line === undefined) {
          const cause =
            serial === undefined
              ? `Another replica made this decision, or ${replica.host} has restarted since`
              : 'This decision is no longer among the recent ones';
          throw new ApiError('not_found', `${cause}. The audit log has it: see postern explain --request-id.`);
        }
        const logged = { ...fieldsOf(line), place: id, linesOfRequest: 1 };
        const server = concernsPolicy(logged) ? servers.find(({ config }) => config.name === logged.server) : undefined;
        const state = server?.policy.loaded ? liveState(deployment, server) : undefined;
        return {
          decision: decisionSchema.parse({ ...logged, id }),
          explanation: await explainLogged(logged, state),
        };
      },
    }),
  ];
}
