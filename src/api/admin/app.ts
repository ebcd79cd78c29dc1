import type { IncomingMessage, ServerResponse } from 'node:http';
import { getRequestListener } from '@hono/node-server';
import { type Context, Hono } from 'hono';
import type { Identity } from '../../policy/identity.js';
import type { AclRepository } from '../../sharing/acl/repository.js';
import type { People } from '../../sharing/people.js';
import type { RevocationList } from '../../sharing/revocations/list.js';
import type { Log } from '../../telemetry/log.js';
import type { AcpParts } from './acp/access.js';
import { browsingRoutes } from './acp/browsing.js';
import { nodeRoutes } from './acp/nodes.js';
import { mayMakeChanges } from './admin-scope.js';
import { approvalRoutes } from './approvals/approvals.js';
import { appRoutes } from './apps.js';
import { accessRoutes } from './decisions/access.js';
import { decisionRoutes } from './decisions/decisions.js';
import { explainRoute } from './decisions/explain.js';
import type { Deployment } from './deployment.js';
import { ApiError, apiErrorOf, STATUS_OF } from './errors.js';
import { acceptedRevisions, conform, readJson, readQuery, readTurtle } from './input.js';
import { withOpenApi } from './openapi.js';
import { peopleRoutes } from './permissions/people.js';
import { permissionRoutes } from './permissions/permissions.js';
import { resourceRoutes } from './permissions/resources.js';
import { policyRoutes } from './policies/policies.js';
import { revocationRoutes } from './revocations.js';
import type { Route } from './route.js';
import { closed } from './schemas.js';

/** These paths, and all below them, belong to the API. */
export const ADMIN_PATHS = ['/permissions', '/admin', '/acp'];

export interface AdminOptions {
  readonly deployment: Deployment;
  readonly acl: AclRepository;
  readonly revocations: RevocationList;
  readonly people: People;
  readonly trees: AcpParts;
  readonly isAdmin: (identity: Identity) => boolean;
  /** Those that policies name. */
  readonly resourceTypes: () => readonly string[];
  readonly log: Log;
}

/** What is known of a request whose origin and credential have passed. */
export interface AdminContext {
  readonly identity: Identity;
  readonly requestId: string;
  readonly ip: string | undefined;
  /** Names and values in turn, for every answer. */
  readonly headers: readonly string[];
  readonly isRevokedSince: () => boolean;
}

export type AdminApp = (req: IncomingMessage, res: ServerResponse, context: AdminContext) => void;

interface Env {
  Bindings: AdminContext & { req: IncomingMessage; res: ServerResponse };
}

const NO_QUERY = closed({});

function refusal({ code, message }: ApiError): Response {
  const headers = code === 'unavailable' ? { 'retry-after': '1' } : undefined;
  return Response.json({ error: code, message }, { status: STATUS_OF[code], headers });
}

function requireScope({ identity, res }: Env['Bindings'], { adminScope }: Deployment['config']): void {
  if (mayMakeChanges(identity, adminScope)) return;
  res.setHeader('www-authenticate', `Bearer error="insufficient_scope", scope="${adminScope}"`);
  throw new ApiError('forbidden', `A change needs a browser session, or a token with the scope ${adminScope}`);
}

async function answer(c: Context<Env>, route: Route, admin: boolean): Promise<Response> {
  const { identity, requestId, ip, req, res } = c.env;
  if (route.adminsOnly && !admin) throw new ApiError('forbidden', 'This is for admins only');
  const query = conform(route.query ?? NO_QUERY, readQuery(c.req.url), 'The query');
  const readBody = route.turtle === 'body' ? readTurtle : readJson;
  const body = route.body && conform(route.body, await readBody(req), 'The body');
  // A body may take minutes to arrive.
  if (c.env.isRevokedSince()) throw new ApiError('forbidden', 'Access denied. This caller has been revoked');
  const result = await route.handle({
    identity,
    admin,
    actor: { user: identity.id ?? `client:${identity.client}`, auth: identity.auth, requestId, ip },
    params: c.req.param(),
    query,
    body,
    revisions: acceptedRevisions(req.headers['if-match']),
    setRevision: (revision) => res.setHeader('etag', `"${revision}"`),
  });
  if (route.turtle !== 'answer') return Response.json(result);
  return new Response(String(result), { headers: { 'content-type': 'text/turtle; charset=utf-8' } });
}

function createRouter({
  deployment,
  acl,
  revocations,
  people,
  trees,
  isAdmin,
  resourceTypes,
  log,
}: AdminOptions): Hono<Env> {
  const app = new Hono<Env>();
  const routes = withOpenApi([
    ...permissionRoutes(acl, resourceTypes),
    ...revocationRoutes(revocations),
    ...peopleRoutes(people, acl, deployment.config.auth.oauth !== undefined),
    explainRoute(deployment),
    ...nodeRoutes(trees),
    ...browsingRoutes(trees),
    ...policyRoutes(deployment),
    ...accessRoutes(deployment),
    ...appRoutes(deployment),
    ...approvalRoutes(deployment, acl, resourceTypes),
    ...decisionRoutes(deployment),
    ...resourceRoutes(deployment, acl),
  ]);
  for (const path of new Set(routes.map((route) => route.path))) {
    const here = routes.filter((route) => route.path === path);
    const allowed = here.map(({ method }) => method).join(', ');
    app.all(path.replace(/\{(\w+)\}/g, ':$1'), (c) => {
      const route = here.find(({ method }) => method === (c.req.method === 'HEAD' ? 'GET' : c.req.method));
      if (route && route.method !== 'GET' && !route.changesNothing) requireScope(c.env, deployment.config);
      if (route) return answer(c, route, isAdmin(c.env.identity));
      c.env.res.setHeader('allow', allowed);
      return refusal(new ApiError('method_not_allowed', `This path takes ${allowed}`));
    });
  }
  app.notFound(() => refusal(new ApiError('not_found', 'No such path: /permissions/openapi.json lists them')));
  app.onError((error, c) => {
    const known = apiErrorOf(error);
    if (known === undefined) log.error({ err: error, requestId: c.env.requestId }, 'the sharing API failed');
    return refusal(known ?? new ApiError('internal', 'Postern failed; its log has the cause'));
  });
  return app;
}

/** The sharing API, with the routes for revocations and trees. */
export function createAdminApp(options: AdminOptions): AdminApp {
  const app = createRouter(options);
  const listening = {
    // The rest of the process needs the real Request and Response.
    overrideGlobalObjects: false,
    errorHandler: () => refusal(new ApiError('bad_request', 'The URL or the Host header cannot be read')),
  };
  return (req, res, context) => {
    const { headers } = context;
    for (let at = 0; at + 1 < headers.length; at += 2) res.appendHeader(headers[at] ?? '', headers[at + 1] ?? '');
    res.setHeader('cache-control', 'no-store');
    res.setHeader('x-content-type-options', 'nosniff');
    void getRequestListener((request) => app.fetch(request, { ...context, req, res }), listening)(req, res);
  };
}
