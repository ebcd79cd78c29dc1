import { type SseListener, SseReader } from '../../mcp/sse-reader.js';
import type { ReplyHandler } from '../../upstream/upstream.js';
import { type Answer, AnswerScanner } from './answer-scanner.js';

const EVENT_STREAM = /^\s*text\/event-stream/i;

function isEventStream(rawHeaders: readonly Buffer[]): boolean {
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const [name, value] = [rawHeaders[at] as Buffer, rawHeaders[at + 1] as Buffer];
    // By length first, which settles application/json with nothing decoded.
    if (name.length !== 'content-type'.length || value.length < 'text/event-stream'.length) continue;
    if (name.toString('latin1').toLowerCase() === 'content-type') return EVENT_STREAM.test(String(value));
  }
  return false;
}

/** Reads the answers in an upstream's reply, and hands the reply on untouched. */
export class ReplyTap implements ReplyHandler {
  /** 0 until the upstream's head has come. */
  status = 0;
  /** Of the body so far. */
  bytes = 0;
  /** The upstream has ended its reply in good order. */
  isComplete = false;
  /** An event had an id, so the client may ask for the rest on another stream. */
  isResumable = false;
  /** The answer in a JSON body, or in the event that is being read. */
  answer: Answer | undefined;

  readonly #next: ReplyHandler;
  readonly #onEvent: (answer: Answer, bytes: number) => void;
  #scanner: AnswerScanner | undefined;
  #events: SseReader | undefined;
  #eventBytes = 0;
  #isUnreadable = false;

  /** `onEvent` gets each answer on an event stream, with the size of its data. */
  constructor(next: ReplyHandler, onEvent: (answer: Answer, bytes: number) => void) {
    this.#next = next;
    this.#onEvent = onEvent;
  }

  onConnect(abort: (error?: Error) => void): void {
    this.#next.onConnect(abort);
  }

  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void): boolean {
    if (status >= 200) {
      this.status = status;
      if (isEventStream(rawHeaders)) this.#events = new SseReader(new EventData(this));
    }
    return this.#next.onHeaders(status, rawHeaders, resume);
  }

  onData(chunk: Buffer): boolean {
    this.bytes += chunk.length;
    // The relay goes first, so that a reply which it refuses is a fault before it can be an answer.
    const takesMore = this.#next.onData(chunk);
    try {
      if (this.#events === undefined) this.scan(chunk);
      else if (!this.#isUnreadable) this.#events.write(chunk);
    } catch {
      // The relay has found the same fault and reported it.
      this.#isUnreadable = true;
    }
    return takesMore;
  }

  onComplete(): void {
    this.isComplete = true;
    this.#next.onComplete();
  }

  onError(error: Error): void {
    this.#next.onError(error);
  }

  scan(json: Buffer): void {
    this.#eventBytes += json.length;
    this.#scanner ??= new AnswerScanner((answer) => {
      this.answer = answer;
    });
    this.#scanner.write(json);
  }

  endEvent(): void {
    const [answer, bytes] = [this.answer, this.#eventBytes];
    this.answer = undefined;
    this.#scanner = undefined;
    this.#eventBytes = 0;
    if (answer) this.#onEvent(answer, bytes);
  }
}

class EventData implements SseListener {
  readonly #tap: ReplyTap;

  constructor(tap: ReplyTap) {
    this.#tap = tap;
  }

  onLine(line: string): void {
    if (line.startsWith('id:')) this.#tap.isResumable = true;
  }

  /** The line break between two data lines is only white space to JSON. */
  onDataLine(): void {}

  onData(bytes: Buffer): void {
    this.#tap.scan(bytes);
  }

  onEventEnd(): void {
    this.#tap.endEvent();
  }
}
