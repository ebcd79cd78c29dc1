import { setFlagsFromString } from 'node:v8';
import * as z from 'zod';
import { isObjectType, type ObjectType } from '../../policy/decision.js';
import { type AuditLine, isOfRoute, placeInLog, readAuditLogs } from './reader.js';

const MAX_LISTED = 20;

const text = z.string().nullish();
const decisionSchema = z.object({
  v: z.literal(1),
  time: z.string(),
  requestId: text,
  server: text,
  decision: z.enum(['allow', 'deny']),
  reason: z.string(),
  rule: text,
  user: text,
  client: text,
  groups: z.array(z.string()).default([]),
  groupsUnknown: z.boolean().optional(),
  scopes: z.array(z.string()).default([]),
  auth: text,
  method: text,
  type: text,
  name: text,
  shadow: z.boolean().optional(),
  inReply: z.boolean().optional(),
  truncated: z.boolean().optional(),
  args: z.unknown().optional(),
  redacted: z.array(z.string()).optional(),
});

/** The line of one decision on an MCP server's traffic. */
export type Logged = z.output<typeof decisionSchema>;
export type Use = Logged & { type: ObjectType; name: string };

export interface Reading {
  readonly server: string | undefined;
  readonly decisions: number;
  /** What could not be read. */
  readonly warnings: string[];
}

export function isUse(logged: Logged): logged is Use {
  return isObjectType(logged.type) && typeof logged.name === 'string';
}

/** Whether the call went through, as it does after a denial in shadow mode. */
export function passed({ decision, shadow }: Logged): boolean {
  return decision === 'allow' || shadow === true;
}

/** A template is told from a URI as the proxy does it. */
export function isTemplate({ type, method, name }: Use): boolean {
  return type === 'resource' && method === 'completion/complete' && name.includes('{');
}

/** Streams the decisions of one server, without routes and change events. Throws unless it is clear which server. */
export async function readDecisions(
  files: readonly string[],
  wanted: string | undefined,
  take: (logged: Logged) => void,
): Promise<Reading> {
  // Left alone, V8 lets garbage grow to several times what is live before it collects.
  setFlagsFromString('--heap-growing-percent=30');
  const servers = new Set<string>();
  const warnings: string[] = [];
  let unread = 0;
  let decisions = 0;
  let garbled: string | undefined;
  const problem = (found: Pick<AuditLine, 'file' | 'line'> & { message: string }): void => {
    if (++unread <= MAX_LISTED) warnings.push(`${placeInLog(found)}: ${found.message}`);
  };
  const line = (found: AuditLine): void => {
    if (found.value.decision === undefined || isOfRoute(found.value)) return;
    const { data: logged, error } = decisionSchema.safeParse(found.value);
    if (error || Number.isNaN(Date.parse(logged.time))) {
      const field = String(error?.issues[0]?.path[0] ?? 'time');
      problem({ ...found, message: `the line's "${field}" is not one that this version of Postern writes` });
      return;
    }
    if (logged.server == null) return;
    if (servers.size < MAX_LISTED) servers.add(logged.server);
    if (wanted === undefined ? servers.size > 1 : logged.server !== wanted) return;
    if (found.text.includes('\uFFFD')) {
      garbled ??= `${placeInLog(found)}: holds U+FFFD; if the log was saved in a legacy code page, names are misread`;
    }
    decisions++;
    take(logged);
  };
  const { otherLines } = await readAuditLogs(files, { line, problem });
  if (unread > MAX_LISTED) warnings.push(`${unread - MAX_LISTED} more lines could not be read`);
  if (garbled) warnings.push(garbled);

  const names = [...servers].map((name) => JSON.stringify(name)).join(', ');
  if (wanted === undefined && servers.size > 1) {
    throw new Error(`the logs are of several servers (${names}); choose one with --server`);
  }
  if (decisions === 0 && servers.size > 0) throw new Error(`the logs hold no server "${wanted}", only ${names}`);
  if (decisions === 0) {
    const why = warnings[0] ?? `${otherLines} other lines`;
    throw new Error(`the logs hold no decisions on an MCP server (${why})`);
  }
  return { server: wanted ?? [...servers][0], decisions, warnings };
}
