import { errors, type JWTPayload, jwtVerify } from 'jose';
import { type JwtConfig, PUBLIC_KEY_ALGORITHMS } from '../../config/schema/jwt.js';
import { quote } from '../../telemetry/log-text.js';
import { AuthFailure } from '../authenticator.js';
import type { KeySource, TrustedKey } from './key-ring.js';
import { learnsIssuer } from './kubernetes.js';

export interface Issuer {
  readonly name: string;
  readonly config: JwtConfig;
  readonly source: KeySource;
}

/** All that is read from a token's header. Keys that it names or carries (jku, jwk, x5u, x5c) are never used. */
export interface KeyChoice {
  readonly alg?: string;
  readonly kid?: string;
  readonly typ?: string;
}

export interface SignedClaims {
  readonly claims: JWTPayload;
  readonly key: TrustedKey;
  readonly expiresAt: number;
}

// A new token from an issuer whose clock runs slightly ahead must work at once.
const MIN_NOT_BEFORE_LEEWAY_MS = 10_000;

/** Checks the algorithm, signature, issuer and lifetime of a JWT. */
export async function verifySigned(
  token: string,
  { alg, kid }: KeyChoice,
  issuer: Issuer,
): Promise<SignedClaims | AuthFailure> {
  const { config, source } = issuer;
  const accepted: readonly string[] = config.algorithms ?? (config.secret ? ['HS256'] : PUBLIC_KEY_ALGORITHMS);
  if (alg === undefined || !accepted.includes(alg)) {
    const hint = `alg is ${quote(alg)}; this issuer's keys and algorithms allow ${accepted.join(', ')}`;
    return new AuthFailure('invalid', "The token's algorithm is not accepted", hint);
  }
  const fits = (key: TrustedKey): boolean =>
    Date.now() < key.trustedUntil &&
    key.algorithms.includes(alg) &&
    (kid === undefined || key.kid === undefined || key.kid === kid);

  const known = source.keys.filter(fits);
  const first = await tryKeys(token, known, issuer);
  if (first) return first;
  // Reload the keys after a bad signature too: the key may have been replaced under the same kid.
  await source.refresh();
  const fresh = source.keys.filter((key) => fits(key) && !known.includes(key));
  const second = await tryKeys(token, fresh, issuer);
  if (second) return second;

  if (source.problem !== undefined) {
    const hint = `cannot load the keys of ${quote(issuer.name)}: ${source.problem}`;
    return new AuthFailure('unavailable', "The issuer's signing keys are unavailable", hint);
  }
  const cause = source.keys.some(fits) ? 'the signature does not match' : `no ${alg} key has the kid ${quote(kid)}`;
  const hint = `${cause}; check that jwksUrl, jwksFile or secret belongs to ${quote(issuer.name)}`;
  return new AuthFailure('invalid', "The token's signature could not be verified", hint);
}

/** Undefined if none of the keys signed the token. */
async function tryKeys(
  token: string,
  keys: readonly TrustedKey[],
  { name, config, source }: Issuer,
): Promise<SignedClaims | AuthFailure | undefined> {
  const { clockTolerance = 0 } = config;
  for (const key of keys) {
    try {
      const { payload: claims } = await jwtVerify(token, key.material, {
        algorithms: [...key.algorithms],
        issuer: learnsIssuer(config) ? (source.issuer ?? name) : name,
        requiredClaims: ['exp'],
        clockTolerance: Math.max(clockTolerance, MIN_NOT_BEFORE_LEEWAY_MS) / 1000,
      });
      const expiresAt = Number(claims.exp) * 1000 + clockTolerance;
      if (!Number.isFinite(expiresAt)) return badClaim('exp');
      return Date.now() < expiresAt ? { claims, key, expiresAt } : expired();
    } catch (error) {
      if (!(error instanceof errors.JWSSignatureVerificationFailed)) return failureFrom(error);
    }
  }
  return undefined;
}

function failureFrom(error: unknown): AuthFailure {
  if (error instanceof errors.JWTExpired) return expired();
  if (error instanceof errors.JWTClaimValidationFailed) {
    if (error.claim !== 'nbf' || error.reason !== 'check_failed') return badClaim(error.claim);
    const hint = 'nbf is in the future; check the clocks or raise clockTolerance';
    return new AuthFailure('invalid', 'The token is not valid yet', hint);
  }
  if (error instanceof errors.JOSEError) return new AuthFailure('invalid', 'The token is malformed', error.code);
  throw error;
}

function expired(): AuthFailure {
  return new AuthFailure('invalid', 'The token has expired');
}

function badClaim(claim: string): AuthFailure {
  const hint = `have the provider put a valid ${claim} claim in its tokens`;
  return new AuthFailure('invalid', `The token's ${claim} claim is missing or invalid`, hint);
}
