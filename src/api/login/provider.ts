import type { LoginConfig } from '../../config/schema/login.js';
import type { SessionRequest } from '../../identity/cookies/login-cookie.js';
import { quote } from '../../telemetry/log-text.js';
import { Problem } from './problem.js';
import type { Transaction } from './transactions.js';

export interface SignedIn extends SessionRequest {
  readonly provider: LoginConfig;
  /** For `refresh`, if the provider gave one. It is a secret: keep it only encrypted. */
  readonly refreshToken?: string | undefined;
}

/** Saves the token that has just replaced the one given, which would be lost if a later step of the refresh failed. */
export type Renewal = (refreshToken: string) => Promise<unknown>;

/** Where people sign in. Its methods throw only Problems. */
export interface Provider {
  readonly config: LoginConfig;
  readonly label: string;
  /** With `offline`, it also asks for a refresh token. */
  authorizationUrl(transaction: Transaction, offline?: boolean): Promise<string>;
  /** Redeems the provider's answer for verified claims. */
  finish(answer: URLSearchParams, transaction: Transaction): Promise<SignedIn>;
  /**
   * The person as they are now, or undefined if the provider no longer vouches for them. An outage is a Problem.
   * An answer without a `refreshToken` means that the provider says nothing of people at a refresh.
   */
  refresh(refreshToken: string, earlier: SignedIn['claims'], onRotated?: Renewal): Promise<SignedIn | undefined>;
}

/** What every kind of provider tells a person whose sign-in fails. */
export const failures = {
  down: (label: string, hint: string): Problem =>
    new Problem(503, `${label} is not answering. Try again in a moment.`, hint),
  declined: (label: string, code: string, description: unknown): Problem =>
    new Problem(403, `${label} did not sign you in (${quote(code)}).`, `${quote(code)}: ${quote(description)}`),
  used: (hint: string): Problem => new Problem(400, 'This sign-in has expired or was used already.', hint),
  unusable: (label: string, hint: string): Problem =>
    new Problem(502, `The answer from ${label} could not be used. Postern's log has the cause.`, hint),
};
