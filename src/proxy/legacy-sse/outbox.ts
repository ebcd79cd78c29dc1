import type { Exchange } from '../../http/exchange.js';

const MAX_WAITING_LENGTH = 256 * 1024;

/** Postern's own messages for one stream. They wait while an event is under way or the client is not reading. */
export class Outbox {
  readonly #stream: Exchange;
  readonly #waiting: string[] = [];
  #length = 0;

  constructor(stream: Exchange) {
    this.#stream = stream;
    stream.res.on('drain', () => this.flush());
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
    const { res, relay } = this.#stream;
    for (let next = this.#waiting[0]; next !== undefined; next = this.#waiting[0]) {
      if (res.writableNeedDrain || !relay?.notify(next)) return;
      this.#waiting.shift();
      this.#length -= next.length;
    }
  }
}
