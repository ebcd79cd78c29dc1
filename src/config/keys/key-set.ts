import { createPublicKey, type JsonWebKey, type KeyObject } from 'node:crypto';
import { isObject } from '../../mcp/json/strict-json.js';

/** A key that can verify signatures. */
export interface SigningKey {
  readonly kid?: string;
  readonly algorithms: readonly string[];
  readonly material: KeyObject;
}

export interface KeySet {
  readonly keys: readonly SigningKey[];
  /** Why each of the other members was left out. */
  readonly skipped: readonly string[];
}

export const DAMAGED = 'is damaged or incomplete';

const MAX_KEYS = 256;
const MIN_RSA_BITS = 2048;
const EDWARDS = ['EdDSA', 'Ed25519'];
const ALGORITHMS_BY_TYPE: ReadonlyMap<unknown, readonly string[]> = new Map([
  ['RSA', ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512']],
  ['P-256', ['ES256']],
  ['P-384', ['ES384']],
  ['P-521', ['ES512']],
  ['Ed25519', EDWARDS],
]);

/** Reads a JWK Set. Providers publish encryption keys and newer key types too, so those are skipped, not errors. */
export function parseKeySet(document: unknown): KeySet {
  if (!isObject(document) || !Array.isArray(document.keys)) throw new Error('not a JWK Set: it has no "keys" list');
  if (document.keys.length > MAX_KEYS) throw new Error(`more than ${MAX_KEYS} keys`);
  const keys: SigningKey[] = [];
  const skipped: string[] = [];
  for (const [index, member] of document.keys.entries()) {
    const key = parseKey(member);
    if (typeof key === 'string') skipped.push(`key ${index + 1} ${key}`);
    else keys.push(key);
  }
  return { keys, skipped };
}

/** The key, or what is wrong with it. */
function parseKey(jwk: unknown): SigningKey | string {
  if (!isObject(jwk)) return 'is not an object';
  if (jwk.kty === 'oct' || jwk.d !== undefined) return 'is a private or shared key; only public keys belong here';
  const verifies = jwk.key_ops === undefined || (Array.isArray(jwk.key_ops) && jwk.key_ops.includes('verify'));
  if ((jwk.use ?? 'sig') !== 'sig' || !verifies) return 'is not meant for signatures';
  const possible = ALGORITHMS_BY_TYPE.get(jwk.kty === 'RSA' ? jwk.kty : jwk.crv);
  if (!possible) return 'has an unsupported kty or crv';
  if (jwk.alg !== undefined && !possible.includes(jwk.alg as string)) return 'has an alg that does not fit its type';
  if (jwk.kid !== undefined && typeof jwk.kid !== 'string') return 'has a kid that is not a string';
  const material = importKey(jwk);
  if (material === undefined) return DAMAGED;
  if ((material.asymmetricKeyDetails?.modulusLength ?? MIN_RSA_BITS) < MIN_RSA_BITS) {
    return `is shorter than ${MIN_RSA_BITS} bits`;
  }
  // The two Edwards names mean one algorithm.
  const algorithms = jwk.alg === undefined || possible === EDWARDS ? possible : [jwk.alg as string];
  return { kid: jwk.kid, algorithms, material };
}

/** Node skips characters that are not base64 and takes any RSA exponent, even 1, with which anyone can sign. */
function importKey(jwk: Record<string, unknown>): KeyObject | undefined {
  if ([jwk.n, jwk.e, jwk.x, jwk.y].some((part) => typeof part === 'string' && /[^\w+/=\s-]/.test(part)))
    return undefined;
  try {
    const key = createPublicKey({ key: jwk as JsonWebKey, format: 'jwk' });
    const exponent = key.asymmetricKeyDetails?.publicExponent ?? 3n;
    return exponent >= 3n && exponent % 2n === 1n ? key : undefined;
  } catch {
    return undefined;
  }
}

export function sameKey(a: SigningKey, b: SigningKey): boolean {
  return a.kid === b.kid && a.algorithms.join() === b.algorithms.join() && a.material.equals(b.material);
}
