import type { Refusal } from '../../http/refusal.js';
import type { ReplyHandler } from '../upstream.js';
import { answerTo, oneLine } from './text.js';

/** A child serves several streams, so it is never paused for one. A client that falls this far behind is cut off. */
const MAX_QUEUED_BYTES = 4 * 2 ** 20;
const JSON_TYPE = ['content-type', 'application/json'];
const EVENT_STREAM = ['content-type', 'text/event-stream', 'cache-control', 'no-cache'];

/** The answer to one HTTP request: JSON if it is one message, otherwise an event stream. */
export class Reply {
  /** Called once, when it takes no more messages. `early`: the client has gone. */
  onEnd: ((early: boolean) => void) | undefined;
  /** Names and values in turn. */
  headers: readonly string[] = [];
  /** The request's id as JSON text. */
  readonly id: string;
  readonly #handler: ReplyHandler;
  readonly #queue: Buffer[] = [];
  #queuedBytes = 0;
  #started = false;
  #paused = false;
  #ended = false;
  #finished = false;

  constructor(handler: ReplyHandler, id = 'null') {
    this.#handler = handler;
    this.id = id;
    handler.onConnect(() => this.#abandon());
  }

  get isOpen(): boolean {
    return !this.#ended;
  }

  openStream(): void {
    this.#start(200, EVENT_STREAM);
  }

  event(json: string): void {
    this.openStream();
    this.#write(`event: message\ndata: ${oneLine(json)}\n\n`);
  }

  /** Sends the last message. The status counts only if it is also the first. */
  answer(json: string, status = 200): void {
    if (this.#started) {
      this.event(json);
    } else {
      this.#start(status, JSON_TYPE);
      this.#write(json);
    }
    this.end();
  }

  refuse({ status, code = status, message, data, headers = [] }: Refusal): void {
    this.headers = headers;
    if (this.#started && this.id === 'null') this.end();
    else this.answer(answerTo(this.id, { error: { code, message, data } }), status);
  }

  /** The status counts only if nothing was sent. */
  end(status = 202): void {
    this.#start(status, []);
    if (this.#ended) return;
    this.#ended = true;
    this.onEnd?.(false);
    this.#flush();
  }

  #start(status: number, headers: readonly string[]): void {
    if (this.#started || this.#ended) return;
    this.#started = true;
    const raw = [...headers, ...this.headers].map((text) => Buffer.from(text));
    this.#paused = !this.#handler.onHeaders(status, raw, () => {
      this.#paused = false;
      this.#flush();
    });
  }

  #write(text: string): void {
    if (this.#ended) return;
    if (this.#queuedBytes > MAX_QUEUED_BYTES) {
      this.#abandon();
      this.#handler.onError(Object.assign(new Error('The client is not reading'), { code: 'CLIENT_NOT_READING' }));
      return;
    }
    const chunk = Buffer.from(text);
    this.#queue.push(chunk);
    this.#queuedBytes += chunk.length;
    this.#flush();
  }

  #flush(): void {
    while (!this.#paused && this.#queue.length > 0) {
      const chunk = this.#queue.shift() as Buffer;
      this.#queuedBytes -= chunk.length;
      this.#paused = !this.#handler.onData(chunk);
    }
    if (!this.#ended || this.#finished || this.#queue.length > 0) return;
    this.#finished = true;
    this.#handler.onComplete();
  }

  #abandon(): void {
    this.#finished = true;
    this.#queue.length = 0;
    if (this.#ended) return;
    this.#ended = true;
    this.onEnd?.(true);
  }
}
