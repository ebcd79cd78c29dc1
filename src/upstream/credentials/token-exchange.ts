import { LRUCache } from 'lru-cache';
import type { TokenExchangeConfig } from '../../config/schema/upstream.js';
import type { ProtectedResource } from '../../http/protected-resource.js';
import { type Refusal, unavailable } from '../../http/refusal.js';
import { AuthFailure } from '../../identity/authenticator.js';
import type { FormReply, ProviderClient } from '../../identity/provider-client.js';
import { isObject } from '../../mcp/json/strict-json.js';
import type { Identity } from '../../policy/identity.js';
import { causeOf } from '../../telemetry/log-text.js';

const GRANT_TYPE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const ACCESS_TOKEN = 'urn:ietf:params:oauth:token-type:access_token';
const MAX_PENDING = 1000;
const RENEW_EARLY_MS = 30_000;
const UNSTATED_LIFETIME_MS = 60_000;
const LONGEST_KEPT_MS = 3_600_000;
const HEADER_SAFE = /^[\x21-\x7e]{1,32768}$/;

/** Only known codes are repeated, since a provider's own words may quote the token. */
const CALLER_ERRORS = ['invalid_request', 'invalid_grant', 'invalid_token', 'invalid_scope', 'access_denied'];
const CLIENT_ERRORS = ['invalid_client', 'unauthorized_client', 'unsupported_grant_type', 'invalid_target'];

const NEEDS_TOKEN = 'This server needs an OAuth bearer token, which is exchanged for one of its own';
const OTHER_ISSUER: Refusal = { status: 403, message: "This server cannot exchange the tokens of the caller's issuer" };

export interface ExchangeRefusal extends Refusal {
  /** For the operator's log. Absent where the provider had no part in it. */
  readonly cause?: string;
}

/** An `Authorization` header for the upstream, or why there is none. */
type Outcome = string | ExchangeRefusal;

interface Entry {
  readonly authorization: string;
  readonly renewAt: number;
}

/** Trades callers' tokens for the upstream's, by RFC 8693. An Identity stands for one credential, so it is the key. */
export class TokenExchange {
  readonly #config: TokenExchangeConfig;
  readonly #client: ProviderClient;
  readonly #signIn: Refusal;
  readonly #entries = new LRUCache<Identity, Entry>({ max: 10_000, maxSize: 32 * 1024 * 1024 });
  readonly #pending = new Map<Identity, Promise<Outcome>>();

  constructor(config: TokenExchangeConfig, client: ProviderClient, resource: ProtectedResource) {
    this.#config = config;
    this.#client = client;
    this.#signIn = resource.refuseCredential(new AuthFailure('missing', NEEDS_TOKEN));
  }

  cached(identity: Identity): string | undefined {
    const entry = this.#entries.get(identity);
    return entry !== undefined && Date.now() < entry.renewAt ? entry.authorization : undefined;
  }

  /** Forgets only the token that was refused, so that a late 401 does not discard a newer token. */
  drop(identity: Identity, refused: string | undefined): void {
    if (this.#entries.peek(identity)?.authorization === refused) this.#entries.delete(identity);
  }

  obtain(identity: Identity, presented: string | undefined): Outcome | Promise<Outcome> {
    if (identity.auth === 'anonymous') return this.#signIn;
    // An API key comes as a bearer token too, but it is Postern's secret and no provider may see it.
    const isOAuth = identity.auth === 'jwt' || identity.auth === 'introspection';
    const subjectToken = isOAuth ? presented?.trim().split(' ').at(-1) : undefined;
    if (subjectToken === undefined) return { status: 403, message: NEEDS_TOKEN };
    if (this.#config.issuer !== undefined && identity.claims.iss !== this.#config.issuer) return OTHER_ISSUER;

    let pending = this.#pending.get(identity);
    if (pending === undefined) {
      if (this.#pending.size >= MAX_PENDING) return providerDown(`${MAX_PENDING} exchanges are already waiting`);
      pending = this.#exchange(identity, subjectToken).finally(() => this.#pending.delete(identity));
      this.#pending.set(identity, pending);
    }
    return pending;
  }

  async #exchange(identity: Identity, subjectToken: string): Promise<Outcome> {
    const { url, audience, resource, scopes } = this.#config;
    const form = {
      grant_type: GRANT_TYPE,
      subject_token: subjectToken,
      subject_token_type: ACCESS_TOKEN,
      requested_token_type: ACCESS_TOKEN,
      ...(audience && { audience }),
      ...(resource && { resource }),
      ...(scopes.length > 0 && { scope: scopes.join(' ') }),
    };
    const askedAt = Date.now();
    let reply: FormReply;
    try {
      reply = await this.#client.postForm(url, form, this.#config);
    } catch (error) {
      return providerDown(causeOf(error));
    }
    const body = isObject(reply.json) ? reply.json : {};
    if (reply.status !== 200) return refusalOf(reply.status, body.error);
    const { access_token: token, token_type: type } = body;
    if (typeof token !== 'string' || !HEADER_SAFE.test(token) || typeof type !== 'string' || !/^bearer$/i.test(type)) {
      return misconfigured('the reply holds no usable bearer token');
    }
    const authorization = `Bearer ${token}`;
    // An estimate that includes the identity, which the entry keeps alive.
    const size = 512 + authorization.length + 4 * subjectToken.length;
    this.#entries.set(identity, { authorization, renewAt: askedAt + keptFor(body.expires_in) }, { size });
    return authorization;
  }
}

function keptFor(expiresIn: unknown): number {
  const stated = typeof expiresIn === 'number' || typeof expiresIn === 'string' ? Number(expiresIn) * 1000 : Number.NaN;
  const lifetime = Number.isFinite(stated) ? stated : UNSTATED_LIFETIME_MS;
  return Math.min(lifetime - Math.min(RENEW_EARLY_MS, lifetime / 2), LONGEST_KEPT_MS);
}

/** Never a 401: the caller's token is good here, and signing in again would only loop. */
function refusalOf(status: number, error: unknown): ExchangeRefusal {
  if (status >= 500 || status === 429 || status === 408) return providerDown(`HTTP ${status}`);
  const refused = CALLER_ERRORS.find((code) => code === error);
  if (refused) {
    const message = `The identity provider refused to exchange the caller's token (${refused})`;
    return { status: 403, message, cause: `the provider answered ${refused}` };
  }
  return misconfigured(`the provider answered ${CLIENT_ERRORS.find((code) => code === error) ?? `HTTP ${status}`}`);
}

function providerDown(cause: string): ExchangeRefusal {
  return { ...unavailable("The identity provider is unavailable, so the caller's token cannot be exchanged"), cause };
}

function misconfigured(cause: string): ExchangeRefusal {
  return { status: 502, message: `Token exchange failed: ${cause}; check the server's \`tokenExchange\``, cause };
}
