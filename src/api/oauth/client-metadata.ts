import { type ClientMetadata, errors } from 'oidc-provider';
import { isKnownRedirect } from '../../config/known-clients.js';
import { quote } from '../../telemetry/log-text.js';

const MAX_REDIRECTS = 10;
const MAX_NAME_LENGTH = 100;
const GRANT_TYPES = ['authorization_code', 'refresh_token'];
/** By its text, since parsers differ on where the host of a URL with `@` or `\` begins. */
const LOOPBACK_URI = /^http:\/\/(?:localhost|127\.0\.0\.1|\[::1\])(?::\d{1,5})?(?=[/?]|$)/;

/** Anything else is dropped. That includes `scope`, so that a client can step up beyond what it registered with. */
const KEPT = new Set([
  'client_id',
  'client_id_issued_at',
  'client_name',
  'client_secret',
  'client_secret_expires_at',
  'grant_types',
  'redirect_uris',
  'token_endpoint_auth_method',
  'token_endpoint_auth_methods_supported',
  'token_endpoint_auth_signing_alg',
  'jwks',
]);

export const isLoopbackRedirect = (uri: string): boolean => LOOPBACK_URI.test(uri);

/** `allowed` is `auth.oauth.redirects`. A loopback entry there holds for every port, as RFC 8252 asks. */
export function isAllowedRedirect(uri: string, allowed: readonly string[]): boolean {
  const withoutPort = (text: string): string => text.replace(LOOPBACK_URI, (start) => start.replace(/:\d+$/, ''));
  return allowed.some((entry) => {
    if (entry === 'loopback') return isLoopbackRedirect(uri);
    return entry === 'known' ? isKnownRedirect(uri) : withoutPort(entry) === withoutPort(uri);
  });
}

/** A name that cannot reorder or hide the text around it. */
export function displayName(name: unknown): string {
  const plain = typeof name === 'string' ? name.toWellFormed().replace(/[\p{Cc}\s]+/gu, ' ') : '';
  return [...plain.replace(/\p{Cf}/gu, '').trim()].slice(0, MAX_NAME_LENGTH).join('') || 'An app without a name';
}

/**
 * Cuts a client's metadata down to what Postern acts on, in place. A registration with a redirect URI that is not
 * allowed is refused. A client's document, or a registration from before the list changed, only loses that URI.
 */
export function confineClient(metadata: ClientMetadata, redirects: readonly string[], registering: boolean): void {
  const hasDocument = String(metadata.client_id).includes(':');
  for (const key of Object.keys(metadata)) {
    if (!KEPT.has(key) && !(hasDocument && key === 'jwks_uri')) Reflect.deleteProperty(metadata, key);
  }
  // Only a native client may use any loopback port, or a scheme of its own.
  metadata.application_type = 'native';
  const { redirect_uris: uris, grant_types: grants } = metadata;
  if (Array.isArray(grants)) metadata.grant_types = grants.filter((grant) => GRANT_TYPES.includes(grant));
  if (!Array.isArray(uris)) return;
  if (registering && uris.length > MAX_REDIRECTS) {
    throw new errors.InvalidClientMetadata(`redirect_uris may have ${MAX_REDIRECTS} members at most`);
  }
  const allowed = uris.filter((uri) => typeof uri === 'string' && isAllowedRedirect(uri, redirects));
  if (allowed.length < uris.length && (registering || allowed.length === 0)) {
    const foreign = quote(uris.find((uri) => !allowed.includes(uri)));
    throw new errors.InvalidClientMetadata(
      `redirect_uris has ${foreign}, which this server does not allow; its operator can add it to auth.oauth.redirects`,
    );
  }
  metadata.redirect_uris = allowed;
}
