import { decodeJwt, decodeProtectedHeader, type JWTPayload } from 'jose';
import type { JwtConfig } from '../../config/schema/jwt.js';
import { ownedNames } from '../../config/schema/naming.js';
import type { ServerAuth } from '../../config/schema/server-auth.js';
import type { Identity } from '../../policy/identity.js';
import { quote } from '../../telemetry/log-text.js';
import { AuthFailure } from '../authenticator.js';
import { identityFromClaims } from '../claims.js';
import type { Verified } from '../credential-cache.js';
import { foreignNameFailure } from '../namespaces.js';
import { accessTokenFailure } from '../token-kind.js';
import type { Verifier, VerifierParts } from '../verifier.js';
import { audienceFailure, foreignIssuerFailure } from './audience.js';
import type { KeySource } from './key-ring.js';
import { openKeySource } from './key-sources.js';
import { learnsIssuer, serviceAccountGroups } from './kubernetes.js';
import { type Issuer, type KeyChoice, verifySigned } from './signature.js';

const COMPACT_JWS = /^[\w-]+\.[\w-]+\.[\w-]*$/;
const NOT_A_JWT_COOKIE = new AuthFailure(
  'invalid',
  'The session cookie is not a JWT',
  'the cookie is opaque, encrypted or damaged; check its name and format under auth.cookies',
);

/** Verifies the JWTs of the configured issuers. */
export class JwtVerifier implements Verifier {
  readonly #issuers = new Map<unknown, Issuer>();
  /** The cluster whose issuer's name is not stated, if there is one. */
  readonly #cluster: Issuer | undefined;
  readonly #mappings: VerifierParts['mappings'];

  constructor(
    entries: readonly JwtConfig[],
    { client, log, mappings }: VerifierParts,
    private readonly kind: 'jwt' | 'cookie' = 'jwt',
  ) {
    this.#mappings = mappings;
    for (const config of entries) {
      let stated: KeySource | undefined;
      for (const name of config.issuer) {
        const source = stated ?? openKeySource(name, config, client, log.child({ issuer: name }));
        // Stated keys serve all issuers of an entry; by discovery each has its own.
        if (config.jwksUrl ?? config.jwksFile ?? config.secret ?? config.kubernetes) stated = source;
        this.#issuers.set(name, { name, config, source });
      }
    }
    this.#cluster = [...this.#issuers.values()].find(({ config }) => learnsIssuer(config));
  }

  async verify(token: string, resourceUrls: readonly string[], server?: ServerAuth): Promise<Verified | AuthFailure> {
    const unverified = peek(token);
    if (unverified === undefined) {
      if (this.kind === 'cookie') return NOT_A_JWT_COOKIE;
      const hint = 'the token is opaque, encrypted or damaged; have the provider issue signed JWTs for this audience';
      return new AuthFailure('invalid', 'The bearer token is not a JWT, and only JWTs are accepted here', hint);
    }
    const issuer = this.#issuerOf(unverified.claims);
    if (issuer === undefined) {
      return new AuthFailure('invalid', "The token's issuer is not accepted", this.#issuerHint(unverified.claims.iss));
    }
    const { config } = issuer;
    const foreign = foreignIssuerFailure([issuer.name], server);
    if (foreign) return foreign;
    const signed = await verifySigned(token, unverified.header, issuer);
    if (signed instanceof AuthFailure) return signed;
    const { claims, key, expiresAt } = signed;
    const identity =
      (config.accessTokensOnly ? accessTokenFailure(claims, unverified.header.typ) : undefined) ??
      audienceFailure(claims, { ...config, audience: server?.audience ?? config.audience }, resourceUrls) ??
      this.#identityOf(claims, config, expiresAt);
    if (identity instanceof AuthFailure) return identity;
    return foreignNameFailure(identity, ownedNames(config), this.#mappings) ?? { identity, voucher: key };
  }

  /** Whether it is a JWT of one of these issuers, good or bad. */
  recognises(token: string): boolean {
    return this.#issuerOf(peek(token)?.claims ?? {}) !== undefined;
  }

  keySources(): [issuer: string, KeySource][] {
    return [...this.#issuers.values()].map(({ name, source }) => [name, source]);
  }

  close(): void {
    for (const { source } of this.#issuers.values()) source.close();
  }

  #issuerOf(claims: JWTPayload): Issuer | undefined {
    const learnt = this.#cluster?.source.issuer;
    // Until its keys have loaded the cluster's name is unknown, and its tokens are told by their own claim.
    const isOfCluster = learnt === undefined ? 'kubernetes.io' in claims : claims.iss === learnt;
    return this.#issuers.get(claims.iss) ?? (isOfCluster ? this.#cluster : undefined);
  }

  #identityOf(claims: JWTPayload, config: JwtConfig, expiresAt: number): Identity | AuthFailure {
    const identity = identityFromClaims(claims, config, { auth: this.kind, expiresAt });
    if (!config.kubernetes || identity instanceof AuthFailure) return identity;
    const groups = serviceAccountGroups(claims.sub);
    if (groups instanceof AuthFailure) return groups;
    return { ...identity, groups: groups.map((group) => config.groupPrefix + group), groupsUnknown: undefined };
  }

  #issuerHint(iss: unknown): string {
    const names = [...this.#issuers.values()].map(
      ({ name, config, source }) => (learnsIssuer(config) && source.issuer) || name,
    );
    const near = names.find((name) => iss === `${name}/` || (typeof iss === 'string' && name === `${iss}/`));
    if (near) return `iss differs from ${quote(near)} by a trailing slash; set issuer to ${quote(iss)}`;
    const place = this.kind === 'cookie' ? "the cookie's issuer" : 'auth.jwt';
    return `iss is ${quote(iss)}, expected one of ${quote(names)}; if you trust it, add it to ${place}`;
  }
}

/** Reads just enough of an unverified token to choose its keys. */
function peek(token: string): { header: KeyChoice; claims: JWTPayload } | undefined {
  if (!COMPACT_JWS.test(token)) return undefined;
  try {
    return { header: decodeProtectedHeader(token), claims: decodeJwt(token) };
  } catch {
    return undefined;
  }
}
