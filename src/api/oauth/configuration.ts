// How oidc-provider is set up: the code flow with S256, for Postern's own servers, and nothing else.
import { createHmac, generateKeyPairSync, hkdfSync } from 'node:crypto';
import { type Configuration, errors, interactionPolicy, type JWK, Provider } from 'oidc-provider';
import { derivedKeys, type Secret } from '../../identity/secret.js';
import { digest } from '../../sharing/grants/records.js';
import { PAGE_HEADERS, render } from '../login/pages.js';
import { adapterOf } from './adapter.js';
import type { BrowserBinding } from './browser-binding.js';
import { admitAssertion } from './client-assertions.js';
import { type ClientDocuments, MAX_DOCUMENT_BYTES } from './client-documents.js';
import { confineClient } from './client-metadata.js';
import { newClientId } from './clients.js';
import type { Issuing } from './issuing.js';
import type { OAuthParts } from './parts.js';
import { scopesIn, withBase } from './scopes.js';
import { isSameText } from './tokens.js';

export const PATHS = {
  authorization: '/oauth/authorize',
  token: '/oauth/token',
  registration: '/oauth/register',
  revocation: '/oauth/revoke',
  jwks: '/oauth/jwks',
} as const;
export const CONSENT_PATH = '/oauth/consent';
/** For signing in and deciding. */
export const FLOW_MS = 15 * 60_000;

const OFF = { enabled: false };

export interface Collaborators {
  readonly issuing: Issuing;
  readonly documents: ClientDocuments;
  readonly binding: BrowserBinding;
}

export function createProvider(parts: OAuthParts, collaborators: Collaborators): Provider {
  const provider = new Provider(parts.baseUrl, configurationOf(parts, collaborators));
  // The store has only the secret's hash.
  provider.Client.prototype.compareClientSecret = function (actual) {
    return isSameText(digest(actual), this.clientSecret ?? '');
  };
  return provider;
}

function configurationOf(parts: OAuthParts, { issuing, documents, binding }: Collaborators): Configuration {
  const { baseUrl, fleet, secret, settings } = parts;
  return {
    adapter: adapterOf(parts, () => Provider.ctx?.oidc.route),
    routes: PATHS,
    responseTypes: ['code'],
    scopes: ['offline_access'],
    pkce: { required: () => true },
    clientAuthMethods: ['none', 'client_secret_basic', 'client_secret_post', 'private_key_jwt'],
    assertJwtClientAuthClaimsAndHeader: (_ctx, { exp }, _header, { clientId }) =>
      admitAssertion(fleet.store, clientId, exp),
    clientDefaults: { id_token_signed_response_alg: 'ES256' },
    // No ID token is ever issued, but without a key oidc-provider would use its published development key.
    jwks: { keys: [generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' }) as JWK] },
    cookies: { keys: cookieSigner(secret), names: binding.libraryCookies },
    extraClientMetadata: {
      properties: ['redirect_uris'],
      validator: (ctx, _key, _value, metadata) =>
        confineClient(metadata, settings.redirects, ctx?.oidc.route === 'registration'),
    },
    fetch: (url) => documents.fetch(String(url)),
    fetchResponseBodyLimits: { 'client_id metadata document': MAX_DOCUMENT_BYTES },
    // Postern's own check of Origin has come first.
    clientBasedCORS: () => true,
    interactions: { policy: [consentPrompt(binding)], url: (_ctx, { uid }) => `${baseUrl}${CONSENT_PATH}/${uid}` },
    async findAccount(ctx, accountId, source) {
      // oidc-provider goes on to end the grant of a reused token, and the provider need not be asked first.
      const reused = source?.kind === 'RefreshToken' && 'consumed' in source && source.consumed;
      if (source && !reused) await issuing.approve(ctx, source.grantId ?? '');
      return { accountId, claims: () => ({ sub: accountId }) };
    },
    expiresWithSession: () => false,
    issueRefreshToken: (_ctx, client) => client.grantTypeAllowed('refresh_token'),
    rotateRefreshToken: true,
    revokeGrantPolicy: () => true,
    ttl: {
      AccessToken: (ctx) => issuing.lifetime(ctx, settings.accessTokenLifetime),
      RefreshToken: (ctx) => issuing.lifetime(ctx, settings.refreshTokenLifetime),
      AuthorizationCode: 60,
      Interaction: FLOW_MS / 1000,
      Session: 1,
    },
    renderError(ctx, { error, error_description: text }) {
      ctx.set(PAGE_HEADERS);
      const title = 'This app cannot connect';
      ctx.body = render({ title, text: `${text ?? 'The request failed'}.`, actions: [], footnote: error });
    },
    features: featuresOf(parts, issuing, documents),
  };
}

function featuresOf(
  { resources }: OAuthParts,
  issuing: Issuing,
  documents: ClientDocuments,
): Configuration['features'] {
  const resourceOf = (named: unknown): string => {
    const found = resources.find(named);
    if (!found) throw new errors.InvalidTarget('resource must be the URL of one MCP server behind this Postern');
    return found.url;
  };
  const hasFetched = new WeakSet<object>();
  return {
    devInteractions: OFF,
    dPoP: OFF,
    pushedAuthorizationRequests: OFF,
    rpInitiatedLogout: OFF,
    userinfo: OFF,
    registration: { enabled: true, issueRegistrationAccessToken: false, idFactory: newClientId },
    revocation: { enabled: true, allowedPolicy: (_ctx, client, token) => token.clientId === client.clientId },
    clientIdMetadataDocument: {
      enabled: documents.enabled,
      ack: 'draft-03',
      cacheDuration: { min: 300, max: 3600 },
      allowFetch(ctx, id) {
        if (!documents.allows(id)) {
          throw new errors.InvalidClient("the host of this client's document is not in auth.oauth.clientDocuments");
        }
        // When a fetch has failed, oidc-provider looks the client up again to report that, which would double the wait.
        if (!ctx) return true;
        if (hasFetched.has(ctx)) return false;
        hasFetched.add(ctx);
        return true;
      },
    },
    resourceIndicators: {
      enabled: true,
      defaultResource: () => resourceOf(undefined),
      useGrantedResource: () => true,
      getResourceServerInfo(ctx) {
        const { resource, scope } = ctx.oidc.params ?? {};
        const scopes = issuing.scopes(ctx) ?? scopesIn(scope);
        return { audience: resourceOf(resource), scope: withBase(scopes), accessTokenFormat: 'opaque' };
      },
    },
  };
}

/** Consent is never remembered: any program on a person's machine can claim a loopback client's id. */
function consentPrompt(binding: BrowserBinding): interactionPolicy.Prompt {
  const { Check, Prompt } = interactionPolicy;
  return new Prompt(
    { name: 'consent' },
    (ctx) => ({ browser: binding.begin(ctx) }),
    new Check(
      'not_given',
      'the person must give their consent',
      'consent_required',
      (ctx) => !ctx.oidc.result?.consent,
    ),
  );
}

/** In the shape of Keygrip, with keys that follow the secret. */
function cookieSigner(secret: Secret): NonNullable<Configuration['cookies']>['keys'] {
  const keys = derivedKeys(secret, (text) => Buffer.from(hkdfSync('sha256', text, '', 'postern oauth cookies v1', 32)));
  const mac = (data: string, key: Buffer): string => createHmac('sha256', key).update(data).digest('base64url');
  const index = (data: string, given: string): number => keys().findIndex((key) => isSameText(mac(data, key), given));
  return {
    sign: (data: string) => mac(data, keys()[0]),
    verify: (data: string, given: string) => index(data, given) >= 0,
    index,
  };
}
