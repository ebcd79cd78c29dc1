import type { AuthFailure } from '../identity/authenticator.js';
import type { Log } from '../telemetry/log.js';
import { Throttle } from '../telemetry/throttle.js';
import type { Exchange } from './exchange.js';
import type { ProtectedResource } from './protected-resource.js';
import type { Denial } from './refusal.js';

/** Answers for credentials that were not accepted, and tells the operator why. */
export class CredentialRefusals {
  readonly #log: Log;
  readonly #throttle = new Throttle();

  constructor(
    readonly resource: ProtectedResource,
    log: Log,
  ) {
    this.#log = log;
  }

  of({ requestId }: Exchange, failure: AuthFailure): Denial {
    const { kind, message, hint } = failure;
    if (kind !== 'missing' && this.#throttle.admits(hint ?? message)) {
      const outcome = kind === 'unavailable' ? 'credential could not be checked' : 'credential rejected';
      this.#log.warn({ requestId, cause: message, hint }, outcome);
    }
    return this.resource.refuseCredential(failure);
  }
}
