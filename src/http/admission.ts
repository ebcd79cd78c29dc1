import type { IncomingMessage } from 'node:http';
import { type Authenticator, AuthFailure } from '../identity/authenticator.js';
import { ANONYMOUS, type Identity } from '../policy/identity.js';
import type { Log } from '../telemetry/log.js';
import { Throttle } from '../telemetry/throttle.js';
import type { Exchange } from './exchange.js';
import { FREE_HEAD_BYTES } from './memory-budget.js';
import type { ExchangeLimit, OpenExchanges } from './open-exchanges.js';
import { answerPreflight, type BrowserAccess } from './origin-check.js';
import type { ProtectedResource } from './protected-resource.js';
import { type Denial, Denied, INTERNAL_ERROR, SHUTTING_DOWN } from './refusal.js';

const CREDENTIAL_REQUIRED = new AuthFailure('missing', 'A credential is required');

/** A request that has passed admission. */
export interface Admitted {
  readonly exchange: Exchange;
  readonly identity: Identity;
}

export interface AdmissionParts {
  readonly open: OpenExchanges;
  readonly browsers: BrowserAccess;
  readonly log: Log;
}

/** How one kind of endpoint uses the chain. The fields are in the order of its steps. */
export interface AdmissionRules {
  /** A share of `limits.openRequests` that this endpoint must stay within too. */
  readonly share?: ExchangeLimit;
  /** Set if the endpoint refuses requests during shutdown by itself, because some requests must still pass. */
  readonly admitsWhileDraining?: boolean;
  /** Checks that need no caller, and so run before authentication. */
  readonly checkRequest?: (req: IncomingMessage) => Denial | undefined;
  /** The methods that a CORS preflight is told. With `forwardsOptions`, any other OPTIONS request goes on. */
  readonly preflight?: { readonly methods: string; readonly forwardsOptions?: boolean };
  /** Absent where no credential is read, and every caller is anonymous. */
  readonly credentials?: {
    readonly authenticator: Authenticator;
    readonly resource: ProtectedResource;
    /** Whether a caller without a credential gets in. Default: as `auth.anonymous` says. */
    readonly anonymous?: 'always' | 'never' | undefined;
  };
  /** Endpoints that end running requests check revocations in their decision instead, which they repeat. */
  readonly checkRevocation?: (identity: Identity) => Denial | undefined;
}

/** The checks that every endpoint makes before it reads a body: capacity, origin, credential, revocation, header size. */
export class Admission {
  readonly #parts: AdmissionParts;
  readonly #rules: AdmissionRules;
  readonly #logThrottle = new Throttle();

  constructor({ open, browsers, log }: AdmissionParts, rules: AdmissionRules) {
    this.#parts = { open, browsers, log };
    this.#rules = rules;
  }

  /** Throws Denied. Undefined: it was a preflight, and has been answered. */
  async admit(exchange: Exchange): Promise<Admitted | undefined> {
    const { preflight, credentials, checkRevocation } = this.#rules;
    const { method, headers } = exchange.req;
    const refused = this.#checkRequest(exchange);
    if (refused) throw new Denied(refused);
    if (preflight && method === 'OPTIONS' && (!preflight.forwardsOptions || headers['access-control-request-method'])) {
      answerPreflight(exchange, preflight.methods);
      return undefined;
    }
    const checked = credentials?.authenticator.authenticate(headers) ?? ANONYMOUS;
    const presented = checked instanceof Promise ? await checked : checked;
    const identity = credentials ? this.#identify(exchange, presented, credentials) : ANONYMOUS;
    const denial = checkRevocation?.(identity) ?? this.#claimForHeaders(exchange, identity);
    if (denial) throw new Denied(denial, { identity });
    return { exchange, identity };
  }

  /** The denial for whatever was thrown at this or a later stage. An unexpected error is logged. */
  denied({ requestId }: Exchange, error: unknown): Denied {
    if (error instanceof Denied) return error;
    if (this.#logThrottle.admits(String(error))) {
      this.#parts.log.error({ requestId, err: error }, 'internal error: the request was refused');
    }
    return new Denied(INTERNAL_ERROR);
  }

  #checkRequest(exchange: Exchange): Denial | undefined {
    const { open, browsers } = this.#parts;
    const { share, admitsWhileDraining, checkRequest } = this.#rules;
    const tooMany = open.add(exchange) ?? share?.add(exchange);
    const shuttingDown = open.draining && !admitsWhileDraining ? SHUTTING_DOWN : undefined;
    // The origin comes first, so that a page can read the other refusals.
    return browsers.check(exchange) ?? tooMany ?? shuttingDown ?? checkRequest?.(exchange.req);
  }

  #identify(
    { requestId }: Exchange,
    presented: Identity | AuthFailure,
    { resource, anonymous }: NonNullable<AdmissionRules['credentials']>,
  ): Identity {
    if (!(presented instanceof AuthFailure)) {
      if (anonymous !== 'never' || presented.id !== undefined) return presented;
      throw new Denied(resource.refuseCredential(CREDENTIAL_REQUIRED));
    }
    const { kind, message, hint } = presented;
    if (kind === 'missing' && anonymous === 'always') return ANONYMOUS;
    if (kind !== 'missing' && this.#logThrottle.admits(hint ?? message)) {
      const outcome = kind === 'unavailable' ? 'credential could not be checked' : 'credential rejected';
      this.#parts.log.warn({ requestId, cause: message, hint }, outcome);
    }
    throw new Denied(resource.refuseCredential(presented));
  }

  #claimForHeaders(exchange: Exchange, identity: Identity): Denial | undefined {
    const { rawHeaders, url = '' } = exchange.req;
    let excess = url.length - FREE_HEAD_BYTES;
    for (const text of rawHeaders) excess += text.length;
    return excess > 0 ? exchange.claim(this.#parts.open.heads, identity).resize(excess) : undefined;
  }
}
