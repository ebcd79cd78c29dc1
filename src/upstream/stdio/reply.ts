import { type Claim, SMALL_BYTES } from '../../http/memory-budget.js';
import type { Refusal } from '../../http/refusal.js';
import type { ReplyHandler } from '../upstream.js';
import { answerTo, oneLine } from './text.js';

/** A child serves several streams, so it is never paused for one. A client that falls this far behind is cut off. */
const MAX_QUEUED_BYTES = 4 * 2 ** 20;
/** A client that reads nothing of a large reply for this long is cut off, so that the memory serves others. */
const UNREAD_MS = 30_000;
const JSON_TYPE = ['content-type', 'application/json'];
const EVENT_STREAM = ['content-type', 'text/event-stream', 'cache-control', 'no-cache'];

/** In pieces, so that the handler can pause in the middle and what it has taken can be freed. */
function* piecesOf(text: string): Generator<Buffer> {
  for (let start = 0; start < text.length; ) {
    let end = start + SMALL_BYTES;
    if ((text.codePointAt(end - 1) ?? 0) > 0xffff) end++;
    yield Buffer.from(text.slice(start, end));
    start = end;
  }
}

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
  readonly #claim: Claim | undefined;
  #opening: NodeJS.Timeout | undefined;
  #unread: NodeJS.Timeout | undefined;
  #queuedBytes = 0;
  #started = false;
  #paused = false;
  #ended = false;
  #finished = false;

  /** `claim` counts what the client has yet to read. */
  constructor(handler: ReplyHandler, id = 'null', claim?: Claim) {
    this.#claim = claim;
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

  /** A proxy in front gives up on a call that stays silent, and only a stream can carry keep-alives. */
  openStreamAfter(delayMs: number | undefined): void {
    if (delayMs === undefined || this.#started || this.#ended) return;
    this.#opening = setTimeout(() => {
      this.openStream();
      this.#write(': keep-alive\n\n');
    }, delayMs).unref();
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
    clearTimeout(this.#opening);
    const raw = [...headers, ...this.headers].map((text) => Buffer.from(text));
    this.#paused = !this.#handler.onHeaders(status, raw, () => {
      this.#paused = false;
      this.#unread?.refresh();
      this.#flush();
    });
  }

  #write(text: string): void {
    if (this.#ended) return;
    if (this.#queuedBytes > MAX_QUEUED_BYTES) {
      this.#cutOff();
      return;
    }
    for (const piece of piecesOf(text)) {
      this.#queue.push(piece);
      this.#queuedBytes += piece.length;
    }
    this.#flush();
  }

  #flush(): void {
    // The handler counts what it holds against the same budget, so those bytes must not be counted here too.
    if (!this.#paused) this.#claim?.resize(0);
    while (!this.#paused && this.#queue.length > 0) {
      const chunk = this.#queue.shift() as Buffer;
      this.#queuedBytes -= chunk.length;
      this.#paused = !this.#handler.onData(chunk);
    }
    this.#countUnread();
    if (!this.#ended || this.#finished || this.#queue.length > 0) return;
    this.#finished = true;
    this.#handler.onComplete();
  }

  #countUnread(): void {
    const denial = this.#claim?.resize(this.#queuedBytes);
    if (this.#queuedBytes <= SMALL_BYTES) {
      clearTimeout(this.#unread);
      this.#unread = undefined;
    } else if (denial) this.#cutOff();
    else this.#unread ??= setTimeout(() => this.#cutOff(), UNREAD_MS).unref();
  }

  #cutOff(): void {
    this.#abandon();
    this.#handler.onError(Object.assign(new Error('The client is not reading'), { code: 'CLIENT_NOT_READING' }));
  }

  #abandon(): void {
    this.#finished = true;
    this.#queue.length = 0;
    this.#queuedBytes = 0;
    this.#claim?.end();
    clearTimeout(this.#opening);
    clearTimeout(this.#unread);
    if (this.#ended) return;
    this.#ended = true;
    this.onEnd?.(true);
  }
}
