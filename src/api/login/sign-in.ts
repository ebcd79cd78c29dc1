import { ChangeAudit } from '../../audit/write/change-audit.js';
import { AuthFailure } from '../../identity/authenticator.js';
import type { LoginCookie } from '../../identity/cookies/login-cookie.js';
import type { Cookies } from '../../identity/verifier.js';
import type { Identity } from '../../policy/identity.js';
import type { SharedParts } from '../../proxy/shared-parts.js';
import { personOf } from '../../sharing/people.js';
import { causeOf } from '../../telemetry/log-text.js';
import { openProvider } from './open-provider.js';
import type { Page } from './pages.js';
import { Problem } from './problem.js';
import type { Provider, SignedIn } from './provider.js';
import { returnAddress } from './return-address.js';
import { SessionRecords } from './session-records.js';
import { newTransaction, Transactions } from './transactions.js';

export interface Visit {
  readonly query: URLSearchParams;
  readonly cookies: Cookies;
  readonly requestId: string;
  readonly ip: string | undefined;
  /** Sent with the answer, even if that is a Problem. */
  readonly setCookies: string[];
}

/** A page, or the URL to go to. */
export type Outcome = Page | string;

/** Keeps what a provider said of a person, so that it can be asked again later. */
export interface AccountKeeper {
  signedIn(user: string, answer: SignedIn): Promise<void>;
}

/** The steps of signing in and out. */
export class SignIn {
  readonly providers = new Map<string, Provider>();
  readonly #shared: SharedParts;
  readonly #session: LoginCookie;
  readonly #transactions: Transactions;
  readonly #records: SessionRecords | undefined;
  readonly #accounts: AccountKeeper | undefined;

  constructor(shared: SharedParts, session: LoginCookie, accounts?: AccountKeeper) {
    const { config, baseUrl, secret, fleet, audit } = shared;
    this.#shared = shared;
    this.#session = session;
    this.#accounts = accounts;
    this.#transactions = new Transactions(session.cookies, secret);
    this.#records = fleet && new SessionRecords(fleet, new ChangeAudit(audit));
    for (const entry of config.auth.login) this.providers.set(entry.name, openProvider(entry, config, baseUrl));
  }

  async offer({ query, cookies }: Visit): Promise<Outcome> {
    const { baseUrl, fleet } = this.#shared;
    const returnTo = returnAddress(query.get('return'), baseUrl);
    const identity = await this.#identityOf(cookies);
    if (identity && !fleet?.revocations.check(identity)) {
      const onward = returnTo ? [{ label: 'Continue', url: returnTo }] : [];
      return { title: 'Signed in', text: signedInAs(identity), actions: [...onward, this.#signOutButton()] };
    }
    const search = returnTo ? `?${new URLSearchParams({ return: returnTo })}` : '';
    const actions = [...this.providers].map(([name, { label }]) => ({
      label: `Continue with ${label}`,
      url: `${baseUrl}/login/${name}${search}`,
    }));
    return { title: 'Sign in', text: 'Choose where your account is.', actions };
  }

  async start(provider: Provider, { query, cookies, setCookies }: Visit): Promise<Outcome> {
    const { baseUrl } = this.#shared;
    const returnTo = returnAddress(query.get('return'), baseUrl) ?? `${baseUrl}/login`;
    const transaction = newTransaction(provider.config.name, returnTo);
    const url = await provider.authorizationUrl(transaction, this.#accounts !== undefined);
    setCookies.push(...this.#transactions.keep(transaction, cookies));
    return url;
  }

  async finish(provider: Provider, { query, cookies, setCookies, requestId }: Visit): Promise<Outcome> {
    const { config, log } = this.#shared;
    const { name } = provider.config;
    const transaction = this.#transactions.find(name, query.get('state') ?? '', cookies);
    if (!transaction) {
      const hint =
        'no cookie matches the state; the browser must keep cookies for publicUrl, and replicas share a secret';
      throw new Problem(400, 'This sign-in has expired, or was not started in this browser.', hint);
    }
    setCookies.push(this.#transactions.clear(transaction));
    // A cookie that outgrew the header limit would shut its owner out of every page, sign-out too.
    const maxBytes = Math.floor(config.limits.headerBytes / 2);
    const answer = await provider.finish(query, transaction);
    const issued = this.#session.issue({ ...answer, maxBytes });
    if (issued instanceof AuthFailure) throw Problem.of(issued);
    await this.#records?.signedIn(issued.identity);
    const { id: user, tokenId: session, groupsUnknown } = issued.identity;
    if (user !== undefined) await this.#accounts?.signedIn(user, answer);
    log.info({ user, provider: name, session, groupsUnknown, requestId }, 'signed in');
    setCookies.push(...issued.setCookies);
    return transaction.returnTo;
  }

  async offerSignOut({ cookies }: Visit): Promise<Outcome> {
    const identity = await this.#identityOf(cookies);
    if (identity) return { title: 'Sign out', text: signedInAs(identity), actions: [this.#signOutButton()] };
    const text = 'You are not signed in to Postern. You may still be signed in at your provider.';
    return { title: 'Signed out', text, actions: [{ label: 'Sign in', url: `${this.#shared.baseUrl}/login` }] };
  }

  async signOut({ cookies, setCookies, requestId, ip }: Visit): Promise<Outcome> {
    const { baseUrl, log } = this.#shared;
    // Whatever the store says, the next person at this browser must not find the session.
    setCookies.push(...this.#session.clear());
    try {
      const identity = await this.#identityOf(cookies);
      if (identity?.id !== undefined) {
        await this.#records?.signedOut({ user: identity.id, auth: identity.auth, requestId, ip }, identity);
        log.info({ user: identity.id, session: identity.tokenId, requestId }, 'signed out');
        this.#records?.sweep().catch((error) => log.warn({ cause: causeOf(error) }, 'ended sessions stay revoked'));
      }
    } catch (error) {
      const message =
        'This browser is signed out, but the session could not be revoked: a copy of it would still work.';
      throw new Problem(503, message, causeOf(error));
    }
    return `${baseUrl}/logout`;
  }

  #signOutButton(): Page['actions'][number] {
    return { label: 'Sign out', url: new URL(`${this.#shared.baseUrl}/logout`).pathname, post: true };
  }

  async #identityOf(cookies: Cookies): Promise<Identity | undefined> {
    const credential = this.#session.pick(cookies);
    const verified = credential === undefined ? undefined : await this.#session.verify(credential);
    if (!(verified instanceof AuthFailure)) return verified?.identity;
    if (verified.kind === 'unavailable') throw Problem.of(verified);
    return undefined;
  }
}

function signedInAs(identity: Identity): string {
  const { id, name, email } = personOf(identity);
  return `You are signed in as ${name ? `${name} (${email ?? id})` : (email ?? id)}.`;
}
