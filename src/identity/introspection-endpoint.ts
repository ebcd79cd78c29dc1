import { createHash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { IntrospectionConfig } from '../config/schema/introspection.js';
import { isObject } from '../mcp/json/strict-json.js';
import { causeOf } from '../telemetry/log-text.js';
import { AuthFailure } from './authenticator.js';
import type { FormReply, ProviderClient } from './provider-client.js';

const INACTIVE_MS = 10_000;
const REMEMBERED_TOKENS = 10_000;
const INACTIVE = new AuthFailure(
  'invalid',
  'The token is not active',
  'introspection says that the token is expired, revoked or unknown, or that this clientId may not see it',
);

export interface ActiveToken {
  readonly claims: Readonly<Record<string, unknown>>;
  readonly askedAt: number;
}

type Answer = ActiveToken | AuthFailure;

/** Asks the provider about tokens (RFC 7662), and shields it from repeats and floods. Tokens are kept as digests. */
export class IntrospectionEndpoint {
  readonly #inactiveUntil = new LRUCache<string, number>({ max: REMEMBERED_TOKENS });
  readonly #wasActive = new LRUCache<string, true>({ max: REMEMBERED_TOKENS });
  // Kept apart, so that a flood of invalid tokens cannot block valid callers whose cached answer has expired.
  readonly #firstCalls = new Map<string, Promise<Answer>>();
  readonly #repeatCalls = new Map<string, Promise<Answer>>();

  constructor(
    private readonly config: IntrospectionConfig,
    private readonly client: ProviderClient,
  ) {}

  ask(token: string): Answer | Promise<Answer> {
    const digest = createHash('sha256').update(token).digest('base64');
    if (Date.now() < (this.#inactiveUntil.get(digest) ?? 0)) return INACTIVE;
    const shared = this.#firstCalls.get(digest) ?? this.#repeatCalls.get(digest);
    if (shared) return shared;
    const calls = this.#wasActive.get(digest) ? this.#repeatCalls : this.#firstCalls;
    if (calls.size >= this.config.maxInFlight) {
      return unavailable(`${calls.size} calls are in flight, which is maxInFlight; the provider is slow or flooded`);
    }
    const call = this.#call(token, digest).finally(() => calls.delete(digest));
    calls.set(digest, call);
    return call;
  }

  async #call(token: string, digest: string): Promise<Answer> {
    const { url, timeout, cacheTime } = this.config;
    const askedAt = Date.now();
    let reply: FormReply;
    try {
      reply = await this.client.postForm(url, { token, token_type_hint: 'access_token' }, this.config, timeout);
    } catch (error) {
      return unavailable(causeOf(error));
    }
    const { status, json } = reply;
    if (status !== 200) return failureOf(reply);
    if (!isObject(json) || typeof json.active !== 'boolean') {
      return unavailable('the reply is not JSON with active as true or false; check url');
    }
    if (!json.active) {
      this.#wasActive.delete(digest);
      this.#inactiveUntil.set(digest, Date.now() + Math.min(INACTIVE_MS, cacheTime));
      return INACTIVE;
    }
    this.#wasActive.set(digest, true);
    // Some providers give the token as its own jti, and claims go on to logs and upstreams.
    return { claims: Object.fromEntries(Object.entries(json).filter(([, value]) => value !== token)), askedAt };
  }
}

/** The provider's own words are left out, since they may quote the token. */
function failureOf({ status, json }: FormReply): AuthFailure {
  const error = isObject(json) ? json.error : undefined;
  if (status === 400 && error === 'unsupported_token_type') {
    const hint = 'the provider does not introspect this kind of token; if it is a JWT, add its issuer to auth.jwt';
    return new AuthFailure('invalid', 'The token is of a kind that is not accepted', hint);
  }
  if (status === 401 || status === 403 || error === 'invalid_client') {
    return unavailable(`HTTP ${status}: the provider rejects Postern's client; check clientId and clientSecret`);
  }
  return unavailable(`HTTP ${status}${status >= 300 && status < 400 ? ' (redirects are not followed)' : ''}`);
}

function unavailable(cause: string): AuthFailure {
  return new AuthFailure('unavailable', 'The identity provider could not check the token', `introspection: ${cause}`);
}
