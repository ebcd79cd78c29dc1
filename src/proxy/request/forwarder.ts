import type { LivePolicy } from '../../access/live-policy.js';
import { Unlistable } from '../../access/pin-checks.js';
import type { Config, ServerConfig } from '../../config/config.js';
import { FREE_BYTES } from '../../http/body-reader.js';
import type { Exchange } from '../../http/exchange.js';
import type { Budget } from '../../http/memory-budget.js';
import type { ProtectedResource } from '../../http/protected-resource.js';
import { INTERNAL_ERROR } from '../../http/refusal.js';
import { Turns } from '../../http/tick-batch.js';
import { AuthFailure } from '../../identity/authenticator.js';
import type { Identities } from '../../identity/identities.js';
import type { SessionSeal } from '../../identity/session-ids.js';
import { TASK } from '../../mcp/methods.js';
import { remnantOf, weightOf } from '../../mcp/remnant.js';
import type { Identity } from '../../policy/identity.js';
import type { Fleet } from '../../sharing/fleet.js';
import type { Buckets } from '../../telemetry/fast-histogram.js';
import type { Log } from '../../telemetry/log.js';
import type { Metrics } from '../../telemetry/metrics.js';
import { Throttle } from '../../telemetry/throttle.js';
import type { Listed } from '../../upstream/client/fetch-lists.js';
import type { Assertions } from '../../upstream/credentials/assertions.js';
import { TokenExchange } from '../../upstream/credentials/token-exchange.js';
import { HeaderTexts } from '../../upstream/headers/decode-cache.js';
import { RequestHeaders } from '../../upstream/headers/request-headers.js';
import type { Upstream } from '../../upstream/upstream.js';
import { LegacyTransport } from '../legacy-sse/transport.js';
import { type AudienceParts, CallerAudience } from '../reply/caller-view.js';
import { Scout } from '../reply/prefetch.js';
import { Relay, type RelayParts } from '../reply/relay.js';

export interface ForwarderParts extends AudienceParts {
  readonly server: ServerConfig;
  readonly identities: Identities;
  readonly limits: Config['limits'];
  readonly policy: LivePolicy;
  readonly fleet: Fleet | undefined;
  readonly upstream: Upstream;
  readonly replies: Budget;
  readonly assertions: Assertions | undefined;
  readonly sessions: SessionSeal;
  readonly resource: ProtectedResource;
  readonly metrics: Metrics;
  readonly log: Log;
}

/** Parsed, a body this short weighs less than its connection does. */
const KEPT_LENGTH = 512;

/** So that a long call does not hold its request. Returns what gives the room back, if it has any. */
function letGoOfBody(exchange: Exchange): (() => void) | undefined {
  const { envelope, message, bodyRoom } = exchange;
  if (envelope === undefined || message === undefined) return undefined;
  if (bodyRoom === undefined && envelope.text.length <= KEPT_LENGTH) return undefined;
  const remnant = remnantOf(envelope, message);
  exchange.body = undefined;
  exchange.envelope = remnant.envelope;
  exchange.message = remnant.message;
  if (bodyRoom === undefined) return undefined;
  const weight = weightOf(remnant.envelope, remnant.message);
  return () => void bodyRoom.resize(weight <= 4 * FREE_BYTES ? 0 : Math.min(weight, bodyRoom.bytes));
}

/** Sends one server's admitted requests upstream, and their replies back. */
export class Forwarder {
  /** Only with `transport: sse`. */
  readonly legacy: LegacyTransport | undefined;
  readonly #parts: ForwarderParts;
  readonly #headers: RequestHeaders;
  readonly #relayParts: RelayParts;
  readonly #addedLatency: Buckets;
  readonly #tokens: TokenExchange | undefined;
  /** The exchanged token that each request went with. */
  readonly #sentWith = new WeakMap<Exchange, string>();

