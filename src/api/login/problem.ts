import type { AuthFailure } from '../../identity/authenticator.js';

/** Ends a sign-in or sign-out with a page. The message is for the person, the hint for the log. */
export class Problem extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly hint?: string,
  ) {
    super(message);
  }

  static of({ kind, message, hint }: AuthFailure): Problem {
    return new Problem(kind === 'unavailable' ? 503 : 403, message, hint);
  }
}
