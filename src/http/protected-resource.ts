import type { ServerAuth } from '../config/schema/server-auth.js';
import type { AuthFailure } from '../identity/authenticator.js';
import type { Identity } from '../policy/identity.js';
import { type Denial, unavailable } from './refusal.js';

export const METADATA_PATH = '/.well-known/oauth-protected-resource';

/** RFC 6749's scope-token. Anything else could break out of the header's quotes. */
const SCOPE_TOKEN = /^[\x21\x23-\x5b\x5d-\x7e]+$/;
/** These scopes belong to no API, so the scope prefix is never added to them. */
const OPENID_SCOPES = ['openid', 'profile', 'email', 'offline_access'];
/** Clients and ingresses refuse larger response headers. */
const MAX_SCOPE_LENGTH = 3000;

interface ScopeSource {
  readonly current: { readonly advertisedScopes: readonly string[] };
}

/** One server or route as an OAuth resource: its RFC 9728 metadata and its RFC 6750 challenges. */
export class ProtectedResource {
  readonly url: string;
  readonly metadataPath: string;
  readonly #metadataUrl: string;
  readonly #alwaysAsked: readonly string[];
  readonly #scopePrefix: string;
  readonly #policy: ScopeSource;

  constructor(
    baseUrl: string,
    path: string,
    readonly issuers: readonly string[],
    policy: ScopeSource,
    { scopePrefix = '', advertiseScopes = [] }: ServerAuth = {},
  ) {
    this.#scopePrefix = scopePrefix;
    this.url = baseUrl + path;
    this.metadataPath = path === '/' ? METADATA_PATH : METADATA_PATH + path;
    this.#metadataUrl = baseUrl + this.metadataPath;
    this.#alwaysAsked = advertiseScopes;
    this.#policy = policy;
  }

  get offersSignIn(): boolean {
    return this.issuers.length > 0;
  }

  metadata(): string {
    const scopes = this.#asRequested(this.#advertised());
    return JSON.stringify({
      resource: this.url,
      authorization_servers: this.issuers,
      bearer_methods_supported: ['header'],
      scopes_supported: scopes.length > 0 ? scopes : undefined,
    });
  }

  /** An outage is never a 401, which would send the user to sign in again. */
  refuseCredential({ kind, message }: AuthFailure): Denial {
    if (kind === 'unavailable') return unavailable(message);
    if (kind === 'forged') return { status: 403, reason: 'origin', message };
    const headers = this.#challenge((kind === 'invalid' ? ', error="invalid_token"' : '') + this.#firstScopes());
    return { status: 401, reason: 'unauthenticated', message, headers };
  }

  /** Asks an anonymous caller to sign in. */
  signInChallenge(missingScopes: readonly string[] | undefined): string[] {
    return this.#challenge(
      missingScopes ? this.#scopeParameter(this.#advertised(), missingScopes) : this.#firstScopes(),
    );
  }

  /** The 2025 client replaces its scopes with the challenge's, so those it holds are named too. */
  stepUpChallenge(identity: Identity, missingScopes: readonly string[]): string[] {
    const held = identity.scopes.filter((scope) => scope !== 'offline_access');
    return this.#challenge(`, error="insufficient_scope"${this.#scopeParameter(held, missingScopes)}`);
  }

  /** The upstream's own challenge, pointing at this metadata: a client refuses any that names another resource. */
  adoptChallenge(challenge: string): string {
    return challenge.replace(/resource_metadata="[^"]*"/, () => `resource_metadata="${this.#metadataUrl}"`);
  }

  #advertised(): string[] {
    return [...this.#alwaysAsked, ...this.#policy.current.advertisedScopes];
  }

  /** Clients prefer a challenge's scopes to those in the metadata, so the challenge names the policy's scopes too. */
  #firstScopes(): string {
    return this.#alwaysAsked.length > 0 ? this.#scopeParameter(this.#advertised(), []) : '';
  }

  #asRequested(scopes: readonly string[]): string[] {
    const prefix = this.#scopePrefix;
    // advertiseScopes may well be copied from the provider's console, prefix and all.
    const isWhole = (scope: string): boolean =>
      OPENID_SCOPES.includes(scope) || (this.#alwaysAsked.includes(scope) && scope.startsWith(prefix));
    return [...new Set(scopes.map((scope) => (isWhole(scope) ? scope : prefix + scope)))];
  }

  #scopeParameter(held: readonly string[], missing: readonly string[]): string {
    return scopeParameter(this.#asRequested(held), this.#asRequested(missing));
  }

  #challenge(parameters: string): string[] {
    return ['www-authenticate', `Bearer resource_metadata="${this.#metadataUrl}"${parameters}`];
  }
}

function scopeParameter(held: readonly string[], missing: readonly string[]): string {
  let lengthLeft = MAX_SCOPE_LENGTH - missing.join(' ').length;
  const fitting = held.filter((scope) => {
    lengthLeft -= scope.length + 1;
    return lengthLeft >= 0;
  });
  return `, scope="${[...new Set([...fitting, ...missing])].filter((scope) => SCOPE_TOKEN.test(scope)).join(' ')}"`;
}
