import * as oidc from 'openid-client';
import { keyUrlProblem } from '../../config/schema/jwt.js';
import type { LoginConfig } from '../../config/schema/login.js';
import type { ClaimMapping } from '../../config/schema/naming.js';
import { within } from '../../store/deadline.js';
import { causeOf, quote } from '../../telemetry/log-text.js';
import type { Problem } from './problem.js';
import { failures, type Provider, type Renewal, type SignedIn } from './provider.js';
import { DEADLINE_MS, ProviderDown } from './provider-fetch.js';
import { hasClaim, sessionClaims } from './session-claims.js';
import type { Transaction } from './transactions.js';

/** Short, so that people are seldom sent to a provider that has gone down. */
const METADATA_MS = 60_000;
/** The errors of a refresh that are about the person, and not about Postern's client. */
const REFUSALS = ['invalid_grant', 'access_denied', 'interaction_required', 'login_required', 'consent_required'];
const GOOGLE = 'https://accounts.google.com';
const ENTRA = /^https:\/\/(?:login\.microsoftonline\.(?:com|us)|sts\.windows\.net|[\w-]+\.ciamlogin\.com)\//;

/** The authorization code flow with one OpenID provider. */
export class OpenIdProvider implements Provider {
  readonly label: string;
  readonly #scope: string;
  #discovered: { client: Promise<oidc.Configuration>; until: number } | undefined;

  constructor(
    readonly config: LoginConfig,
    private readonly mapping: ClaimMapping,
    private readonly redirectUri: string,
    private readonly fetch: oidc.CustomFetch,
  ) {
    this.label = config.label ?? config.name;
    this.#scope = [...new Set(['openid', ...config.scopes])].join(' ');
  }

