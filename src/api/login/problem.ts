import { AuditUnavailable } from '../../audit/write/change-audit.js';
import { Denied } from '../../http/refusal.js';
import type { AuthFailure } from '../../identity/authenticator.js';
import { StoreUnavailable } from '../../store/store.js';
import { causeOf } from '../../telemetry/log-text.js';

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

export function problemOf(error: unknown): Problem {
  if (error instanceof Problem) return error;
  if (error instanceof Denied) return new Problem(error.denial.status, error.denial.message);
  if (error instanceof AuditUnavailable) return new Problem(503, `${error.message}.`);
  return error instanceof StoreUnavailable
    ? new Problem(503, 'The store is not answering. Try again in a moment.', error.message)
    : new Problem(500, 'Postern failed. Its log has the cause.', causeOf(error));
}
