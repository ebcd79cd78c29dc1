import { createHash, createHmac, timingSafeEqual } from 'node:crypto';
import { inflateSync } from 'node:zlib';
import type { CookieConfig } from '../../config/schema/cookie.js';
import { type ClaimMapping, claimMappingOf } from '../../config/schema/naming.js';
import { isObject } from '../../mcp/json/strict-json.js';
import { quote } from '../../telemetry/log-text.js';
import { AuthFailure } from '../authenticator.js';
import { identityFromClaims } from '../claims.js';
import type { Verified } from '../credential-cache.js';
import { foreignNameFailure } from '../namespaces.js';
import type { Verifier, VerifierParts } from '../verifier.js';

/** Payload, with a leading dot if compressed; a timestamp of up to 6 bytes; an HMAC-SHA1. */
const SHAPE = /^(\.?[\w-]+)\.([\w-]{2,8})\.([\w-]{27})$/;
const DEFAULT_SALT = 'itsdangerous';
const DEFAULT_MAX_AGE_MS = 8 * 3_600_000;
const MAX_INFLATED_BYTES = 64 * 1024;
const ADVISED_SECRET_BYTES = 32;
// A new cookie from an application whose clock runs slightly ahead must work at once.
const MIN_FUTURE_LEEWAY_MS = 10_000;
const UNTIL_RESTART = { trustedUntil: Number.POSITIVE_INFINITY };
const UTF8 = new TextDecoder('utf-8', { fatal: true });

/** Verifies the cookies of Python's `itsdangerous.URLSafeTimedSerializer`. */
export class ItsdangerousVerifier implements Verifier {
  readonly #config: CookieConfig;
  readonly #keys: readonly Buffer[];
  readonly #mapping: ClaimMapping;
  readonly #mappings: VerifierParts['mappings'];

  constructor(config: CookieConfig, { auth, mappings, log }: VerifierParts) {
    const { name, secret: secrets = [], salt = DEFAULT_SALT } = config;
    this.#config = config;
    this.#keys = secrets.map((secret) => createHash('sha1').update(`${salt}signer${secret}`).digest());
    this.#mapping = claimMappingOf(config, auth, { user: 'user_id' });
    this.#mappings = mappings;
    // Not an error, since the secret is another application's.
    if (secrets.some((secret) => Buffer.byteLength(secret) < ADVISED_SECRET_BYTES)) {
      log.warn({ cookie: name }, `a cookie secret under ${ADVISED_SECRET_BYTES} bytes may be guessed from one cookie`);
    }
  }

  async verify(cookie: string): Promise<Verified | AuthFailure> {
    const [, payload, timestamp, signature] = SHAPE.exec(cookie) ?? [];
    if (!payload || !timestamp || !signature) {
      return this.#refuse('is malformed', 'it is not payload.timestamp.signature; check its format');
    }
    if (!this.#isSigned(`${payload}.${timestamp}`, signature)) {
      return this.#refuse('has a wrong signature', "it was altered, or secret or salt differs from the application's");
    }
    const expiresAt = this.#expiryOf(timestamp);
    if (expiresAt instanceof AuthFailure) return expiresAt;
    const claims = readPayload(payload);
    if (typeof claims === 'string') return this.#refuse('cannot be read', claims);
    const identity = identityFromClaims(claims, this.#mapping, { auth: 'cookie', expiresAt });
    if (identity instanceof AuthFailure) return identity;
    return foreignNameFailure(identity, this.#mapping, this.#mappings) ?? { identity, voucher: UNTIL_RESTART };
  }

  /** Compares the text, since base64 has several spellings of the same bytes. */
  #isSigned(signed: string, signature: string): boolean {
    const given = Buffer.from(signature);
    return this.#keys.some((key) =>
      timingSafeEqual(given, Buffer.from(createHmac('sha1', key).update(signed).digest('base64url'))),
    );
  }

  #expiryOf(timestamp: string): number | AuthFailure {
    const { maxAge = DEFAULT_MAX_AGE_MS, clockTolerance = 0 } = this.#config;
    const bytes = Buffer.from(timestamp, 'base64url');
    const signedAt = bytes.readUIntBE(0, bytes.length) * 1000;
    const now = Date.now();
    if (signedAt > now + Math.max(clockTolerance, MIN_FUTURE_LEEWAY_MS)) {
      return this.#refuse('is not valid yet', 'it was signed in the future; check the clocks or raise clockTolerance');
    }
    const expiresAt = signedAt + maxAge + clockTolerance;
    return now < expiresAt ? expiresAt : this.#refuse('has expired', `it is older than maxAge (${maxAge / 1000}s)`);
  }

  #refuse(fault: string, hint: string): AuthFailure {
    return new AuthFailure('invalid', `The session cookie ${fault}`, `cookie ${quote(this.#config.name)}: ${hint}`);
  }
}

/** The fields, or why there are none. A parser's own message is not passed on, since it may quote the cookie. */
function readPayload(payload: string): Record<string, unknown> | string {
  const compressed = payload.startsWith('.');
  try {
    const bytes = Buffer.from(compressed ? payload.slice(1) : payload, 'base64url');
    const json = compressed ? inflateSync(bytes, { maxOutputLength: MAX_INFLATED_BYTES }) : bytes;
    const fields: unknown = JSON.parse(UTF8.decode(json));
    return isObject(fields) ? fields : 'its payload is not a JSON object';
  } catch (error) {
    const tooLarge = (error as NodeJS.ErrnoException).code === 'ERR_BUFFER_TOO_LARGE';
    return tooLarge ? `its payload inflates to over ${MAX_INFLATED_BYTES} bytes` : 'its payload is not JSON';
  }
}
