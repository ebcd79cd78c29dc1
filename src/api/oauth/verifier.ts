import { AuthFailure } from '../../identity/authenticator.js';
import type { Verified } from '../../identity/credential-cache.js';
import type { Verifier } from '../../identity/verifier.js';
import type { Identity } from '../../policy/identity.js';
import type { Grant } from '../../sharing/grants/records.js';
import type { Change, StoreListener } from '../../store/store.js';
import type { OAuthParts } from './parts.js';
import { grantable } from './scopes.js';
import { parseToken, TOKEN_PREFIX } from './tokens.js';

const NOT_READY = new AuthFailure('unavailable', 'The store has not been reached, so the token cannot be checked');
const UNKNOWN = new AuthFailure('invalid', 'The token is not valid: it has expired, or the app was disconnected');
const OTHER_AUDIENCE = new AuthFailure(
  'invalid',
  'The token is meant for another audience',
  "Postern's own access tokens are for one server, and never for the sharing API or a route",
);

/** The caller that a grant's tokens stand for. */
export function callerOf(person: Identity, id: string, grant: Grant, scopes: readonly string[]): Identity {
  const claims = { ...person.claims, client_id: grant.clientId, scope: scopes.join(' ') };
  return { ...person, auth: 'oauth', client: grant.client, tokenId: id, scopes, claims };
}

/** Checks Postern's own access tokens. It reads the store once for each; the credential cache serves later calls. */
export class OwnTokenVerifier implements Verifier, StoreListener {
  #voucher = { trustedUntil: Number.POSITIVE_INFINITY };

  constructor(private readonly parts: OAuthParts) {}

  recognises(token: string): boolean {
    return token.startsWith(TOKEN_PREFIX);
  }

  async verify(credential: string, resourceUrls: readonly string[]): Promise<Verified | AuthFailure> {
    const { fleet, grants, accounts, settings } = this.parts;
    if (!fleet.following.started) return NOT_READY;
    // Taken before the store is read, so that a revocation during the read is not missed.
    const voucher = this.#voucher;
    const parsed = parseToken('at', credential);
    const grant = parsed && (await grants.rows.get(parsed.grantId));
    const token = grant?.accessTokens.find(({ hash }) => hash === parsed?.hash);
    if (!parsed || !grant || !token || Date.now() >= token.expiresAt) return UNKNOWN;
    // The sharing API takes a provider's token for any of several audiences; a server has one.
    if (resourceUrls.length !== 1 || resourceUrls[0] !== grant.resource) return OTHER_AUDIENCE;
    const person = await accounts.known(grant.user, grant.provider);
    if (!person) return UNKNOWN;
    const scopes = grantable(token.scopes, person.identity, settings.scopes);
    const identity = { ...callerOf(person.identity, parsed.grantId, grant, scopes), expiresAt: token.expiresAt };
    return { identity, voucher };
  }

  /** A revocation deletes grants, and their tokens must not come back from a cache when it is lifted. */
  changed({ topic }: Change): void {
    if (topic === 'revocation') this.reset();
  }

  reset(): void {
    this.#voucher.trustedUntil = 0;
    this.#voucher = { trustedUntil: Number.POSITIVE_INFINITY };
  }
}
