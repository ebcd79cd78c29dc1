import type { ServerConfig } from '../../config/config.js';
import { FREE_BYTES } from '../../http/body-reader.js';
import type { Claim } from '../../http/memory-budget.js';
import type { Refusal } from '../../http/refusal.js';
import { weightOf } from '../../mcp/summary.js';
import type { TokenExchange } from '../../upstream/credentials/token-exchange.js';
import type { RequestHeaders } from '../../upstream/headers/request-headers.js';
import type { Upstream } from '../../upstream/upstream.js';
import type { CallWatcher } from '../outcomes/call-watcher.js';
import { CallerView, type ViewParts } from '../reply/caller-view.js';
import { type OnFault, Relay, type RelayParts } from '../reply/relay.js';
import { wasHeld } from './hold.js';
import type { Recorded } from './record.js';
import type { WithSession } from './request.js';
import type { RunningCall } from './running-call.js';
import type { Transport } from './transport.js';

export interface ForwarderParts extends ViewParts {
  readonly server: ServerConfig;
  readonly upstream: Upstream;
  readonly transport: Transport;
  readonly headers: RequestHeaders;
  /** Only with `tokenExchange`. */
  readonly tokens: TokenExchange | undefined;
  /** Only with `audit.outcomes` or `tracing`. */
  readonly watcher: CallWatcher | undefined;
  readonly relayParts: RelayParts;
  readonly addedLatency: { observe(seconds: number): void };
}

/** How Postern presents one request to the upstream. */
export interface Presentation {
  /** Names and values in turn. */
  readonly headers: string[];
  /** Reports a fault of the upstream's, and forgets an exchanged token that it did not accept. */
  readonly onFault: OnFault;
}

/** Once the body has been sent, only the call's summary is still held. */
function shrinkToSummary(claim: Claim, { envelope, message }: RunningCall): void {
  const weight = envelope && message ? weightOf(envelope, message) : 0;
  claim.resize(weight <= 4 * FREE_BYTES ? 0 : Math.min(weight, claim.bytes));
}

/** Made apart from the request, since a closure there would keep its body alive for as long as the call runs. */
function whenSent(claim: Claim | undefined, call: RunningCall): (() => void) | undefined {
  return claim && (() => shrinkToSummary(claim, call));
}

/** Sends one server's allowed requests upstream, each with a relay for its reply. */
export class Forwarder {
  readonly #parts: ForwarderParts;

  constructor(parts: ForwarderParts) {
    this.#parts = parts;
  }

  forward(request: Recorded): void | Promise<void> {
    const presentation = this.present(request);
    if (!(presentation instanceof Promise)) return this.#send(request, presentation);
    return presentation.then((settled) => {
      // The caller may have left, or been evicted, while the provider was being asked.
      if (request.exchange.isOver) return;
      if ('status' in settled) request.call.refuse(settled);
      else this.#send(request, settled);
    });
  }

  /** A promise only where the caller's token must be exchanged first, which may be refused. */
  present(request: WithSession): Presentation | Promise<Presentation | Refusal> {
    const { tokens, relayParts } = this.#parts;
    const { exchange, identity } = request;
    const cached = tokens?.cached(identity);
    if (tokens === undefined || cached !== undefined) return this.#presentWith(request, cached);
    return Promise.resolve(tokens.obtain(identity, exchange.req.headers.authorization)).then((outcome) => {
      if (typeof outcome === 'string') return this.#presentWith(request, outcome);
      if (outcome.cause) relayParts.onFault(exchange, 'token_exchange', `Token exchange failed: ${outcome.cause}`);
      return outcome;
    });
  }

  #presentWith({ exchange, identity, session }: WithSession, token: string | undefined): Presentation {
    const { tokens, relayParts } = this.#parts;
    const headers = this.#parts.headers.build(exchange, identity, { session: session.upstreamId, exchanged: token });
    if (token === undefined) return { headers, onFault: relayParts.onFault };
    const onFault: OnFault = (faulty, fault, ...details) => {
      if (fault === 'unauthorized') tokens?.drop(identity, token);
      relayParts.onFault(faulty, fault, ...details);
    };
    return { headers, onFault };
  }

  #send(request: Recorded, { headers, onFault }: Presentation): void {
    const { transport, upstream, relayParts, addedLatency } = this.#parts;
    const { exchange, identity, body, session, call } = request;
    const { message, isLongLived } = call;
    const view = new CallerView(this.#parts, identity, message, {
      exchange,
      session: session.upstreamId,
      text: call.envelope?.text,
    });
    if (!transport.answersInResponse) view.expectNoAnswer();
    const relay = new Relay(relayParts, call, view, onFault);
    const destination = transport.destinationOf(request, relay);
    if ('status' in destination) {
      call.refuse(destination);
      return;
    }
    call.relay = relay;
    if (!wasHeld(exchange)) addedLatency.observe((performance.now() - exchange.startedAt) / 1000);
    upstream.send(
      {
        method: exchange.req.method as string,
        path: destination.path,
        query: session.query,
        headers,
        body: body?.bytes,
        isLongLived,
        identity,
        message,
        session: session.upstreamId,
        onSent: whenSent(body?.claim, call),
      },
      this.#parts.watcher?.tap(request, destination) ?? destination.handler,
    );
  }
}
