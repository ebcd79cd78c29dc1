import { randomBytes } from 'node:crypto';
import type { OwnCookies } from '../../identity/cookies/own-cookies.js';
import { Seal } from '../../identity/seal.js';
import type { Secret } from '../../identity/secret.js';
import type { Cookies } from '../../identity/verifier.js';

const LIFETIME_MS = 10 * 60_000;
const MAX_PENDING = 5;

/** A sign-in that has gone to the provider. */
export interface Transaction {
  readonly provider: string;
  readonly state: string;
  readonly nonce: string;
  readonly verifier: string;
  readonly returnTo: string;
  readonly expiresAt: number;
}

const random = (): string => randomBytes(32).toString('base64url');

export function newTransaction(provider: string, returnTo: string): Transaction {
  return {
    provider,
    returnTo,
    state: random(),
    nonce: random(),
    verifier: random(),
    expiresAt: Date.now() + LIFETIME_MS,
  };
}

/** Each is kept in a cookie of its own, so that tabs do not disturb each other and any replica can finish it. */
export class Transactions {
  readonly #cookies: OwnCookies;
  readonly #seal: Seal<Transaction>;
  readonly #prefix: string;

  constructor(cookies: OwnCookies, secret: Secret) {
    this.#cookies = cookies;
    this.#seal = new Seal(secret, 'login transaction');
    this.#prefix = `${cookies.stem}.tx.`;
  }

  /** Set-Cookie values that keep it, and drop the oldest of too many. Browsers send the oldest first. */
  keep(transaction: Transaction, sent: Cookies): string[] {
    const pending = Object.keys(sent).filter(
      (name) => name.startsWith(this.#prefix) && /^[\w-]{12}$/.test(name.slice(this.#prefix.length)),
    );
    const dropped = pending.slice(0, 1 - MAX_PENDING).slice(0, 20);
    const kept = this.#cookies.set(this.#nameOf(transaction.state), this.#seal.close(transaction) ?? '', LIFETIME_MS);
    return [...dropped.map((name) => this.#cookies.clear(name)), kept];
  }

  find(provider: string, state: string, sent: Cookies): Transaction | undefined {
    const found = this.#seal.open(sent[this.#nameOf(state)] ?? '');
    return found?.state === state && found.provider === provider && Date.now() < found.expiresAt ? found : undefined;
  }

  clear({ state }: Transaction): string {
    return this.#cookies.clear(this.#nameOf(state));
  }

  #nameOf(state: string): string {
    return this.#prefix + state.slice(0, 12);
  }
}
