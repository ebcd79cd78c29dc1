import type { Authorizer } from '../../access/authorizer.js';
import type { Verdict } from '../../audit/write/line.js';
import type { ServerConfig } from '../../config/config.js';
import { Admission } from '../../http/admission.js';
import type { ProtectedResource } from '../../http/protected-resource.js';
import { type Denial, Denied, SHUTTING_DOWN } from '../../http/refusal.js';
import type { RunningRequests } from '../../http/running-requests.js';
import type { Authenticator } from '../../identity/authenticator.js';
import { SessionSeal } from '../../identity/session-ids.js';
import type { Assertions } from '../../upstream/credentials/assertions.js';
import { TokenExchange } from '../../upstream/credentials/token-exchange.js';
import { RequestHeaders } from '../../upstream/headers/request-headers.js';
import type { Catalog } from '../../upstream/seen-names.js';
import type { Upstream } from '../../upstream/upstream.js';
import { LegacyTransport } from '../legacy-sse/transport.js';
import type { ServerObserver } from '../outcomes/observer.js';
import type { Recorder } from '../recorder.js';
import type { RelayParts } from '../reply/relay.js';
import type { SharedParts } from '../shared-parts.js';
import { upstreamReports } from '../upstream-reports.js';
import { toolsShownTo } from './caller-tools.js';
import { type DecideParts, decideRequest } from './decide.js';
import { Forwarder, type ForwarderParts } from './forwarder.js';
import { holdStage, wasHeld } from './hold.js';
import { parseRequest, VERBS } from './parse.js';
import type { Stages } from './pipeline.js';
import { QueryFilter } from './query.js';
import { recordAllowed, recordDenied } from './record.js';
import { isLongLived, type Known } from './request.js';
import type { RunningCall } from './running-call.js';
import { StreamableTransport } from './transport.js';

/** What belongs to one server. */
export interface ServerParts {
  readonly server: ServerConfig;
  readonly resource: ProtectedResource;
  readonly authenticator: Authenticator;
  readonly authorizer: Authorizer;
  readonly upstream: Upstream;
  readonly assertions: Assertions | undefined;
  readonly catalog: Catalog;
  readonly recorder: Recorder<Known>;
  readonly observer: ServerObserver | undefined;
  readonly running: RunningRequests<RunningCall>;
  readonly denialOf: (request: Known, verdict: Verdict) => Denial;
}

/** Wires the stages of pipeline.ts for one server. `shared.log` names that server. */
export function createStages(parts: ServerParts, shared: SharedParts): Stages {
  const { server, resource, authenticator, recorder } = parts;
  const { open, metrics } = shared;
  const { limits } = shared.config;
  const admission = new Admission(shared, {
    admitsWhileDraining: true,
    preflight: { methods: VERBS },
    credentials: { authenticator, resource },
  });
  const forwarding = forwarderParts(parts, shared);
  const forwarder = new Forwarder(forwarding);
  const listing = { ...forwarding, forwarder, limits };
  const deciding: DecideParts = { ...parts, toolsOf: (request) => toolsShownTo(request, listing) };
  const duration = metrics.duration.labels(server.name);
  const secondsOf = ({ exchange }: Known): number => (performance.now() - exchange.startedAt) / 1000;
  const timeUntilClosed = (request: Known): void => {
    const { exchange } = request;
    if (!isLongLived(request)) exchange.onClose(observer(duration, exchange.startedAt));
  };

  return {
    admit: (exchange) => admission.admit(exchange),
    parse: (request) => parseRequest(request, limits, open.bodies),
    joinSession: (request) => {
      const { exchange, identity, body, envelope, message } = request;
      // Replies and notifications still pass, since the calls that are finishing may wait on them.
      if (open.draining && (message?.isRequest || isLongLived(request))) throw new Denied(SHUTTING_DOWN);
      return { exchange, identity, body, envelope, message, session: forwarding.transport.join(request) };
    },
    decide: (request) => decideRequest(request, deciding),
    hold: holdStage(
      { ...deciding, serverName: server.name, answersInResponse: forwarding.transport.answersInResponse },
      shared,
    ),
    record: (request) => recordAllowed(request, recorder),
    forward: (request) => {
      timeUntilClosed(request);
      return forwarder.forward(request);
    },
    refuse: async (request, error) => {
      await recordDenied(request, admission.denied(request.exchange, error), recorder);
      if (!wasHeld(request.exchange)) forwarding.addedLatency.observe(secondsOf(request));
      timeUntilClosed(request);
    },
  };
}

/** Apart from the request, which a closure would keep in memory until the response ends. */
function observer(histogram: ForwarderParts['addedLatency'], startedAt: number): () => void {
  return () => histogram.observe((performance.now() - startedAt) / 1000);
}

function forwarderParts(parts: ServerParts, shared: SharedParts): ForwarderParts {
  const { server, resource, authorizer, upstream, assertions, catalog } = parts;
  const { config, secret, fleet, identities, open, metrics, log } = shared;
  const sessions = new SessionSeal(secret, server.name);
  const tokens = server.tokenExchange && new TokenExchange(server.tokenExchange, identities.parts.client, resource);
  const reports = upstreamReports(server.name, resource, metrics, log);
  const relayParts: RelayParts = {
    ...reports,
    onFault: parts.observer?.hearing(reports.onFault) ?? reports.onFault,
    sessions,
    stripCookies: identities.stripCookies,
    listBytes: config.limits.listBytes,
    replies: open.replies,
    keepAlive: config.keepAlive,
    forwardToken: server.forwardToken,
    unauthorized: tokens
      ? 'The upstream answered 401 to the exchanged token; the next request gets a new one'
      : "The upstream answered 401: it wants a credential in the server's `headers`",
    rewriteChallenge: (challenge) => resource.adoptChallenge(challenge),
  };
  const recordInReply = (request: Known, verdict: Verdict): void => parts.recorder.recordAfterwards(request, verdict);
  const viewing = { authorizer, catalog, hasStore: fleet !== undefined, recordInReply };
  const query = new QueryFilter(server.query, log);
  return {
    ...viewing,
    server,
    upstream,
    tokens,
    watcher: parts.observer?.calls,
    relayParts,
    headers: new RequestHeaders(server, identities, assertions),
    addedLatency: metrics.addedLatency.labels(server.name),
    transport:
      server.transport === 'sse'
        ? new LegacyTransport({ ...viewing, ...relayParts, upstreamUrl: server.url }, query, resource.url)
        : new StreamableTransport(sessions, query),
  };
}
