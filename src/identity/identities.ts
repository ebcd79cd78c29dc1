import type { IncomingHttpHeaders } from 'node:http';
import type { AuthConfig } from '../config/schema/auth.js';
import { bearerIssuers, isAdvertisable } from '../config/schema/jwt.js';
import { allMappings, nameSources } from '../config/schema/naming.js';
import type { ServerAuth } from '../config/schema/server-auth.js';
import type { EgressProxy } from '../outbound/proxy-choice.js';
import { ANONYMOUS } from '../policy/identity.js';
import { causeOf } from '../telemetry/log-text.js';
import { ApiKeys, UNKNOWN_KEY } from './api-keys.js';
import { type Authenticator, AuthFailure, type AuthResult } from './authenticator.js';
import { forgeryOf, pickCookie, withoutOwnCookies } from './cookies/cookie-gate.js';
import { LoginCookie } from './cookies/login-cookie.js';
import { sessionCookies } from './cookies/session-cookies.js';
import { CredentialCache } from './credential-cache.js';
import { Introspection } from './introspection.js';
import { JwtVerifier } from './jwt/jwt.js';
import type { KeySource } from './jwt/key-ring.js';
import { sharedPrefixWarnings } from './namespaces.js';
import { ProviderClient } from './provider-client.js';
import type { CookieVerifier, Verifier, VerifierParts } from './verifier.js';

const BEARER = /^bearer +(\S+) *$/i;
const MISSING = new AuthFailure('missing', 'A bearer token is required');
const NOT_BEARER = new AuthFailure('invalid', 'The Authorization header must be "Bearer" and a token');

type OwnTokens = Verifier & { recognises(token: string): boolean };

/** Every configured way to identify a caller. Keys load in the background, so making one never waits. */
export class Identities {
  /** For `authorization_servers`, so only the issuers that are URLs: clients reject metadata with any other. */
  readonly issuers: readonly string[];
  readonly parts: VerifierParts;
  readonly loginCookie: LoginCookie | undefined;
  /** Takes Postern's cookies out of a Cookie header. Undefined if it has none. */
  readonly stripCookies: ((header: string) => string) | undefined;
  readonly apiKeys: ApiKeys;
  /** In lower case. It never reaches an upstream. */
  readonly apiKeyHeader: string | undefined;
  readonly #jwt: JwtVerifier;
  readonly #introspection: Introspection | undefined;
  readonly #cookies: readonly CookieVerifier[];
  readonly #withoutCredential: AuthResult;
  #ownTokens: OwnTokens | undefined;

  constructor(auth: AuthConfig, given: Pick<VerifierParts, 'baseUrl' | 'secret' | 'log'>, egressProxy?: EgressProxy) {
    const parts = { ...given, auth, mappings: allMappings(auth), client: new ProviderClient(egressProxy) };
    this.issuers = bearerIssuers(auth).filter((issuer) => isAdvertisable(issuer, auth));
    this.parts = parts;
    this.apiKeyHeader = auth.apiKeyHeader?.toLowerCase();
    this.#jwt = new JwtVerifier(auth.jwt, parts);
    this.apiKeys = new ApiKeys(auth.apiKeys);
    this.#introspection = auth.introspection && new Introspection(auth.introspection, parts);
    this.loginCookie = auth.login.length > 0 ? new LoginCookie(parts) : undefined;
    const cookies = [...(this.loginCookie ? [this.loginCookie] : []), ...sessionCookies(parts)];
    this.#cookies = cookies;
    this.stripCookies = cookies.length > 0 ? (header) => withoutOwnCookies(header, cookies) : undefined;
    this.#withoutCredential = auth.anonymous ? ANONYMOUS : MISSING;
    for (const warning of sharedPrefixWarnings(nameSources(auth))) given.log.warn(warning);
  }

  /** Those of `issuers` that one server advertises. Postern's own is for every server. */
  issuersOf({ issuers }: ServerAuth = {}): readonly string[] {
    const { auth, baseUrl } = this.parts;
    const providers = issuers?.filter((issuer) => this.issuers.includes(issuer)) ?? this.issuers;
    return [...new Set([...(auth.oauth ? [baseUrl] : []), ...providers])];
  }

  /** Call once for each server. `resourceUrls` are the default audiences. */
  forResource(...resourceUrls: readonly string[]): Authenticator {
    return this.#authenticator(resourceUrls);
  }

  /** The same, for a server that may have issuers and an audience of its own. */
  forServer(resourceUrl: string, server: ServerAuth | undefined): Authenticator {
    return this.#authenticator([resourceUrl], server);
  }

  #authenticator(resourceUrls: readonly string[], server?: ServerAuth): Authenticator {
    // Caches of its own, so that a credential verified for one audience, or as one kind, is never found as another.
    const bearers = new CredentialCache();
    const cookies = this.#cookies.map((verifier) => ({ verifier, cache: new CredentialCache() }));
    const byBearer = (authorization: string): AuthResult | Promise<AuthResult> => {
      const token = BEARER.exec(authorization)?.[1];
      if (token === undefined) return NOT_BEARER;
      return remember(this.#verifierOf(token).verify(token, resourceUrls, server), authorization, bearers);
    };
    const byCookie = (headers: IncomingHttpHeaders): AuthResult | Promise<AuthResult> => {
      const picked = cookies.length > 0 && headers.cookie !== undefined && pickCookie(headers.cookie, cookies);
      if (!picked) return this.#withoutCredential;
      if (picked instanceof AuthFailure) return forgeryOf(headers) ?? picked;
      const { entry, credential } = picked;
      return (
        forgeryOf(headers) ??
        entry.cache.get(credential) ??
        remember(entry.verifier.verify(credential, resourceUrls), credential, entry.cache)
      );
    };
    return {
      authenticate: (headers) => {
        const { authorization } = headers;
        if (authorization !== undefined) return bearers.get(authorization) ?? byBearer(authorization);
        const key = this.apiKeyHeader && headers[this.apiKeyHeader];
        if (typeof key !== 'string' || key === '') return byCookie(headers);
        if (!this.apiKeys.recognises(key)) return UNKNOWN_KEY;
        return bearers.get(`Bearer ${key}`) ?? byBearer(`Bearer ${key}`);
      },
    };
  }

  /** By issuer. */
  keySources(): [string, KeySource][] {
    return this.#jwt.keySources();
  }

  /** Those that Postern issues itself, with `auth.oauth`. */
  acceptOwnTokens(verifier: OwnTokens): void {
    this.#ownTokens = verifier;
  }

  async close(): Promise<void> {
    for (const verifier of [this.#jwt, ...this.#cookies]) verifier.close?.();
    await this.parts.client.close();
  }

  /** One verifier decides, so that a token which one kind refuses is never shown to another's provider. */
  #verifierOf(token: string): Verifier {
    if (this.#ownTokens?.recognises(token)) return this.#ownTokens;
    if (this.apiKeys.recognises(token)) return this.apiKeys;
    return this.#introspection && !this.#jwt.recognises(token) ? this.#introspection : this.#jwt;
  }
}

async function remember(
  verifying: ReturnType<Verifier['verify']>,
  credential: string,
  cache: CredentialCache,
): Promise<AuthResult> {
  try {
    const verified = await verifying;
    return verified instanceof AuthFailure ? verified : cache.add(credential, verified);
  } catch (error) {
    return new AuthFailure('unavailable', 'The credential could not be checked', causeOf(error));
  }
}
