import { errors, type Interaction, type Provider } from 'oidc-provider';
import { claimMappingOf } from '../../config/schema/naming.js';
import type { Exchange } from '../../http/exchange.js';
import { AuthFailure } from '../../identity/authenticator.js';
import { forgeryOf, pickCookie } from '../../identity/cookies/cookie-gate.js';
import type { LoginCookie } from '../../identity/cookies/login-cookie.js';
import type { Identity } from '../../policy/identity.js';
import type { NewGrant } from '../../sharing/grants/grants.js';
import { Problem } from '../login/problem.js';
import type { Outcome } from '../login/sign-in.js';
import type { BrowserBinding } from './browser-binding.js';
import { displayName } from './client-metadata.js';
import { CONSENT_PATH } from './configuration.js';
import { consentPage, redirectHostOf } from './consent-page.js';
import type { OAuthParts } from './parts.js';
import { grantable, scopesIn } from './scopes.js';

/** A session cookie can outlive its owner's account by hours, so the provider is asked unless it has just answered. */
const FRESH_MS = 60_000;
const CONSENTS = { limit: 300, windowMs: 3_600_000 };

type SignedIn = Pick<NewGrant, 'user' | 'provider' | 'sessionEndsAt'> & { readonly identity: Identity };

/** The page on which a person lets a client in. It returns a page, or the URL to go to, and throws Problems. */
export class Consent {
  constructor(
    private readonly parts: OAuthParts,
    private readonly provider: Provider,
    private readonly session: LoginCookie,
    private readonly binding: BrowserBinding,
  ) {}

  async show(exchange: Exchange, uid: string): Promise<Outcome> {
    const interaction = await this.#interaction(exchange, uid);
    const person = await this.#signedIn(exchange, uid);
    if (typeof person === 'string') return person;
    const grant = await this.#grantOf(interaction, person);
    return consentPage(grant, person.identity, String(interaction.params.redirect_uri), this.#urlOf(uid));
  }

  async decide(exchange: Exchange, uid: string, form: URLSearchParams): Promise<Outcome> {
    const { baseUrl, fleet, grants } = this.parts;
    const { req, res, requestId, ip } = exchange;
    // Pages at the other `origins` may call servers, but may not answer for the person.
    if (forgeryOf(req.headers) || (req.headers.origin ?? new URL(baseUrl).origin) !== new URL(baseUrl).origin) {
      throw new Problem(403, 'Consent is accepted only from the page that asks for it.');
    }
    const interaction = await this.#interaction(exchange, uid);
    const decision = form.getAll('decision').join();
    if (decision !== 'allow' && decision !== 'deny') throw new Problem(400, 'The decision must be allow or deny.');
    if (interaction.result) return interaction.returnTo;
    if (decision === 'deny') {
      const refusal = { error: 'access_denied', error_description: 'the person did not allow the app to connect' };
      return this.provider.interactionResult(req, res, refusal);
    }
    const person = await this.#signedIn(exchange, uid);
    if (typeof person === 'string') return person;
    const grant = await this.#grantOf(interaction, person);
    if (await fleet.store.take([{ key: `oauth-consent:${person.user}`, ...CONSENTS }])) {
      throw new Problem(429, `This account has connected ${CONSENTS.limit} apps within an hour. Try again later.`);
    }
    const grantId = await grants.create({ user: person.user, auth: 'login', requestId, ip }, grant);
    return this.provider.interactionResult(req, res, { login: { accountId: person.user }, consent: { grantId } });
  }

  #urlOf(uid: string): string {
    return `${this.parts.baseUrl}${CONSENT_PATH}/${uid}`;
  }

  async #interaction({ req, res }: Exchange, uid: string): Promise<Interaction> {
    const found = await this.provider.interactionDetails(req, res).catch((error: unknown) => {
      if (!(error instanceof errors.SessionNotFound)) throw error;
    });
    if (found && found.uid === uid && this.binding.began(req, found.prompt.details.browser)) return found;
    throw new Problem(400, 'This request has expired, or was not begun in this browser. Connect again from the app.');
  }

  /** Or where to sign in. */
  async #signedIn({ req }: Exchange, uid: string): Promise<SignedIn | string> {
    const { baseUrl, config, fleet, accounts } = this.parts;
    const signInAt = (provider: string | undefined): string =>
      `${baseUrl}/login${provider ? `/${provider}` : ''}?${new URLSearchParams({ return: this.#urlOf(uid) })}`;
    const picked = pickCookie(req.headers.cookie ?? '', [{ verifier: this.session }]);
    if (picked instanceof AuthFailure) throw Problem.of(picked);
    const verified = picked && (await this.session.verify(picked.credential));
    const browser = verified instanceof AuthFailure ? undefined : verified?.identity;
    const provider = picked && this.session.providerOf(picked.credential);
    if (!browser?.id || !provider || fleet.revocations.check(browser)) {
      return signInAt(config.auth.login.length === 1 ? config.auth.login[0]?.name : undefined);
    }
    const person = await accounts.current(browser.id, provider, FRESH_MS);
    if (!person) return signInAt(provider);
    return { user: browser.id, provider, sessionEndsAt: browser.expiresAt ?? 0, identity: person.identity };
  }

  async #grantOf({ params }: Interaction, { identity, ...signedIn }: SignedIn): Promise<NewGrant> {
    const { config, fleet, resources, settings } = this.parts;
    const registered = await this.provider.Client.find(String(params.client_id));
    const resource = resources.find(params.resource);
    if (!registered || !resource) throw new Problem(400, 'The app or the server is no longer known here.');
    const { clientId, clientName } = registered;
    const entry = config.auth.login.find(({ name }) => name === signedIn.provider);
    const client = (claimMappingOf(entry ?? {}, config.auth).userPrefix ?? '') + clientId;
    const revoked = fleet.revocations.check({ ...identity, client, tokenId: undefined });
    if (revoked) throw new Problem(403, `This ${revoked} has been revoked.`);
    const asked = scopesIn(params.scope);
    return {
      ...signedIn,
      clientId,
      client,
      clientName: displayName(clientName),
      redirectHost: redirectHostOf(String(params.redirect_uri)),
      server: resource.name,
      resource: resource.url,
      asked,
      scopes: grantable(asked, identity, settings.scopes),
    };
  }
}