  constructor(parts: ForwarderParts) {
    const { server, limits, sessions, resource, metrics, log } = parts;
    const throttle = new Throttle();
    this.#parts = parts;
    this.#addedLatency = metrics.addedLatency.of(server.name);
    this.#headers = new RequestHeaders(server, parts.identities.stripCookies, parts.assertions);
    this.#tokens =
      server.tokenExchange && new TokenExchange(server.tokenExchange, parts.identities.parts.client, resource);
    this.#relayParts = {
      sessions,
      turns: new Turns((relay) => relay.endTurn()),
      stripCookies: parts.identities.stripCookies,
      texts: new HeaderTexts(),
      listBytes: limits.listBytes,
      replies: parts.replies,
      forwardToken: server.forwardToken,
      unauthorized: this.#tokens
        ? 'The upstream answered 401 to the exchanged token; the next request gets a new one'
        : "The upstream answered 401: it wants a credential in the server's `headers`",
      expired: resource.refuseCredential(new AuthFailure('invalid', 'The credential has expired')),
      rewriteChallenge: (challenge) => resource.adoptChallenge(challenge),
      onStreams: (change) => metrics.openStreams.inc({ server: server.name }, change),
      onFault: (exchange, cause, message) => {
        const { requestId, identity } = exchange;
        if (cause === 'unauthorized' && identity) this.#tokens?.drop(identity, this.#sentWith.get(exchange));
        metrics.upstreamErrors.inc({ server: server.name, cause });
        if (throttle.admits(message)) log.warn({ requestId }, message);
      },
    };
    if (server.transport === 'sse') {
      const { listBytes, onFault } = this.#relayParts;
      this.legacy = new LegacyTransport({ ...parts, listBytes, onFault, upstreamUrl: server.url }, resource.url);
    }
  }

  forward(exchange: Exchange, identity: Identity): void {
    if (exchange.closed) return;
    const known = this.#tokens?.cached(identity);
    if (this.#tokens === undefined || known !== undefined) this.#send(exchange, identity, known);
    else void this.#sendExchanged(this.#tokens, exchange, identity);
  }

  /** The tools that the upstream shows the sender of `exchange`, asked for with that request's credential and session. */
  async listTools(exchange: Exchange, identity: Identity): Promise<Listed[]> {
    // The request may go on meanwhile, and leave only its remnant.
    const { envelope } = exchange;
    const { toolsShownTo } = await import('./caller-tools.js');
    const token =
      this.#tokens?.cached(identity) ?? (await this.#tokens?.obtain(identity, exchange.req.headers.authorization));
    if (typeof token === 'object') {
      if (token.cause) this.#relayParts.onFault(exchange, 'token_exchange', `Token exchange failed: ${token.cause}`);
      throw new Unlistable(token);
    }
    if (token !== undefined) this.#sentWith.set(exchange, token);
    const headers = this.#headers.build(exchange, identity, token);
    return toolsShownTo(exchange, envelope, { ...this.#parts, identity, headers }, this.#relayParts);
  }

  async #sendExchanged(tokens: TokenExchange, exchange: Exchange, identity: Identity): Promise<void> {
    try {
      const outcome = await tokens.obtain(identity, exchange.req.headers.authorization);
      // The caller left, or was evicted, while the provider was being asked.
      if (exchange.closed || exchange.res.writableEnded) return;
      if (typeof outcome === 'string') return this.#send(exchange, identity, outcome);
      if (outcome.cause)
        this.#relayParts.onFault(exchange, 'token_exchange', `Token exchange failed: ${outcome.cause}`);
      exchange.refuse(outcome);
    } catch (error) {
      this.#parts.log.error({ requestId: exchange.requestId, err: error }, 'internal error: the request was refused');
      exchange.refuse(INTERNAL_ERROR);
    }
  }

  #send(exchange: Exchange, identity: Identity, authorization: string | undefined): void {
    if (authorization !== undefined) this.#sentWith.set(exchange, authorization);
    const { req, body, isStandingStream, upstreamSession: session } = exchange;
    const path = exchange.message && this.legacy?.pathFor(exchange, identity);
    if (typeof path === 'object') {
      exchange.refuse(path);
      return;
    }
    const onSent = letGoOfBody(exchange);
    const { message } = exchange;
    const audience = new CallerAudience(this.#parts, identity, message);
    // The answer comes on the session's stream.
    if (path !== undefined) audience.expects = undefined;
    const relay = new Relay(this.#relayParts, exchange, identity, audience);
    exchange.relay = relay;
    const headers = this.#headers.build(exchange, identity, authorization);
    const handler = this.#mayNeedStore(exchange, audience) ? new Scout(relay, audience.lookups) : relay;
    this.#addedLatency.observe((performance.now() - exchange.startedAt) / 1000);
    const request = {
      method: req.method as string,
      path,
      headers,
      body,
      isStandingStream,
      identity,
      message,
      session,
      onSent,
    };
    this.#parts.upstream.send(
      request,
      this.legacy && !message ? this.legacy.open({ exchange, relay, handler }) : handler,
    );
  }

  /** On any other reply, what is not in memory is hidden, and a task is recorded without waiting. */
  #mayNeedStore({ message, isStandingStream }: Exchange, audience: CallerAudience): boolean {
    if (this.#parts.fleet === undefined) return false;
    const methodClass = message?.methodClass;
    if (methodClass?.role === 'list') return methodClass.kind === TASK || this.#parts.policy.current.listsReadAcl;
    return isStandingStream || message?.takesTasks === true || audience.resultReadsAcl;
  }
}
