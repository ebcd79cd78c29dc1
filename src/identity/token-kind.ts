// Tells an access token from the other JWTs that a provider signs with the same keys.
import { quote } from '../telemetry/log-text.js';
import { AuthFailure } from './authenticator.js';

type Claims = Readonly<Record<string, unknown>>;

/** RFC 9068's header type. Okta puts a word of its own before it. */
const ACCESS_HEADER = /(?:^|[/-])at\+jwt$/i;
const PLAIN_HEADER = /^(?:application\/)?(?:jwt|jose)$/i;
const ACCESS_TYPE = /^(?:bearer|access(?:[_ -]?token)?)$/i;
/** Cognito's and Keycloak's. */
const TYPE_CLAIMS = ['token_use', 'typ'];
const ID_TOKEN_CLAIMS = ['nonce', 'at_hash', 'c_hash', 's_hash', 'events'];
const ACCESS_CLAIMS = ['scope', 'scp', 'client_id', 'cid', 'appid', 'kubernetes.io'];

export function notAccessToken(hint: string): AuthFailure {
  return new AuthFailure('invalid', 'The token is not a bearer access token', hint);
}

export function keyBoundFailure({ cnf }: Claims): AuthFailure | undefined {
  return cnf == null
    ? undefined
    : notAccessToken('the token is bound to a key (cnf), and Postern cannot check the proof');
}

/** For `accessTokensOnly`. `headerType` is the `typ` of the token's header. */
export function accessTokenFailure(claims: Claims, headerType: unknown): AuthFailure | undefined {
  const sign = signOfAnotherKind(claims, headerType);
  return keyBoundFailure(claims) ?? (sign ? notAccessToken(`${sign}; send the access token`) : undefined);
}

/** What the provider declares comes first, since Keycloak before version 25 put a nonce in access tokens too. */
function signOfAnotherKind(claims: Claims, headerType: unknown): string | undefined {
  const declared = TYPE_CLAIMS.filter((name) => claims[name] !== undefined && !PLAIN_HEADER.test(String(claims[name])));
  const other = declared.find((name) => !ACCESS_TYPE.test(String(claims[name])));
  if (other) return `${other} is ${quote(claims[other])}`;
  const header = String(headerType ?? 'JWT');
  if (ACCESS_HEADER.test(header)) return undefined;
  if (!PLAIN_HEADER.test(header)) return `the header's typ is ${quote(header)}`;
  if (declared.length > 0) return undefined;
  const telling = ID_TOKEN_CLAIMS.find((name) => claims[name] !== undefined);
  if (telling) return `it has the claim ${telling}, as an ID token does`;
  if (ACCESS_CLAIMS.some((name) => claims[name] !== undefined)) return undefined;
  // An ID token need have no nonce. It is always addressed to the client that asked for it, and not to an API.
  const audiences = [claims.aud].flat();
  const isForClient =
    claims.azp === undefined ? !audiences.some((aud) => URL.canParse(String(aud))) : audiences.includes(claims.azp);
  return isForClient ? 'it has no scope and is addressed to a client, as an ID token is' : undefined;
}
