import { setTimeout as sleep } from 'node:timers/promises';
import type { OAuthConfig } from '../../config/schema/oauth.js';
import { AuthFailure } from '../../identity/authenticator.js';
import { identityOfSignIn } from '../../identity/cookies/login-cookie.js';
import { Seal } from '../../identity/seal.js';
import type { VerifierParts } from '../../identity/verifier.js';
import type { Identity } from '../../policy/identity.js';
import { type Grants, OAUTH_ACTOR } from '../../sharing/grants/grants.js';
import { type Account, accountId, accountRows, type Rows } from '../../sharing/grants/records.js';
import type { Store } from '../../store/store.js';
import { Problem } from '../login/problem.js';
import type { Provider, SignedIn } from '../login/provider.js';

/** Longer than any provider is given to answer, so that only a replica that has died leaves its lock behind. */
const LOCK_MS = 30_000;
const WAIT_MS = 8000;
const POLL_MS = 100;
const MARGIN_MS = 3_600_000;

/** A person as their provider last described them. */
export interface Person {
  readonly identity: Identity;
  /** Whether the provider can be asked about them again. */
  readonly renewable: boolean;
}

/** Keeps the one copy of each person's refresh token at their provider, and asks the provider with it. */
export class Accounts {
  readonly #rows: Rows<Account>;
  readonly #seal: Seal<{ id: string; token: string }>;

  constructor(
    store: Store,
    private readonly grants: Grants,
    private readonly providers: ReadonlyMap<string, Provider>,
    private readonly settings: OAuthConfig,
    private readonly parts: VerifierParts,
  ) {
    this.#rows = accountRows(store);
    this.#seal = new Seal(parts.secret, 'provider refresh token');
  }

  async signedIn(user: string, answer: SignedIn): Promise<void> {
    const id = accountId(user, answer.provider.name);
    await this.#rows.update(id, (earlier) => {
      // Some providers give a refresh token only the first time.
      const kept = earlier && this.#personOf(id, user, earlier) ? earlier.refreshToken : undefined;
      return { ...this.#recordOf(id, answer, kept), signedInAt: Date.now() };
    });
  }

  /** From the store alone. */
  async known(user: string, provider: string): Promise<Person | undefined> {
    const id = accountId(user, provider);
    const account = await this.#rows.get(id);
    return account && this.#personOf(id, user, account);
  }

  /**
   * Asks the provider again, unless it has answered within `maxAge` or cannot be asked. If it no longer vouches for the
   * person, their grants end. One replica asks at a time: a provider that rotates would take two uses for a theft.
   */
  async current(user: string, provider: string, maxAge = 0): Promise<Person | undefined> {
    const id = accountId(user, provider);
    const began = Date.now();
    for (;;) {
      const account = await this.#rows.get(id);
      const person = account && this.#personOf(id, user, account);
      if (!account || !person?.renewable || account.checkedAt > began - maxAge) return person;
      const locked = await this.#rows.update(id, (now) =>
        now?.checkedAt === account.checkedAt && (now.lockedUntil ?? 0) <= Date.now()
          ? { ...now, lockedUntil: Date.now() + LOCK_MS }
          : undefined,
      );
      if (locked) {
        await this.#ask(id, user, locked);
        return this.known(user, provider);
      }
      if (Date.now() - began > WAIT_MS)
        throw new Problem(503, 'The provider is slow to answer. Try again in a moment.');
      await sleep(POLL_MS);
    }
  }

  async #ask(id: string, user: string, account: Account): Promise<void> {
    const { name } = account.provider;
    // What a sign-in has written in the meantime is newer than this answer.
    const change = (edit: (now: Account) => Account): Promise<Account | undefined> =>
      this.#rows.update(id, (now) => (now?.signedInAt === account.signedInAt ? edit(now) : undefined));
    const keep = (token: string): Promise<unknown> =>
      change((now) => ({ ...now, refreshToken: this.#seal.close({ id, token }) }));
    let answer: SignedIn | undefined;
    const token = this.#tokenOf(id, account) ?? '';
    try {
      answer = await this.providers.get(name)?.refresh(token, account.claims, keep);
    } catch (error) {
      await change((now) => ({ ...now, lockedUntil: undefined }));
      throw error;
    }
    if (answer && answer.refreshToken === undefined) {
      // The provider cannot be asked, so the person's grants end with their sign-in.
      await change((now) => ({ ...now, refreshToken: undefined, lockedUntil: undefined }));
      return;
    }
    const written = await change((now) =>
      answer
        ? { ...this.#recordOf(id, answer), signedInAt: now.signedInAt }
        : { ...now, refreshToken: undefined, expiresAt: 0 },
    );
    if (!written || (answer && this.#personOf(id, user, written))) return;
    for (const [grantId, grant] of await this.grants.of(user)) {
      if (grant.provider === name) await this.grants.end(OAUTH_ACTOR, grantId, 'the provider refused the person');
    }
  }

  #recordOf(id: string, answer: SignedIn, earlierToken?: string): Omit<Account, 'signedInAt'> {
    const { provider, claims, groupsUnknown, refreshToken: token } = answer;
    const refreshToken = token === undefined ? earlierToken : this.#seal.close({ id, token });
    const { refreshTokenLifetime, accessTokenLifetime } = this.settings;
    const grantsLast = refreshToken === undefined ? 0 : Math.max(refreshTokenLifetime, accessTokenLifetime);
    return {
      provider: { name: provider.name, issuer: provider.issuer, clientId: provider.clientId },
      claims,
      groupsUnknown,
      refreshToken,
      checkedAt: Date.now(),
      expiresAt: Date.now() + Math.max(provider.sessionLifetime, grantsLast) + MARGIN_MS,
    };
  }

  #tokenOf(id: string, { refreshToken }: Account): string | undefined {
    const opened = refreshToken === undefined ? undefined : this.#seal.open(refreshToken);
    return opened?.id === id ? opened.token : undefined;
  }

  /** Undefined if the provider has left the config, or the claims now name somebody else. */
  #personOf(id: string, user: string, account: Account): Person | undefined {
    const identity = identityOfSignIn(account, this.parts);
    if (identity instanceof AuthFailure || identity.id !== user) return undefined;
    return { identity, renewable: this.#tokenOf(id, account) !== undefined };
  }
}
