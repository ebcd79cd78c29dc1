import { linkToAskFor } from '../../access/lacking-access.js';
import type { Verdict } from '../../audit/write/line.js';
import type { RouteConfig } from '../../config/schema/route.js';
import { covers, foldedPath } from '../../config/schema/route-paths.js';
import { Admission, type Admitted } from '../../http/admission.js';
import type { Exchange } from '../../http/exchange.js';
import type { ExchangeLimit } from '../../http/open-exchanges.js';
import { ProtectedResource } from '../../http/protected-resource.js';
import { type Denial, Denied, SHUTTING_DOWN } from '../../http/refusal.js';
import type { ReplyCarrier, Running, RunningRequests } from '../../http/running-requests.js';
import { egressToUpstream, outboundNodeAgent } from '../../outbound/outbound.js';
import { type Decision, passes } from '../../policy/decision.js';
import type { Identity } from '../../policy/identity.js';
import { AGENT_TYPE, PERMISSION_BITS } from '../../policy/permissions.js';
import { Evictions } from '../live/evictions.js';
import { Recorder } from '../recorder.js';
import { denialOfCaller, withAccessLink } from '../request/denial-response.js';
import type { SharedParts } from '../shared-parts.js';
import { upstreamReports } from '../upstream-reports.js';
import { RouteAccess } from './access.js';
import { type RouteRequest, routeDescriber } from './describer.js';
import { RouteHeaders } from './headers.js';
import { checkRequest, VERBS } from './request-checks.js';
import { RouteRelay, type RouteRelayParts } from './route-relay.js';
import { RouteTarget } from './target.js';

const NO_POLICY = { current: { advertisedScopes: [] } };

interface RunningOnRoute extends Running {
  relay: ReplyCarrier | undefined;
}

/** The way through one route: admit, decide, record, forward. It ends the requests of callers who lose access. */
export class GuardedRoute {
  readonly resource: ProtectedResource;
  readonly #shared: SharedParts;
  readonly #admission: Admission;
  readonly #access: RouteAccess;
  readonly #recorder: Recorder<RouteRequest>;
  readonly #running: RunningRequests<RunningOnRoute>;
  readonly #relayParts: RouteRelayParts;

  constructor(
    readonly config: RouteConfig,
    shared: SharedParts,
    share: ExchangeLimit,
  ) {
    const { baseUrl, identities, fleet, open, audit, metrics } = shared;
    const { routes, admins, auth, keepAlive } = shared.config;
    const { path, who, sandbox = identities.stripCookies !== undefined || admins !== undefined } = config;
    const log = shared.log.child({ route: path });
    const target = new RouteTarget(config, baseUrl);
    const own = foldedPath(path);
    const inner = routes.map((route) => foldedPath(route.path)).filter((one) => one !== own && covers(own, one));
    const resource = new ProtectedResource(baseUrl, path, identities.issuers, NO_POLICY, auth);
    // Opening a status page must not take `auth.anonymous`, which would open the servers too.
    const anonymous = who?.includes('anyone') ? 'always' : undefined;
    this.resource = resource;
    this.#shared = shared;
    this.#admission = new Admission(
      { ...shared, log },
      {
        share,
        admitsWhileDraining: true,
        checkRequest: (req) => checkRequest(req, inner),
        preflight: { methods: VERBS, forwardsOptions: true },
        credentials: { authenticator: identities.forResource(resource.url), resource, anonymous },
      },
    );
    this.#access = new RouteAccess(config, fleet);
    this.#recorder = new Recorder(routeDescriber(config), audit, metrics);
    this.#running = open.newGroup();
    this.#relayParts = {
      ...upstreamReports(path, resource, metrics, log),
      target,
      agent: outboundNodeAgent(egressToUpstream(shared.config.egressProxy, target.url), target.url),
      keepAlive,
      headers: new RouteHeaders(config, target, identities, sandbox),
    };
    this.#evictOnChanges();
  }

  async handle(exchange: Exchange): Promise<void> {
    let admitted: Admitted | undefined;
    try {
      admitted = await this.#admission.admit(exchange);
      if (admitted) await this.#decideAndForward(admitted);
    } catch (error) {
      const { denial, findings } = this.#admission.denied(exchange, error);
      const verdict = this.#verdict({ decision: 'deny', reason: denial.reason });
      const failure = await this.#recorder.record(admitted ?? { exchange, identity: findings.identity }, [verdict]);
      exchange.refuse(failure ?? denial);
    }
  }

  async #decideAndForward(request: Admitted): Promise<void> {
    const { exchange, identity } = request;
    const running: RunningOnRoute = {
      exchange,
      credentials: [identity],
      // An agent's streams answer a POST, so only the relay can tell which requests shutdown should wait for.
      isLongLived: true,
      relay: undefined,
      refuse: (refusal) => exchange.refuse(refusal),
    };
    this.#running.add(running);
    const decision = await this.#access.decide(identity);
    // Its caller may have been evicted while the store was being asked.
    if (exchange.res.writableEnded) return;
    if (this.#shared.open.draining) throw new Denied(SHUTTING_DOWN);
    if (!passes(decision)) throw new Denied(this.#denialOf(identity, decision));
    const failure = await this.#recorder.record(request, [this.#verdict(decision)]);
    if (failure) exchange.refuse(failure);
    if (failure || exchange.isOver) return;
    const relay = new RouteRelay(this.#relayParts, request);
    running.relay = relay;
    relay.start();
  }

  #evictOnChanges(): void {
    const { fleet } = this.#shared;
    const { agent } = this.config;
    const evictions = new Evictions({
      running: this.#running,
      decide: (identity) => this.#access.decide(identity),
      record: ({ exchange }, identity, decision) => {
        this.#recorder.recordAfterwards({ exchange, identity }, this.#verdict(decision));
        return this.#denialOf(identity, decision);
      },
    });
    fleet?.onRevocation(() => void evictions.recheck());
    fleet?.onAclChange(({ resource }) => {
      const mayBeThisAgent = !resource || (resource.type === AGENT_TYPE && resource.id === agent);
      if (agent !== undefined && mayBeThisAgent) void evictions.recheck();
    });
  }

  #verdict(decision: Decision): Verdict {
    const { path, agent } = this.config;
    return { decision, type: agent === undefined ? 'route' : AGENT_TYPE, name: agent ?? path };
  }

  #accessLink(identity: Identity, { reason }: Decision): string | undefined {
    const { config, baseUrl } = this.#shared;
    const { agent: id } = this.config;
    if (!config.accessRequests || reason !== 'acl' || identity.id === undefined || id === undefined) return undefined;
    return linkToAskFor({ type: AGENT_TYPE, id, bit: PERMISSION_BITS.VIEW }, baseUrl);
  }

  #denialOf(identity: Identity, decision: Decision): Denial {
    const denial = withAccessLink(denialOfCaller(decision, this.resource), this.#accessLink(identity, decision));
    const maySignIn = denial.status === 403 && identity.auth === 'anonymous' && this.resource.offersSignIn;
    return maySignIn ? { ...denial, status: 401, headers: this.resource.signInChallenge(undefined) } : denial;
  }
}
