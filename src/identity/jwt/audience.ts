import type { JWTPayload } from 'jose';
import type { JwtConfig } from '../../config/schema/jwt.js';
import type { ServerAuth } from '../../config/schema/server-auth.js';
import { quote } from '../../telemetry/log-text.js';
import { AuthFailure } from '../authenticator.js';

type Audiences = Pick<JwtConfig, 'audience' | 'cognitoClientIds'>;

/** Refuses a token that was not issued for this resource. */
export function audienceFailure(
  claims: JWTPayload,
  config: Audiences,
  resourceUrls: readonly string[],
): AuthFailure | undefined {
  const hint = audienceProblem(claims, config, resourceUrls);
  return hint === undefined ? undefined : new AuthFailure('invalid', 'The token is meant for another audience', hint);
}

/** Refuses a token of an issuer that the server's own `auth.issuers` leaves out. `names` are those of one provider. */
export function foreignIssuerFailure(
  names: readonly unknown[],
  server: ServerAuth | undefined,
): AuthFailure | undefined {
  if (!server?.issuers || server.issuers.some((issuer) => names.includes(issuer))) return undefined;
  const hint = `the token is from ${quote(names[0])}, and this server's auth.issuers has only ${quote(server.issuers)}`;
  return new AuthFailure('invalid', "The token's issuer is not accepted by this server", hint);
}

function audienceProblem(claims: JWTPayload, config: Audiences, resourceUrls: readonly string[]): string | undefined {
  if (config.cognitoClientIds) {
    if (claims.token_use !== 'access') return `token_use is ${quote(claims.token_use)}; send the access token`;
    if (!config.cognitoClientIds.includes(claims.client_id as string)) {
      return `client_id is ${quote(claims.client_id)}, which is not in cognitoClientIds`;
    }
    // A token that is bound to a resource stays bound to it.
    if (claims.aud === undefined) return undefined;
  }
  const accepted = config.audience ?? resourceUrls.flatMap(spellings);
  const stated = [claims.aud].flat();
  if (accepted.some((audience) => stated.includes(audience))) return undefined;
  const mismatch = `aud is ${quote(claims.aud)}, expected ${quote(accepted)}`;
  if (stated.includes('account')) {
    return `${mismatch}; "account" is Keycloak's default for every client, so add an Audience mapper for this server`;
  }
  if (claims.aud === undefined && claims.token_use === 'access') {
    return `${mismatch}; for Cognito access tokens, set cognitoClientIds`;
  }
  return `${mismatch}; have the provider issue tokens for this server, or set audience`;
}

/** A bare origin is the same URL with and without its slash, and clients send either. */
function spellings(resourceUrl: string): string[] {
  const url = URL.parse(resourceUrl);
  return url?.pathname === '/' ? [url.origin, `${url.origin}/`] : [resourceUrl];
}
