import type { RouteConfig } from '../../config/schema/route.js';
import { covers, foldedPath } from '../../config/schema/route-paths.js';
import { CredentialRefusals } from '../../http/credential-refusals.js';
import type { Exchange } from '../../http/exchange.js';
import { answerPreflight } from '../../http/origin-check.js';
import { ProtectedResource } from '../../http/protected-resource.js';
import { type Denial, INTERNAL_ERROR, SHUTTING_DOWN } from '../../http/refusal.js';
import { type Authenticator, AuthFailure, type AuthResult } from '../../identity/authenticator.js';
import { type Decision, passes } from '../../policy/decision.js';
import { ANONYMOUS, type Identity } from '../../policy/identity.js';
import { Throttle } from '../../telemetry/throttle.js';
import type { SharedParts } from '../guarded-server.js';
import { shutOut } from '../request/denial-response.js';
import { AGENT_TYPE, RouteAccess } from './access.js';
import { RouteHeaders } from './headers.js';
import { checkRequest, VERBS } from './request-checks.js';
import { RouteRecorder } from './route-recorder.js';
import { RouteRelay, type RouteRelayParts } from './route-relay.js';
import type { RouteShare } from './route-share.js';
import { RouteTarget } from './target.js';

const NO_POLICY = { current: { advertisedScopes: [] } };
const RETRY_MS = 1000;

/** The way through one route: identify, decide, record, forward. It ends the requests of callers who lose access. */
export class GuardedRoute {
  readonly resource: ProtectedResource;
  readonly #shared: SharedParts;
  readonly #share: RouteShare;
  readonly #innerRoutes: readonly string[];
  readonly #authenticator: Authenticator;
  readonly #refusals: CredentialRefusals;
  readonly #access: RouteAccess;
  readonly #recorder: RouteRecorder;
  readonly #relayParts: RouteRelayParts;
  readonly #logThrottle = new Throttle();
  #retry: NodeJS.Timeout | undefined;

  constructor(
    readonly config: RouteConfig,
    shared: SharedParts,
    share: RouteShare,
  ) {
    const { baseUrl, identities, fleet, open, audit, metrics } = shared;
    const { routes, admins, auth } = shared.config;
    const { path, agent, sandbox = identities.stripCookies !== undefined || admins !== undefined } = config;
    const log = shared.log.child({ route: path });
    const target = new RouteTarget(config, baseUrl);
    const own = foldedPath(path);
    this.resource = new ProtectedResource(baseUrl, path, identities.issuers, NO_POLICY, auth);
    this.#shared = shared;
    this.#share = share;
    this.#innerRoutes = routes.map((route) => foldedPath(route.path)).filter((one) => one !== own && covers(own, one));
    this.#authenticator = identities.forResource(this.resource.url);
    this.#refusals = new CredentialRefusals(this.resource, log);
    this.#access = new RouteAccess(config, fleet);
    this.#recorder = new RouteRecorder(config, audit, metrics);
    this.#relayParts = {
      target,
      headers: new RouteHeaders(config, target, identities.stripCookies, sandbox),
      expired: this.resource.refuseCredential(new AuthFailure('invalid', 'The credential has expired')),
      isDraining: () => open.draining,
      onStreams: (change) => metrics.openStreams.inc({ server: path }, change),
      onFault: ({ requestId }, cause, message) => {
        metrics.upstreamErrors.inc({ server: path, cause });
        if (this.#logThrottle.admits(message)) log.warn({ requestId }, message);
      },
    };
    fleet?.onRevocation(() => this.#recheck());
    fleet?.onAclChange(({ resource }) => {
      if (agent !== undefined && (!resource || (resource.type === AGENT_TYPE && resource.id === agent)))
        this.#recheck();
    });
  }

  handle(exchange: Exchange): void {
    this.#after(exchange, exchange.req, (req) => {
      const { browsers } = this.#shared;
      const tooMany = this.#share.track(exchange);
      const denial = browsers.check(exchange) ?? tooMany ?? checkRequest(req, this.#innerRoutes);
      if (denial) this.#deny(exchange, denial);
      else if (req.method === 'OPTIONS' && req.headers['access-control-request-method'])
        answerPreflight(exchange, VERBS);
      else this.#after(exchange, this.#authenticator.authenticate(req.headers), (who) => this.#decide(exchange, who));
    });
  }

