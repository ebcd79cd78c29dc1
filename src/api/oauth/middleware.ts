// What Postern does before and after oidc-provider serves a request.
import type { EventEmitter } from 'node:events';
import type { KoaContextWithOIDC, Provider } from 'oidc-provider';
import { causeOf } from '../../telemetry/log-text.js';
import { PAGE_HEADERS, render } from '../login/pages.js';
import { type Problem, problemOf } from '../login/problem.js';
import { PATHS } from './configuration.js';
import type { Issuing } from './issuing.js';
import type { OAuthParts } from './parts.js';
import { scopesIn, withBase, withoutPrefix } from './scopes.js';

/** The others are OpenID Connect's, which some clients send out of habit, or are unknown. */
const PARAMETERS = ['client_id', 'redirect_uri', 'response_type', 'state', 'code_challenge', 'code_challenge_method'];
const REFUSAL_EVENTS = ['authorization.error', 'grant.error', 'registration_create.error', 'revocation.error'];

export type ReportFailure = (requestId: string, status: number, cause: string, hint?: string) => void;

export function errorBodyOf({ status, message }: Problem): object {
  const error =
    status === 429 || status === 503 ? 'temporarily_unavailable' : status < 500 ? 'invalid_request' : 'server_error';
  return { error, error_description: message };
}

export function addMiddleware(provider: Provider, parts: OAuthParts, issuing: Issuing, report: ReportFailure): void {
  const base = new URL(parts.baseUrl);
  const faults = new WeakMap<object, unknown>();
  const idOf = (ctx: KoaContextWithOIDC): string => String(ctx.res.getHeader('x-request-id'));
  provider.on('server_error', (ctx, error) => faults.set(ctx, error));
  const events: EventEmitter = provider;
  // Koa would print these, such as a client that leaves early, outside the log.
  events.on('error', (error: unknown) => parts.log.debug({ cause: causeOf(error) }, 'an OAuth request broke off'));
  for (const event of REFUSAL_EVENTS) {
    events.on(event, (ctx: KoaContextWithOIDC, error: Error & Record<string, string | undefined>) => {
      const hint = error.error_detail ?? (error.cause instanceof Error ? causeOf(error.cause) : undefined);
      report(idOf(ctx), Number(error.status), `${error.message}: ${error.error_description}`.slice(0, 500), hint);
    });
  }

  provider.proxy = true;
  provider.use(async (context, next) => {
    const ctx = context as KoaContextWithOIDC;
    // oidc-provider makes its URLs and its cookies' flags from these, so they must say publicUrl whatever was sent.
    Object.assign(ctx.req.headers, { 'x-forwarded-host': base.host, 'x-forwarded-proto': base.protocol.slice(0, -1) });
    Object.assign(ctx, { mountPath: base.pathname.replace(/\/$/, '') });
    if (ctx.path === PATHS.authorization) ctx.querystring = authorizationQuery(ctx.querystring, parts);
    await next();
    if (faults.has(ctx)) answerFault(ctx, problemOf(faults.get(ctx)), idOf(ctx), report);
    else if (ctx.oidc?.route === 'token') issuing.present(ctx);
    else if (ctx.oidc?.route === 'discovery') ctx.body = metadataOf(ctx.body as object, parts);
    // The tokens are opaque, and there are no ID tokens.
    else if (ctx.oidc?.route === 'jwks') ctx.body = { keys: [] };
  });
}

/** Repeated parameters stay, for oidc-provider to refuse. */
function authorizationQuery(text: string, { resources }: OAuthParts): string {
  const given = new URLSearchParams(text);
  const query = new URLSearchParams([...given].filter(([name]) => PARAMETERS.includes(name)));
  for (const named of given.getAll('resource')) query.append('resource', resources.find(named)?.url ?? named);
  const prefix = resources.find(given.get('resource') ?? undefined)?.scopePrefix ?? '';
  for (const scope of given.has('scope') ? given.getAll('scope') : ['']) {
    query.append('scope', withBase(withoutPrefix(scopesIn(scope), prefix)));
  }
  if (given.get('prompt') === 'none') query.set('prompt', 'none');
  return String(query);
}

function metadataOf(document: object, { settings }: OAuthParts): object {
  const scopes = Object.keys(settings.scopes);
  return {
    ...document,
    // A client that finds no scopes in a server's metadata asks for these.
    scopes_supported: scopes.length > 0 ? scopes : undefined,
    response_modes_supported: ['query'],
    claims_supported: undefined,
    claim_types_supported: undefined,
  };
}

/** An outage must not look like a refusal, on which a client would throw its tokens away. */
function answerFault(ctx: KoaContextWithOIDC, problem: Problem, requestId: string, report: ReportFailure): void {
  const { status, message, hint } = problem;
  report(requestId, status, message, hint);
  ctx.remove('location');
  ctx.status = status;
  if (status === 429 || status === 503) ctx.set('retry-after', '5');
  if (ctx.path.startsWith(PATHS.authorization)) {
    ctx.set(PAGE_HEADERS);
    ctx.body = render({ title: 'That did not work', text: message, actions: [], footnote: `Request ${requestId}` });
  } else {
    ctx.type = 'json';
    ctx.body = errorBodyOf(problem);
  }
}
