import { errors, type KoaContextWithOIDC } from 'oidc-provider';
import { OAUTH_ACTOR } from '../../sharing/grants/grants.js';
import type { Grant } from '../../sharing/grants/records.js';
import { Problem } from '../login/problem.js';
import type { OAuthParts } from './parts.js';
import { grantable, scopesIn, withBase, withoutPrefix } from './scopes.js';
import { accessTokenText, refreshTokenText } from './tokens.js';
import { callerOf } from './verifier.js';

const REFRESHES = { limit: 120, windowMs: 60_000 };

/** What one request to the token endpoint may issue. */
interface Issue {
  readonly id: string;
  readonly grant: Grant;
  readonly scopes: readonly string[];
  /** No token may last beyond this time. */
  readonly until: number;
}

/** Decides at each request for tokens whether the person still has access, and with which scopes. */
export class Issuing {
  readonly #issues = new WeakMap<object, Issue>();

  constructor(private readonly parts: OAuthParts) {}

  /** Throws if nothing may be issued. It runs before a refresh token is used up, so that an outage costs nothing. */
  async approve(ctx: KoaContextWithOIDC, id: string): Promise<void> {
    const { config, fleet, grants, accounts, clients, resources, settings } = this.parts;
    const params = ctx.oidc.params ?? {};
    const grant = await grants.rows.get(id);
    if (!grant) throw new errors.InvalidGrant('the grant has ended');
    const resource = resources.find(params.resource ?? grant.resource);
    if (resource?.url !== grant.resource) throw new errors.InvalidTarget('the grant is for another server');
    params.resource = grant.resource;
    if (params.scope) params.scope = withBase(withoutPrefix(scopesIn(params.scope), resource.scopePrefix));
    const refreshing = params.grant_type === 'refresh_token';
    if (refreshing && (await fleet.store.take([{ key: `oauth-refresh:${id}`, ...REFRESHES }]))) {
      throw new Problem(429, `This grant has been refreshed ${REFRESHES.limit} times within a minute.`);
    }
    const person = await accounts[refreshing ? 'current' : 'known'](grant.user, grant.provider);
    // Shortening sessionLifetime also shortens the grants that depend on it.
    const lifetime = config.auth.login.find(({ name }) => name === grant.provider)?.sessionLifetime ?? 0;
    const sessionEndsAt = Math.min(grant.sessionEndsAt, grant.createdAt + lifetime);
    const until = person?.renewable ? Number.POSITIVE_INFINITY : sessionEndsAt;
    if (!person || until - Date.now() < 1000) {
      await grants.end(OAUTH_ACTOR, id, 'the sign-in has ended');
      throw new errors.InvalidGrant('the sign-in has ended');
    }
    const scopes = grantable(grant.scopes, person.identity, settings.scopes);
    const revoked = fleet.revocations.check(callerOf(person.identity, id, grant, scopes));
    if (revoked) throw new errors.InvalidGrant(`the ${revoked} has been revoked`);
    await clients.markUsed(grant.clientId);
    this.#issues.set(ctx, { id, grant, scopes, until });
  }

  /** Undefined outside the token endpoint. */
  scopes(ctx: object): readonly string[] | undefined {
    return this.#issues.get(ctx)?.scopes;
  }

  /** In seconds, as oidc-provider counts. */
  lifetime(ctx: object, longestMs: number): number {
    const left = (this.#issues.get(ctx)?.until ?? 0) - Date.now();
    return Math.max(1, Math.floor(Math.min(longestMs, left) / 1000));
  }

  /** Gives the tokens of a successful answer their public form. */
  present(ctx: KoaContextWithOIDC): void {
    const issue = this.#issues.get(ctx);
    if (!issue || ctx.status !== 200) return;
    const body = ctx.body as { access_token: string; refresh_token?: string; scope?: string };
    body.access_token = accessTokenText(issue.id, body.access_token);
    body.refresh_token &&= refreshTokenText(issue.id, body.refresh_token, issue.grant);
    // To leave `scope` out would say that all that was asked for has been granted.
    body.scope = scopesIn(body.scope).join(' ') || (issue.grant.asked.length > 0 ? '' : undefined);
  }
}
