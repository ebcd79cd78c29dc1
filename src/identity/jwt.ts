import { decodeJwt, decodeProtectedHeader } from 'jose';
import type { JwtConfig } from '../config/schema/jwt.js';
import { quote } from '../telemetry/log-text.js';
import { AuthFailure } from './authenticator.js';
import { identityFromClaims } from './claims.js';
import type { Verified } from './credential-cache.js';
import { audienceFailure } from './jwt-audience.js';
import { type Issuer, type KeyChoice, verifySigned } from './jwt-signature.js';
import type { KeySource } from './key-ring.js';
import { openKeySource } from './key-sources.js';
import { trespass } from './namespaces.js';
import type { Verifier, VerifierParts } from './verifier.js';

const COMPACT_JWS = /^[\w-]+\.[\w-]+\.[\w-]*$/;
const NOT_A_JWT_COOKIE = new AuthFailure(
  'invalid',
  'The session cookie is not a JWT',
  'the cookie is opaque, encrypted or damaged; check its name and format under auth.cookies',
);

/** Verifies the JWTs of the configured issuers. */
export class JwtVerifier implements Verifier {
  readonly #issuers = new Map<unknown, Issuer>();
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
        if (config.jwksUrl ?? config.jwksFile ?? config.secret) stated = source;
        this.#issuers.set(name, { name, config, source });
      }
    }
  }

  async verify(token: string, resourceUrls: readonly string[]): Promise<Verified | AuthFailure> {
    const unverified = peek(token);
    if (unverified === undefined) {
      if (this.kind === 'cookie') return NOT_A_JWT_COOKIE;
      const hint = 'the token is opaque, encrypted or damaged; have the provider issue signed JWTs for this audience';
      return new AuthFailure('invalid', 'The bearer token is not a JWT, and only JWTs are accepted here', hint);
    }
    const issuer = this.#issuers.get(unverified.iss);
    if (issuer === undefined) {
      return new AuthFailure('invalid', "The token's issuer is not accepted", this.#issuerHint(unverified.iss));
    }
    const signed = await verifySigned(token, unverified.header, issuer);
    if (signed instanceof AuthFailure) return signed;
    const { claims, key, expiresAt } = signed;
    const identity =
      audienceFailure(claims, issuer.config, resourceUrls) ??
      identityFromClaims(claims, issuer.config, { auth: this.kind, expiresAt });
    if (identity instanceof AuthFailure) return identity;
    return trespass(identity, issuer.config, this.#mappings) ?? { identity, voucher: key };
  }

  /** Whether it is a JWT of one of these issuers, good or bad. */
  recognises(token: string): boolean {
    return this.#issuers.has(peek(token)?.iss);
  }

  close(): void {
    for (const { source } of this.#issuers.values()) source.close();
  }

  #issuerHint(iss: unknown): string {
    const names = [...this.#issuers.values()].map(({ name }) => name);
    const near = names.find((name) => iss === `${name}/` || (typeof iss === 'string' && name === `${iss}/`));
    if (near) return `iss differs from ${quote(near)} by a trailing slash; set issuer to ${quote(iss)}`;
    const place = this.kind === 'cookie' ? "the cookie's issuer" : 'auth.jwt';
    return `iss is ${quote(iss)}, expected one of ${quote(names)}; if you trust it, add it to ${place}`;
  }
}

/** Reads just enough of an unverified token to choose its keys. */
function peek(token: string): { header: KeyChoice; iss: unknown } | undefined {
  if (!COMPACT_JWS.test(token)) return undefined;
  try {
    return { header: decodeProtectedHeader(token), iss: decodeJwt(token).iss };
  } catch {
    return undefined;
  }
}
