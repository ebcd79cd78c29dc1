import { isObject } from '../../mcp/json/strict-json.js';

type Claims = Readonly<Record<string, unknown>>;

/** They describe the ID token, and say nothing of the person. */
const OF_THE_TOKEN = new Set(['nonce', 'at_hash', 'c_hash', 's_hash', 'exp', 'iat', 'nbf', 'jti']);

/** Tells an absent claim from an empty one. A name is a key or a dotted path. */
export function hasClaim(holder: unknown, name: string): boolean {
  if (!isObject(holder)) return false;
  return Object.entries(holder).some(([key, value]) =>
    key === name ? value !== null : name.startsWith(`${key}.`) && hasClaim(value, name.slice(key.length + 1)),
  );
}

/** The ID token's claims, filled up from userinfo. */
export function sessionClaims(idToken: Claims, userinfo: Claims): Claims {
  const stated = Object.entries(idToken).filter(([, value]) => value !== null);
  const merged = { ...userinfo, ...Object.fromEntries(stated) };
  // The flag must come from where the address did.
  if (!hasClaim(idToken, 'email') && 'email_verified' in userinfo) merged.email_verified = userinfo.email_verified;
  return Object.fromEntries(Object.entries(merged).filter(([key]) => !OF_THE_TOKEN.has(key)));
}
