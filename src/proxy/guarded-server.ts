import { Judge } from '../access/authorizer.js';
import { LivePolicy } from '../access/live-policy.js';
import { RateLimiter } from '../access/rate-limiter.js';
import { TaskOwners } from '../access/task-owners.js';
import type { Verdict } from '../audit/write/line.js';
import type { AuditLog } from '../audit/write/log.js';
import type { Config, ServerConfig } from '../config/config.js';
import { CredentialRefusals } from '../http/credential-refusals.js';
import type { Exchange } from '../http/exchange.js';
import type { OpenExchanges } from '../http/open-exchanges.js';
import type { BrowserAccess } from '../http/origin-check.js';
import { ProtectedResource } from '../http/protected-resource.js';
import type { Denial } from '../http/refusal.js';
import type { Identities } from '../identity/identities.js';
import { type Secret, SessionSeal } from '../identity/session-ids.js';
import type { Fleet } from '../sharing/fleet.js';
import { StoredPolicy } from '../sharing/policies/stored.js';
import type { Log } from '../telemetry/log.js';
import type { Metrics } from '../telemetry/metrics.js';
import { keysFromFile, keysFromSecret } from '../upstream/credentials/assertion-keys.js';
import { Assertions } from '../upstream/credentials/assertions.js';
import { AnnouncedLists } from '../upstream/list-capabilities.js';
import { Catalog } from '../upstream/seen-names.js';
import { StdioUpstream } from '../upstream/stdio/upstream.js';
import { HttpUpstream, type Upstream } from '../upstream/upstream.js';
import { Evictions } from './live/evictions.js';
import { ListChanges } from './live/notify-list-changed.js';
import { applyChangesLive } from './live/subscribe.js';
import { denialOf } from './request/denial-response.js';
import { Forwarder } from './request/forwarder.js';
import { Labels } from './request/metric-labels.js';
import { Guard } from './request/pipeline.js';
import { Recorder } from './request/recorder.js';

/** What all of a process's servers share. */
export interface SharedParts {
  readonly config: Config;
  readonly baseUrl: string;
  readonly secret: Secret;
  readonly fleet: Fleet | undefined;
  readonly identities: Identities;
  readonly browsers: BrowserAccess;
  readonly open: OpenExchanges;
  readonly audit: AuditLog;
  readonly metrics: Metrics;
  readonly log: Log;
}

/** One configured server, with the stages that stand before it. */
export class GuardedServer {
  readonly policy: LivePolicy;
  readonly resource: ProtectedResource;
  readonly upstream: Upstream;
  readonly assertions: Assertions | undefined;
  readonly guard: Guard;
  readonly #evictions: Evictions;

  constructor(
    readonly config: ServerConfig,
    shared: SharedParts,
  ) {
    const { baseUrl, secret, fleet, identities, browsers, open, audit, metrics } = shared;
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
    const judge = new Judge({
      serverName: name,
      serverId,
      policy,
      fleet,
      tasks: new TaskOwners(name, fleet?.store),
      rateLimiter: new RateLimiter(name, fleet),
      admitsAnonymous: auth.anonymous,
      listTools: (exchange, identity) => forwarder.listTools(exchange, identity),
      log,
    });
    const deciding = {
      judge,
      recorder: new Recorder({ server: name, policy, labels: new Labels(name, policy, catalog), audit, metrics }),
      denialOf: (exchange: Exchange, verdict: Verdict): Denial =>
        denialOf(exchange, verdict, resource, config.denyStatus, judge.policy),
    };
    const running = (): Exchange[] => open.all().filter(({ judgedBy }) => judgedBy === name);
    this.#evictions = new Evictions({ ...deciding, running });
    applyChangesLive({
      serverName: name,
      serverId,
      policy,
      fleet,
      evictions: this.#evictions,
      listChanges: new ListChanges(catalog, running),
    });
    // After the evictions, so that a running call is answered with its denial and not with the child's end.
    if (upstream instanceof StdioUpstream) {
      fleet?.onRevocation(() => upstream.endRevoked((identity) => fleet.revocations.check(identity) !== undefined));
    }

    const common = { ...deciding, server: config, limits, sessions: new SessionSeal(secret, name), log };
    const duration = metrics.duration.of(name);
    const addedLatency = metrics.addedLatency.of(name);
    const forwarder: Forwarder = new Forwarder({
      ...common,
      identities,
      policy,
      fleet,
      resource,
      upstream,
      assertions,
      catalog,
      metrics,
      replies: open.replies,
    });
    this.guard = new Guard({
      ...common,
      open,
      browsers,
      authenticator: identities.forServer(resource.url, config.auth),
      refusals: new CredentialRefusals(resource, log),
      forwarder,
      onAnswered: ({ isStandingStream, startedAt, relay }) => {
        const seconds = (performance.now() - startedAt) / 1000;
        if (!isStandingStream) duration.observe(seconds);
        // The forwarder has timed those that it sent on.
        if (relay === undefined) addedLatency.observe(seconds);
      },
    });
    this.policy = policy;
    this.resource = resource;
    this.upstream = upstream;
    this.assertions = assertions;
  }

  async close(): Promise<void> {
    this.policy.close();
    this.#evictions.close();
    this.assertions?.keys.close();
    await this.upstream.close();
  }
}
