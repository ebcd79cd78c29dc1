import { hash } from 'node:crypto';
import type { CustomFetch } from 'openid-client';
import type { LoginConfig } from '../../config/schema/login.js';
import { isObject } from '../../mcp/json/strict-json.js';
import { within } from '../../store/deadline.js';
import { causeOf, quote } from '../../telemetry/log-text.js';
import { apiUrlOf, GitHubApi, TokenRefused } from './github-api.js';
import type { Problem } from './problem.js';
import { failures, type Provider, type Renewal, type SignedIn } from './provider.js';
import { ProviderDown } from './provider-fetch.js';
import type { Transaction } from './transactions.js';

/** For all the pages of a person in many teams. Clients wait 30 s for a refresh. */
const DEADLINE_MS = 20_000;
/** Without one of these, GitHub lists only some of a person's organizations and teams. */
const SCOPES_FOR_GROUPS = ['read:org', 'write:org', 'admin:org', 'user'];
/** By default an OAuth app gets no refresh token, but an access token that lasts. That is kept under this mark. */
const LASTING = 'access:';

interface Tokens {
  readonly access: string;
  readonly refresh: string;
  readonly scope: string;
}

/** GitHub's web application flow, which is OAuth without OpenID Connect. Groups are `ORG` and `ORG/TEAM`. */
export class GitHubProvider implements Provider {
  readonly label: string;

  constructor(
    readonly config: LoginConfig,
    private readonly redirectUri: string,
    private readonly fetch: CustomFetch,
  ) {
    this.label = config.label ?? 'GitHub';
  }

  async authorizationUrl({ state, verifier }: Transaction): Promise<string> {
    const query = new URLSearchParams({
      client_id: this.config.clientId,
      redirect_uri: this.redirectUri,
      scope: this.config.scopes.join(' '),
      state,
      code_challenge: hash('sha256', verifier, 'base64url'),
      code_challenge_method: 'S256',
    });
    return `${this.config.issuer}/login/oauth/authorize?${query}`;
  }

  async finish(answer: URLSearchParams, { verifier }: Transaction): Promise<SignedIn> {
    const code = answer.get('code');
    if (!code || answer.has('error')) {
      throw failures.declined(this.label, answer.get('error') ?? 'no code', answer.get('error_description'));
    }
    try {
      const fields = { code, redirect_uri: this.redirectUri, code_verifier: verifier };
      return await this.#person(await this.#redeem(fields, this.config.scopes.join(' ')));
    } catch (error) {
      throw this.#problemOf(error);
    }
  }

  async refresh(token: string, earlier: SignedIn['claims'], onRotated?: Renewal): Promise<SignedIn | undefined> {
    const scope = String(earlier.scope ?? '');
    try {
      const tokens = token.startsWith(LASTING)
        ? { access: token.slice(LASTING.length), refresh: token, scope }
        : await this.#redeem({ grant_type: 'refresh_token', refresh_token: token }, scope);
      if (tokens.refresh !== token) await onRotated?.(tokens.refresh);
      const person = await this.#person(tokens);
      return person.claims.sub === earlier.sub ? person : undefined;
    } catch (error) {
      if (error instanceof TokenRefused) return undefined;
      throw this.#problemOf(error);
    }
  }

  async #redeem(fields: Record<string, string>, expectedScope: string): Promise<Tokens> {
    const { issuer, clientId, clientSecret = '' } = this.config;
    const reply = await this.fetch(`${issuer}/login/oauth/access_token`, {
      method: 'POST',
      headers: {
        accept: 'application/json',
        'content-type': 'application/x-www-form-urlencoded',
        'user-agent': 'postern',
      },
      body: String(new URLSearchParams({ client_id: clientId, client_secret: clientSecret, ...fields })),
      redirect: 'manual',
    });
    const json: unknown = await reply.json().catch(() => undefined);
    // GitHub reports errors with the status 200.
    const {
      error,
      access_token: access,
      refresh_token: refresh,
      scope,
    } = isObject(json) ? json : ({} as Record<string, unknown>);
    if (error === 'bad_verification_code' || error === 'bad_refresh_token') throw new TokenRefused(quote(error));
    if (typeof access !== 'string' || !/^[!-~]+$/.test(access)) {
      const cause = error === undefined ? `HTTP ${reply.status}` : quote(error);
      throw new Error(`GitHub gave no token (${cause}); check clientId, clientSecret and the app's callback URL`);
    }
    return {
      access,
      refresh: typeof refresh === 'string' ? refresh : LASTING + access,
      scope: typeof scope === 'string' ? scope.replace(/, */g, ' ') : expectedScope,
    };
  }

  async #person({ access, refresh, scope }: Tokens): Promise<SignedIn> {
    const { config } = this;
    const api = new GitHubApi(apiUrlOf(config.issuer), access, this.fetch);
    const asking = Promise.all([api.user(), api.list('/user/emails'), api.list('/user/orgs'), api.list('/user/teams')]);
    const [user, emails, orgs, teams] = await within(DEADLINE_MS, asking, () => {
      throw new ProviderDown(`${config.issuer}: no answer within ${DEADLINE_MS / 1000} s`);
    });
    const groups = orgs.items.map(({ login }) => nameOf(login));
    for (const { organization, slug } of teams.items) {
      const org = nameOf(isObject(organization) && organization.login);
      groups.push(org, `${org}/${nameOf(slug)}`);
    }
    const email = emails.items.find(({ primary, verified }) => primary === true && verified === true)?.email;
    const claims = {
      iss: config.issuer,
      // A login can be given up, and then taken by anybody. The number stays.
      sub: String(user.id),
      login: user.login,
      name: user.name ?? user.login,
      ...(typeof email === 'string' && { email, email_verified: true }),
      groups: [...new Set(groups)],
      scope,
      client_id: config.clientId,
    };
    const seesAll = scope.split(' ').some((granted) => SCOPES_FOR_GROUPS.includes(granted));
    return {
      provider: config,
      claims,
      groupsUnknown: !(seesAll && orgs.complete && teams.complete),
      refreshToken: refresh,
    };
  }

  #problemOf(error: unknown): Problem {
    if (error instanceof ProviderDown) return failures.down(this.label, error.message);
    return error instanceof TokenRefused ? failures.used(error.message) : failures.unusable(this.label, causeOf(error));
  }
}

function nameOf(value: unknown): string {
  if (typeof value === 'string' && value !== '') return value;
  throw new Error('GitHub listed an organization or a team without a name');
}