  authorizationUrl({ state, nonce, verifier }: Transaction, offline = false): Promise<string> {
    return this.#withClient(async (client) => {
      const { href } = oidc.buildAuthorizationUrl(client, {
        redirect_uri: this.redirectUri,
        scope: this.#scope,
        state,
        nonce,
        code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
        code_challenge_method: 'S256',
        ...(offline && this.#askForRefreshToken(client.serverMetadata())),
      });
      const problem = keyUrlProblem(href, this.config.allowHttp);
      if (problem) throw new Error(`the authorization_endpoint ${problem}`);
      return href;
    });
  }

  finish(answer: URLSearchParams, { state, nonce, verifier }: Transaction): Promise<SignedIn> {
    return this.#withClient(async (client) => {
      const tokens = await oidc.authorizationCodeGrant(client, new URL(`${this.redirectUri}?${answer}`), {
        expectedState: state,
        expectedNonce: nonce,
        pkceCodeVerifier: verifier,
      });
      return this.#person(client, tokens, tokens.claims() as oidc.IDToken, this.#scope);
    });
  }

  refresh(token: string, earlier: SignedIn['claims'], onRotated?: Renewal): Promise<SignedIn | undefined> {
    return this.#withClient(async (client) => {
      const tokens = await oidc.refreshTokenGrant(client, token).catch((error: unknown) => {
        if (!(error instanceof oidc.ResponseBodyError && REFUSALS.includes(error.error))) throw error;
      });
      if (!tokens) return undefined;
      const refreshToken = tokens.refresh_token ?? token;
      if (refreshToken !== token) await onRotated?.(refreshToken);
      const idToken = tokens.claims();
      if (idToken && idToken.sub !== earlier.sub) return undefined;
      // With no news of the person, the earlier groups would hold for as long as the client goes on refreshing.
      if (!idToken && !this.#hasUserinfo(client)) return { provider: this.config, claims: earlier };
      const scope = String(earlier[this.#scopeClaim] ?? '');
      const stated = idToken ?? { iss: earlier.iss, aud: earlier.aud, sub: earlier.sub };
      return { ...(await this.#person(client, tokens, stated, scope)), refreshToken };
    });
  }

  async #person(
    client: oidc.Configuration,
    tokens: oidc.TokenEndpointResponse,
    idToken: SignedIn['claims'],
    askedScope: string,
  ): Promise<SignedIn> {
    const { config } = this;
    const { user, email, groups } = this.mapping.claims;
    const asks = [user, email, groups, 'name'].some((name) => !hasClaim(idToken, name)) && this.#hasUserinfo(client);
    const userinfo = asks ? await oidc.fetchUserInfo(client, tokens.access_token, String(idToken.sub)) : {};
    // RFC 6749 lets the provider leave `scope` out when it granted what was asked.
    const granted = { [this.#scopeClaim]: tokens.scope ?? askedScope, client_id: config.clientId };
    const claims = { ...granted, ...sessionClaims(idToken, userinfo) };
    // The person's access tokens may name groups, and a denial by group must not be escaped by signing in here.
    const groupsUnknown = config.missingGroups === 'unknown' && !hasClaim(claims, groups);
    return { provider: config, claims, groupsUnknown, refreshToken: tokens.refresh_token };
  }

  get #scopeClaim(): string {
    return this.mapping.claims.scopes === 'scp' ? 'scp' : 'scope';
  }

  #hasUserinfo(client: oidc.Configuration): boolean {
    return this.config.userinfo && client.serverMetadata().userinfo_endpoint !== undefined;
  }

  /** Cognito lists no such scope, refuses it, and gives a refresh token anyway. */
  #askForRefreshToken({ issuer, scopes_supported: listed }: oidc.ServerMetadata): Record<string, string> {
    if (issuer === GOOGLE) return { access_type: 'offline', prompt: 'consent' };
    if (!listed?.includes('offline_access')) return {};
    const scope = [...new Set([...this.#scope.split(' '), 'offline_access'])].join(' ');
    // OpenID Connect wants this prompt with the scope. At Entra it would stop everybody who may not consent for themselves.
    return ENTRA.test(issuer) ? { scope } : { scope, prompt: 'consent' };
  }

  async #withClient<T>(work: (client: oidc.Configuration) => Promise<T>): Promise<T> {
    try {
      return await within(DEADLINE_MS, this.#client().then(work), () => {
        throw new ProviderDown(`${this.config.issuer}: no answer within ${DEADLINE_MS / 1000} s`);
      });
    } catch (error) {
      throw this.#problemOf(error);
    }
  }

  #client(): Promise<oidc.Configuration> {
    if (this.#discovered && Date.now() < this.#discovered.until) return this.#discovered.client;
    const discovered = { client: this.#discover(), until: Date.now() + METADATA_MS };
    discovered.client.catch(() => {
      discovered.until = 0;
    });
    this.#discovered = discovered;
    return discovered.client;
  }

  async #discover(): Promise<oidc.Configuration> {
    const { issuer, clientId } = this.config;
    const client = await oidc.discovery(new URL(issuer), clientId, undefined, this.#authentication(), {
      [oidc.customFetch]: this.fetch,
      // providerFetch decides where http will do. The second has the ID token's signature checked.
      execute: [oidc.allowInsecureRequests, oidc.enableNonRepudiationChecks],
    });
    // The library lets Entra's issuer for all tenants pass, whose users would share one prefix.
    const found = client.serverMetadata().issuer;
    if (found !== issuer) throw new Error(`the provider's issuer is ${quote(found)}; set issuer to its exact spelling`);
    return client;
  }

  #authentication(): oidc.ClientAuth {
    const { clientSecret, clientAuth } = this.config;
    if (clientSecret === undefined) return oidc.None();
    return (server, ...rest) => {
      const listed = server.token_endpoint_auth_methods_supported?.includes('client_secret_post');
      const byPost = clientAuth ? clientAuth === 'post' : listed;
      return (byPost ? oidc.ClientSecretPost : oidc.ClientSecretBasic)(clientSecret)(server, ...rest);
    };
  }

  #problemOf(error: unknown): Problem {
    const chain: Error[] = [];
    for (let link = error; link instanceof Error && chain.length < 5; link = link.cause) chain.push(link);
    const down = chain.find((link) => link instanceof ProviderDown);
    if (down) return failures.down(this.label, down.message);
    if (error instanceof oidc.AuthorizationResponseError) {
      return failures.declined(this.label, error.error, error.error_description);
    }
    // Messages only: the library's causes hold tokens.
    const code = error instanceof oidc.ResponseBodyError ? error.error : undefined;
    const hint = [...new Set(chain.map(causeOf)), ...(code ? [quote(code)] : [])].join(': ');
    return code === 'invalid_grant' ? failures.used(hint) : failures.unusable(this.label, hint);
  }
}
