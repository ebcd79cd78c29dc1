import { hash } from 'node:crypto';
import { LRUCache } from 'lru-cache';
import type { IntrospectionConfig } from '../config/schema/introspection.js';
import { type ClaimMapping, claimMappingOf, nameSources } from '../config/schema/naming.js';
import type { ServerAuth } from '../config/schema/server-auth.js';
import type { Identity } from '../policy/identity.js';
import { quote } from '../telemetry/log-text.js';
import { KEY_PREFIX, UNKNOWN_KEY } from './api-keys.js';
import { AuthFailure } from './authenticator.js';
import { identityFromClaims } from './claims.js';
import type { Verified } from './credential-cache.js';
import { type ActiveToken, IntrospectionEndpoint } from './introspection-endpoint.js';
import { audienceFailure, foreignIssuerFailure } from './jwt/audience.js';
import { foreignNameFailure } from './namespaces.js';
import { keyBoundFailure, notAccessToken } from './token-kind.js';
import type { Verifier, VerifierParts } from './verifier.js';

type Claims = ActiveToken['claims'];

const PLAUSIBLE_TOKEN = /^[!-~]{1,16000}$/;
const ACCESS_TYPE = /^(bearer|access|(.*:)?access[_ -]?token)$/i;
const OTHER_TYPE = /^(refresh|offline|id)([_ -]?token)?$/i;
const PERSON_CLAIMS = ['sub', 'username', 'user_name', 'preferred_username', 'email'];
const CLOCK_LEEWAY_MS = 10_000;

/** Verifies opaque tokens by what their provider says of them. */
export class Introspection implements Verifier {
  readonly #endpoint: IntrospectionEndpoint;
  /** Active tokens that are of no use here, so that repeating one does not reach the provider. */
  readonly #refused = new LRUCache<string, AuthFailure>({ max: 10_000, ttl: 10_000 });
  readonly #mapping: ClaimMapping;
  readonly #mappings: VerifierParts['mappings'];
  /** Empty if any will do. */
  readonly #issuers: readonly unknown[];

  constructor(
    private readonly config: IntrospectionConfig,
    { auth, client, mappings }: VerifierParts,
  ) {
    this.#endpoint = new IntrospectionEndpoint(config, client);
    this.#mapping = claimMappingOf(config, auth);
    this.#mappings = mappings;
    // If the entry uses an issuer's user and group names, the token must come from that issuer.
    const borrowed = config.userPrefix === undefined ? nameSources(auth)[0]?.issuer : undefined;
    this.#issuers = [config.issuer ?? borrowed ?? []].flat();
  }

