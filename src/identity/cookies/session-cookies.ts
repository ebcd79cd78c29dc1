import { type CookieConfig, keySettingsOf } from '../../config/schema/cookie.js';
import { claimMappingOf } from '../../config/schema/naming.js';
import { JwtVerifier } from '../jwt/jwt.js';
import type { CookieVerifier, Verifier, VerifierParts } from '../verifier.js';
import { ItsdangerousVerifier } from './itsdangerous.js';

/** The verifiers of other applications' session cookies, in the order of `auth.cookies`. */
export function sessionCookies(parts: VerifierParts): CookieVerifier[] {
  return parts.auth.cookies.map((config) => {
    const verifier = verifierOf(config, parts);
    return {
      owns: (name) => name === config.name,
      pick: (cookies) => cookies[config.name],
      verify: (credential, resourceUrls) => verifier.verify(credential, resourceUrls),
      close: () => verifier.close?.(),
    };
  });
}

function verifierOf(config: CookieConfig, parts: VerifierParts): Verifier {
  if (config.format === 'itsdangerous') return new ItsdangerousVerifier(config, parts);
  return new JwtVerifier([{ ...keySettingsOf(config), ...claimMappingOf(config, parts.auth) }], parts, 'cookie');
}
