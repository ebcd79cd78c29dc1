import { Authorizer } from '../access/authorizer.js';
import { accessRequestLink } from '../access/lacking-access.js';
import { LivePolicy } from '../access/live-policy.js';
import { RateLimiter } from '../access/rate-limiter.js';
import { TaskOwners } from '../access/task-owners.js';
import type { Verdict } from '../audit/write/line.js';
import type { ServerConfig } from '../config/config.js';
import type { Exchange } from '../http/exchange.js';
import { ProtectedResource } from '../http/protected-resource.js';
import type { Denial } from '../http/refusal.js';
import { StoredPolicy } from '../sharing/policies/stored.js';
import { keysFromFile, keysFromSecret } from '../upstream/credentials/assertion-keys.js';
import { Assertions } from '../upstream/credentials/assertions.js';
import { AnnouncedLists } from '../upstream/list-capabilities.js';
import { Catalog } from '../upstream/seen-names.js';
import { StdioUpstream } from '../upstream/stdio/upstream.js';
import { HttpUpstream } from '../upstream/streamable-http.js';
import type { Upstream } from '../upstream/upstream.js';
import { Evictions } from './live/evictions.js';
import { ListChanges } from './live/notify-list-changed.js';
import { applyChangesLive } from './live/subscribe.js';
import { Recorder } from './recorder.js';
import { denialOf } from './request/denial-response.js';
import { CallDescriber } from './request/describer.js';
import { handleRequest, type Stages } from './request/pipeline.js';
import { verdictOn } from './request/record.js';
import type { Known } from './request/request.js';
import type { RunningCall } from './request/running-call.js';
import { createStages } from './request/stages.js';
import type { SharedParts } from './shared-parts.js';

/** One configured server, with the stages that stand before it. */
export class GuardedServer {
  readonly policy: LivePolicy;
  readonly resource: ProtectedResource;
  readonly upstream: Upstream;
  readonly assertions: Assertions | undefined;
  readonly #stages: Stages;
  readonly #evictions: Evictions<RunningCall>;

  constructor(
    readonly config: ServerConfig,
    shared: SharedParts,
  ) {
    const { baseUrl, secret, fleet, identities, open, audit, metrics } = shared;
    const { limits, auth } = shared.config;
    const { name, id: serverId, assertion } = config;
    const log = shared.log.child({ server: name });
    const policy = new LivePolicy(name, config.policy === 'store' ? undefined : config.policy, metrics, shared.log);
    if (config.policy === 'store') fleet?.add(new StoredPolicy(fleet.store, name, (load) => policy.adopt(load)));
    const resource = new ProtectedResource(baseUrl, config.path, identities.issuersOf(config.auth), policy, {
      ...auth,
      ...config.auth,
    });
    const upstream = config.stdio
      ? new StdioUpstream(name, config.stdio, limits, metrics, log, {
          keepAlive: shared.config.keepAlive,
          replies: open.replies,
        })
      : new HttpUpstream(config, log);
    const keys = assertion?.keyFile ? keysFromFile(assertion.keyFile, log) : keysFromSecret(secret);
    const assertions = assertion && new Assertions(assertion, baseUrl, config.url, keys);
    const catalog = new Catalog(new AnnouncedLists(name, fleet?.store));
    const authorizer = new Authorizer({
      serverName: name,
      serverId,
      policy,
      fleet,
      tasks: new TaskOwners(name, fleet?.store, config.stdio !== undefined),
      rateLimiter: new RateLimiter(name, fleet),
      workSteps: limits.workSteps,
      admitsAnonymous: auth.anonymous,
      log,
    });
    const describer = new CallDescriber(name, policy, catalog, audit);
    const recorder = new Recorder(describer, audit, metrics);
    const observer = shared.observers?.forServer(config, describer);
    const running = open.newGroup<RunningCall>();
    const denialFor = (request: Known, verdict: Verdict): Denial => {
      const link = shared.config.accessRequests
        ? accessRequestLink({ authorizer, serverId, baseUrl }, request, verdict.decision)
        : undefined;
      return denialOf(request, verdict, resource, config.denyStatus, policy.current, link);
    };
    const evictions = new Evictions({
      running,
      decide: (identity) => authorizer.entry(identity),
      record: ({ exchange, envelope, message }, identity, decision) => {
        const request = { exchange, identity, envelope, message };
        const verdict = verdictOn(request, decision);
        recorder.recordAfterwards(request, verdict);
        return denialFor(request, verdict);
      },
    });
    const listChanges = new ListChanges(catalog, () => running.all());
    applyChangesLive({ serverName: name, serverId, policy, fleet, evictions, listChanges });
    // After the evictions, so that a running call is answered with its denial and not with the child's end.
    if (upstream instanceof StdioUpstream) {
      fleet?.onRevocation(() => upstream.endRevoked((identity) => fleet.revocations.check(identity) !== undefined));
    }

    const authenticator = identities.forServer(resource.url, config.auth);
    const parts = { resource, authenticator, authorizer, upstream, assertions, catalog, recorder, running };
    const stages = createStages({ ...parts, server: config, observer, denialOf: denialFor }, { ...shared, log });
    this.#stages = observer?.around(stages) ?? stages;
    this.#evictions = evictions;
    this.policy = policy;
    this.resource = resource;
    this.upstream = upstream;
    this.assertions = assertions;
  }

  handle(exchange: Exchange): void {
    void handleRequest(exchange, this.#stages);
  }

  async close(): Promise<void> {
    this.policy.close();
    this.#evictions.close();
    this.assertions?.keys.close();
    await this.upstream.close();
  }
}