  /** An agent's streams answer a POST, so shutdown would otherwise wait for them as for calls. */
  endStreams(): void {
    clearTimeout(this.#retry);
    for (const exchange of this.#running()) exchange.relay?.interrupt(SHUTTING_DOWN);
  }

  #decide(exchange: Exchange, presented: AuthResult): void {
    // Opening a status page must not take `auth.anonymous`, which would open the servers too.
    const needsNone =
      presented instanceof AuthFailure && presented.kind === 'missing' && this.config.who?.includes('anyone');
    const result = needsNone ? ANONYMOUS : presented;
    if (result instanceof AuthFailure) {
      this.#deny(exchange, this.#refusals.of(exchange, result));
      return;
    }
    exchange.identity = result;
    exchange.judgedBy = this.config.path;
    this.#after(exchange, this.#access.decide(result), (decision) => {
      // It was ended while the store was being asked.
      if (exchange.res.writableEnded) return;
      if (this.#shared.open.draining) this.#deny(exchange, SHUTTING_DOWN);
      else if (!passes(decision)) this.#deny(exchange, this.#denialOf(result, decision));
      else
        this.#recorder.record(exchange, decision, () =>
          this.#after(exchange, result, () => this.#forward(exchange, result)),
        );
    });
  }

  #forward(exchange: Exchange, identity: Identity): void {
    if (exchange.closed) return;
    const relay = new RouteRelay(this.#relayParts, exchange);
    exchange.relay = relay;
    relay.start(identity);
  }

  #denialOf(identity: Identity, decision: Decision): Denial {
    const denial = shutOut(decision, this.resource);
    const maySignIn = denial.status === 403 && identity.auth === 'anonymous' && this.resource.offersSignIn;
    return maySignIn ? { ...denial, status: 401, headers: this.resource.signInChallenge(undefined) } : denial;
  }

  #deny(exchange: Exchange, denial: Denial): void {
    this.#recorder.record(exchange, { decision: 'deny', reason: denial.reason }, () => exchange.refuse(denial));
  }

  #running(): Exchange[] {
    return this.#shared.open.all().filter(({ judgedBy }) => judgedBy === this.config.path);
  }

  #recheck(): void {
    for (const exchange of this.#running()) {
      const identity = exchange.identity as Identity;
      this.#after(exchange, this.#access.decide(identity), (decision) => {
        if (passes(decision) || exchange.closed || exchange.res.writableEnded) return;
        if (decision.reason === 'unavailable') {
          this.#retry ??= setTimeout(() => {
            this.#retry = undefined;
            this.#recheck();
          }, RETRY_MS).unref();
          return;
        }
        this.#recorder.recordAfterwards(exchange, decision);
        exchange.interrupt(this.#denialOf(identity, decision));
      });
    }
  }

  /** Goes on at once where the value is at hand. Whatever goes wrong ends in a refusal. */
  #after<T>(exchange: Exchange, value: T | Promise<T>, next: (value: T) => void): void {
    const failed = (error: unknown): void => {
      if (this.#logThrottle.admits(String(error))) {
        this.#shared.log.error(
          { requestId: exchange.requestId, err: error },
          'internal error: the request was refused',
        );
      }
      this.#recorder.recordAfterwards(exchange, { decision: 'deny', reason: INTERNAL_ERROR.reason });
      exchange.interrupt(INTERNAL_ERROR);
    };
    try {
      if (value instanceof Promise) value.then(next).catch(failed);
      else next(value);
    } catch (error) {
      failed(error);
    }
  }
}
