import type { ServerResponse } from 'node:http';
import type { Relay } from '../reply/relay.js';

const MAX_WAITING_LENGTH = 256 * 1024;

/** Postern's own messages for one stream. They wait while an event is under way or the client is not reading. */
export class Outbox {
  readonly #res: ServerResponse;
  readonly #relay: Relay;
  readonly #waiting: string[] = [];
  #length = 0;

  constructor(res: ServerResponse, relay: Relay) {
    this.#res = res;
    this.#relay = relay;
    res.on('drain', () => this.flush());
  }

  /** Returns whether there was room. */
  add(message: string): boolean {
    if (this.#length + message.length > MAX_WAITING_LENGTH) return false;
    this.#waiting.push(message);
    this.#length += message.length;
    this.flush();
    return true;
  }

  flush(): void {
    for (let next = this.#waiting[0]; next !== undefined; next = this.#waiting[0]) {
      if (this.#res.writableNeedDrain || !this.#relay.notify(next)) return;
      this.#waiting.shift();
      this.#length -= next.length;
    }
  }
}
