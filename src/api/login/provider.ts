import * as oidc from 'openid-client';
import { keyUrlProblem } from '../../config/schema/jwt.js';
import type { LoginConfig } from '../../config/schema/login.js';
import type { ClaimMapping } from '../../config/schema/naming.js';
import type { SessionRequest } from '../../identity/login-cookie.js';
import type { EgressProxy } from '../../outbound/proxy-choice.js';
import { within } from '../../store/deadline.js';
import { causeOf, quote } from '../../telemetry/log-text.js';
import { Problem } from './problem.js';
import { DEADLINE_MS, ProviderDown, providerFetch } from './provider-fetch.js';
import { hasClaim, sessionClaims } from './session-claims.js';
import type { Transaction } from './transactions.js';

/** Short, so that people are seldom sent to a provider that has gone down. */
const METADATA_MS = 60_000;

/** The authorization code flow with one OpenID provider. Its methods throw only Problems. */
export class Provider {
  readonly label: string;
  readonly #scope: string;
  #discovered: { client: Promise<oidc.Configuration>; until: number } | undefined;

  constructor(
    readonly config: LoginConfig,
    private readonly mapping: ClaimMapping,
    private readonly redirectUri: string,
    private readonly egressProxy: EgressProxy,
  ) {
    this.label = config.label ?? config.name;
    this.#scope = [...new Set(['openid', ...config.scopes])].join(' ');
  }

  authorizationUrl({ state, nonce, verifier }: Transaction): Promise<string> {
    return this.#withClient(async (client) => {
      const { href } = oidc.buildAuthorizationUrl(client, {
        redirect_uri: this.redirectUri,
        scope: this.#scope,
        state,
        nonce,
        code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
        code_challenge_method: 'S256',
      });
      const problem = keyUrlProblem(href, this.config.allowHttp);
      if (problem) throw new Error(`the authorization_endpoint ${problem}`);
      return href;
    });
  }

  /** Redeems the provider's answer for verified claims. */
  finish(answer: URLSearchParams, { state, nonce, verifier }: Transaction): Promise<SessionRequest> {
    return this.#withClient(async (client) => {
      const tokens = await oidc.authorizationCodeGrant(client, new URL(`${this.redirectUri}?${answer}`), {
        expectedState: state,
        expectedNonce: nonce,
        pkceCodeVerifier: verifier,
      });
      const idToken = tokens.claims() as oidc.IDToken;
      const { config, mapping } = this;
      const { user, email, groups, scopes } = mapping.claims;
      const lacksAny = [user, email, groups, 'name'].some((name) => !hasClaim(idToken, name));
      const asks = lacksAny && config.userinfo && client.serverMetadata().userinfo_endpoint;
      const userinfo = asks ? await oidc.fetchUserInfo(client, tokens.access_token, idToken.sub) : {};
      // RFC 6749 lets the provider leave `scope` out when it granted what was asked.
      const granted = { [scopes === 'scp' ? 'scp' : 'scope']: tokens.scope ?? this.#scope, client_id: config.clientId };
      const claims = { ...granted, ...sessionClaims(idToken, userinfo) };
      // The person's access tokens may name groups, and a denial by group must not be escaped by signing in here.
      const groupsUnknown = config.missingGroups === 'unknown' && !hasClaim(claims, groups);
      return { provider: config, claims, groupsUnknown };
    });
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
    const { issuer, clientId, allowHttp } = this.config;
    const client = await oidc.discovery(new URL(issuer), clientId, undefined, this.#authentication(), {
      [oidc.customFetch]: providerFetch(allowHttp, this.egressProxy),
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
    if (down) return new Problem(503, `${this.label} is not answering. Try again in a moment.`, down.message);
    if (error instanceof oidc.AuthorizationResponseError) {
      const hint = `${quote(error.error)}: ${quote(error.error_description)}`;
      return new Problem(403, `${this.label} did not sign you in (${quote(error.error)}).`, hint);
    }
    // Messages only: the library's causes hold tokens.
    const code = error instanceof oidc.ResponseBodyError ? error.error : undefined;
    const hint = [...new Set(chain.map(causeOf)), ...(code ? [quote(code)] : [])].join(': ');
    if (code === 'invalid_grant') return new Problem(400, 'This sign-in has expired or was used already.', hint);
    return new Problem(502, `The answer from ${this.label} could not be used. Postern's log has the cause.`, hint);
  }
}
