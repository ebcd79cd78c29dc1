import type { Exchange } from '../../http/exchange.js';
import { KEEP_ALIVE_COMMENT, KeepAlive } from '../../http/keep-alive.js';
import { errorBody, type Refusal } from '../../http/refusal.js';

const HEADERS = ['content-type', 'text/event-stream', 'cache-control', 'no-store', 'x-accel-buffering', 'no'];
export const EVENT_START = 'event: message\ndata: ';

const begun = new WeakMap<Exchange, HeldStream>();

/** The stream on which this request's answer must go, if it began while the call was held and has had only comments. */
export function heldStreamOf(exchange: Exchange): HeldStream | undefined {
  return exchange.res.headersSent ? begun.get(exchange) : undefined;
}

/**
 * Keeps a held call's response alive. It becomes an event stream only at the first comment, so a call that is answered
 * sooner still gets its own status and headers.
 */
export class HeldStream {
  readonly #exchange: Exchange;
  readonly #keepAlive: KeepAlive;

  constructor(exchange: Exchange, interval: number) {
    this.#exchange = exchange;
    this.#keepAlive = new KeepAlive(interval, () => this.#comment());
    exchange.onClose(() => this.handOver());
  }

  /** The call is no longer held. A stream that has begun is kept alive until its answer comes. */
  release(): void {
    if (!this.#exchange.res.headersSent) this.handOver();
  }

  /** From now on, someone else writes the response. */
  handOver(): void {
    this.#keepAlive.stop();
    begun.delete(this.#exchange);
  }

  /** `id` is JSON text. */
  refuse(refusal: Refusal, id: string | undefined): void {
    const { res, requestId, isOver } = this.#exchange;
    this.handOver();
    if (!isOver) res.end(`${EVENT_START}${errorBody(refusal, id, requestId)}\n\n`);
  }

  #comment(): void {
    const exchange = this.#exchange;
    if (exchange.isOver || exchange.res.writableNeedDrain) return;
    if (!exchange.res.headersSent) exchange.res.writeHead(200, [...exchange.baseHeaders(), ...HEADERS]);
    begun.set(exchange, this);
    exchange.res.write(KEEP_ALIVE_COMMENT);
  }
}
