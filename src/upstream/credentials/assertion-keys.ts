import { createECDH, createHash, createPrivateKey, hkdfSync, type JsonWebKey, type KeyObject } from 'node:crypto';
import { readSigningKeys } from '../../config/keys/pem-files.js';
import { Rotating } from '../../config/keys/reloading-keys.js';
import { derivedKeys, type Secret } from '../../identity/secret.js';
import type { Log } from '../../telemetry/log.js';

const P256_ORDER = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;
/** Changing this changes every derived key. */
const DERIVATION = 'postern assertion key 1';

export interface SigningKey {
  readonly privateKey: KeyObject;
  readonly publicJwk: JsonWebKey & { readonly kid: string };
}

export interface AssertionKeys {
  /** The first signs, and all are published. The same list until the keys change. */
  current(): readonly SigningKey[];
  close(): void;
}

export function keysFromFile(path: string, log: Log): AssertionKeys {
  const read = (): JsonWebKey[] => readSigningKeys(path).map((key) => key.export({ format: 'jwk' }));
  const file = new Rotating('assertion.keyFile', [path], read, log);
  let keys = file.current.map(signingKey);
  file.onChange = (next) => {
    keys = next.map(signingKey);
  };
  return { current: () => keys, close: file.close };
}

/** Follows the secret, which changes when it is first read from the store. */
export function keysFromSecret(secret: Secret): AssertionKeys {
  return { current: derivedKeys(secret, (text) => signingKey(derive(text))), close: () => undefined };
}

/** Reduces 384 bits to a scalar, so that its bias is negligible. */
function derive(secret: string): JsonWebKey {
  const bits = Buffer.from(hkdfSync('sha256', secret, '', DERIVATION, 48));
  const scalar = (BigInt(`0x${bits.toString('hex')}`) % (P256_ORDER - 1n)) + 1n;
  const d = Buffer.from(scalar.toString(16).padStart(64, '0'), 'hex');
  const curve = createECDH('prime256v1');
  curve.setPrivateKey(d);
  const point = curve.getPublicKey();
  const [x, y] = [point.toString('base64url', 1, 33), point.toString('base64url', 33)];
  return { kty: 'EC', crv: 'P-256', x, y, d: d.toString('base64url') };
}

/** Its id is the RFC 7638 thumbprint, on which replicas agree. */
function signingKey(jwk: JsonWebKey): SigningKey {
  const members = { crv: jwk.crv, kty: jwk.kty, x: jwk.x, y: jwk.y };
  const kid = createHash('sha256').update(JSON.stringify(members)).digest('base64url');
  return {
    privateKey: createPrivateKey({ key: jwk, format: 'jwk' }),
    publicJwk: { ...members, kid, alg: 'ES256', use: 'sig' },
  };
}