  async verify(token: string, resourceUrls: readonly string[], server?: ServerAuth): Promise<Verified | AuthFailure> {
    // With no keys configured, one that is meant for another Postern ends up here.
    if (token.startsWith(KEY_PREFIX)) return UNKNOWN_KEY;
    if (!PLAUSIBLE_TOKEN.test(token)) {
      return new AuthFailure('invalid', 'The bearer token is too long, or is not printable ASCII');
    }
    const foreign = foreignIssuerFailure(this.#issuers, server);
    if (foreign) return foreign;
    const refusalKey = hash('sha256', JSON.stringify([token, resourceUrls]), 'base64');
    const earlier = this.#refused.get(refusalKey);
    if (earlier) return earlier;
    const answer = await this.#endpoint.ask(token);
    if (answer instanceof AuthFailure) return answer;
    const verified = this.#verifyAnswer(answer, resourceUrls, server);
    if (verified instanceof AuthFailure) this.#refused.set(refusalKey, verified);
    return verified;
  }

  #verifyAnswer(
    { claims: told, askedAt }: ActiveToken,
    resourceUrls: readonly string[],
    server?: ServerAuth,
  ): Verified | AuthFailure {
    // RFC 7662 lets the answer leave out its issuer.
    const claims = this.#issuers.length === 1 ? { iss: this.#issuers[0], ...told } : told;
    const identity =
      this.#issuerFailure(claims) ??
      foreignIssuerFailure([claims.iss], server) ??
      keyBoundFailure(claims) ??
      typeFailure(claims) ??
      timeFailure(claims) ??
      this.#audienceFailure(claims, resourceUrls, server) ??
      this.#identityOf(claims);
    if (identity instanceof AuthFailure) return identity;
    const voucher = { trustedUntil: askedAt + this.config.cacheTime };
    return foreignNameFailure(identity, this.#mapping, this.#mappings) ?? { identity, voucher };
  }

  #issuerFailure({ iss }: Claims): AuthFailure | undefined {
    if (iss === undefined || this.#issuers.length === 0 || this.#issuers.includes(iss)) return undefined;
    const hint = `iss is ${quote(iss)}, expected ${quote(this.#issuers)}; if you trust it, set auth.introspection.issuer`;
    return new AuthFailure('invalid', "The token's issuer is not accepted", hint);
  }

  #audienceFailure(claims: Claims, resourceUrls: readonly string[], server?: ServerAuth): AuthFailure | undefined {
    const { allowMissingAudience } = this.config;
    const audience = server?.audience ?? this.config.audience;
    if ([claims.aud ?? []].flat().length > 0) return audienceFailure(claims, { audience }, resourceUrls);
    if (!allowMissingAudience) {
      const hint =
        'introspection gives no aud; have the provider bind tokens to this server, or set allowMissingAudience';
      return new AuthFailure('invalid', 'The token names no audience', hint);
    }
    // Having neither aud nor token_type is often the only sign of a refresh token.
    if (claims.token_type !== undefined) return undefined;
    return notAccessToken('introspection gives neither aud nor token_type, as for a refresh token');
  }

  #identityOf(claims: Claims): Identity | AuthFailure {
    const { exp, client_id: client } = claims;
    const credential = { auth: 'introspection', expiresAt: typeof exp === 'number' ? exp * 1000 : undefined } as const;
    const mapping = this.#mapping;
    const person = identityFromClaims(claims, mapping, credential);
    const namesNobody = person instanceof AuthFailure && PERSON_CLAIMS.every((name) => claims[name] == null);
    if (!namesNobody || typeof client !== 'string' || client === '') return person;
    // A client acting for itself. The prefix keeps one that is called "alice" from being alice.
    const bySub = { ...mapping, claims: { ...mapping.claims, user: 'sub' } };
    return identityFromClaims({ ...claims, sub: `client:${client}` }, bySub, credential);
  }
}

function typeFailure(claims: Claims): AuthFailure | undefined {
  const { token_type: type } = claims;
  if (type !== undefined && !(typeof type === 'string' && ACCESS_TYPE.test(type))) {
    return notAccessToken(`token_type is ${quote(type)}; send the access token`);
  }
  // Some providers always give Bearer as the token_type, and state the real kind in one of these claims.
  const telling = ['token_use', 'typ'].find(
    (name) => typeof claims[name] === 'string' && OTHER_TYPE.test(claims[name]),
  );
  return telling ? notAccessToken(`${telling} is ${quote(claims[telling])}; send the access token`) : undefined;
}

function timeFailure({ exp, nbf }: Claims): AuthFailure | undefined {
  if ([exp, nbf].some((time) => time !== undefined && !Number.isFinite(time))) {
    const hint = `exp is ${quote(exp)} and nbf is ${quote(nbf)}; each must be a number of seconds, or left out`;
    return new AuthFailure('invalid', "The token's lifetime cannot be read", hint);
  }
  const hint = 'the provider calls the token active; compare its clock with this one';
  if (typeof exp === 'number' && exp * 1000 <= Date.now())
    return new AuthFailure('invalid', 'The token has expired', hint);
  if (typeof nbf === 'number' && nbf * 1000 > Date.now() + CLOCK_LEEWAY_MS) {
    return new AuthFailure('invalid', 'The token is not valid yet', hint);
  }
  return undefined;
}
