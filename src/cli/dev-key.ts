import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { calculateJwkThumbprint, exportJWK, generateKeyPair, importJWK, type JWK, SignJWT } from 'jose';
import { readTextFile } from '../config/read/text-file.js';
import type { JwtConfig } from '../config/schema/jwt.js';
import { UsageError } from './usage-error.js';

/** Under a reserved name, so that it can never be a real provider. */
export const DEV_ISSUER = 'https://dev.postern.invalid';
export const DEV_ALGORITHM = 'ES256';
export const DEV_KEY_FOLDER = '.postern';
export const DEV_KEY_FILE = 'dev-key.json';
export const DEV_JWKS_FILE = 'dev-jwks.json';

export interface DevKey {
  readonly issuer: string;
  /** The private key. */
  readonly keyFile: string;
  /** The public key, for `auth.jwt[].jwksFile`. */
  readonly jwksFile: string;
}

export interface DevToken {
  readonly user: string;
  readonly audience: string | string[];
  readonly groups?: readonly string[];
  readonly scopes?: readonly string[];
  /** Default: an hour. */
  readonly expiresInMs?: number;
  /** The claim names, where a config has changed them. */
  readonly claims?: Partial<JwtConfig['claims']>;
}

/** Makes `folder`/.postern, which git ignores, and returns its path. */
export function createIgnoredFolder(folder: string): string {
  const home = resolve(folder, DEV_KEY_FOLDER);
  mkdirSync(home, { recursive: true });
  writeIfAbsent(join(home, '.gitignore'), '*\n');
  return home;
}

/** Makes a key pair in `folder`/.postern, kept out of git. A key that is already there is kept. */
export async function createDevKey(folder: string): Promise<DevKey> {
  const home = createIgnoredFolder(folder);
  const key = { issuer: DEV_ISSUER, keyFile: join(home, DEV_KEY_FILE), jwksFile: join(home, DEV_JWKS_FILE) };
  if (!existsSync(key.keyFile)) {
    if (existsSync(key.jwksFile))
      throw new UsageError(`${key.jwksFile} has lost its private key; remove it to make a new pair`);
    const jwk = await exportJWK((await generateKeyPair(DEV_ALGORITHM, { extractable: true })).privateKey);
    const named = { ...jwk, kid: await calculateJwkThumbprint(jwk), alg: DEV_ALGORITHM, use: 'sig' };
    writeIfAbsent(key.keyFile, asJson(named), 0o600);
  }
  const { kty, crv, x, y, kid, alg, use } = readPrivateKey(key.keyFile);
  writeIfAbsent(key.jwksFile, asJson({ keys: [{ kty, crv, x, y, kid, alg, use }] }));
  return key;
}

export async function signDevToken({ issuer, keyFile }: DevKey, token: DevToken): Promise<string> {
  const { user, audience, groups = [], scopes = [], expiresInMs = 3_600_000, claims = {} } = token;
  const jwk = readPrivateKey(keyFile);
  const payload: Record<string, unknown> = { sub: user, [claims.user ?? 'sub']: user };
  if (groups.length > 0) payload[claims.groups ?? 'groups'] = groups;
  if (scopes.length > 0) payload[claims.scopes ?? 'scope'] = scopes.join(' ');
  return new SignJWT(payload)
    .setProtectedHeader({ alg: DEV_ALGORITHM, kid: jwk.kid })
    .setIssuer(issuer)
    .setAudience(audience)
    .setIssuedAt()
    .setExpirationTime(Math.ceil((Date.now() + expiresInMs) / 1000))
    .sign(await importJWK(jwk, DEV_ALGORITHM));
}

export function readPrivateKey(keyFile: string): JWK {
  const text = readTextFile(keyFile);
  try {
    const jwk = JSON.parse(text) as JWK;
    if (jwk.kty === 'EC' && jwk.d) return jwk;
  } catch {
    // The parser's message would quote the key.
  }
  throw new UsageError(`${keyFile} is not a development key made by postern init`);
}

function asJson(value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

function writeIfAbsent(file: string, text: string, mode = 0o644): void {
  if (!existsSync(file)) writeFileSync(file, text, { flag: 'wx', mode });
}
