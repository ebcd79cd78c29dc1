import type { Identity } from '../policy/identity.js';
import type { Exchange } from './exchange.js';
import type { Refusal } from './refusal.js';

/** Carries an upstream's reply to the client. */
export interface ReplyCarrier {
  /** Aborts the upstream request and ends the response, with `refusal` if the client still waits for an answer. */
  interrupt(refusal: Refusal): void;
}

/** A request whose decision has begun. From then on, it ends if its caller loses access. */
export interface Running {
  readonly exchange: Exchange;
  /** The identities that must all keep their access for the request to continue, newest first. */
  readonly credentials: readonly Identity[];
  /** A stream that stays open until the client leaves, such as a GET stream. Shutdown does not wait for it. */
  readonly isLongLived: boolean;
  /** Set once the request has been forwarded. */
  readonly relay: ReplyCarrier | undefined;
  refuse(refusal: Refusal): void;
}

/** Ends a request early, wherever it has got to. */
export function interrupt(request: Running, refusal: Refusal): void {
  if (request.relay) request.relay.interrupt(refusal);
  else request.refuse(refusal);
}

/** The running requests of one server or route. */
export class RunningRequests<T extends Running> {
  /** Slots are reused. A Set's outgrown tables would keep closed requests alive until a full collection. */
  readonly #slots: (T | undefined)[] = [];
  readonly #freeSlots: number[] = [];

  /** Keeps the request until its exchange closes. */
  add(request: T): void {
    const slot = this.#freeSlots.pop() ?? this.#slots.length;
    this.#slots[slot] = request;
    request.exchange.onClose(() => {
      this.#slots[slot] = undefined;
      this.#freeSlots.push(slot);
    });
  }

  all(): T[] {
    return this.#slots.filter((request) => request !== undefined);
  }
}
