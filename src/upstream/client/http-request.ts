import type { Limits, ServerConfig } from '../../config/config.js';
import { readEnvelope, readMessage } from '../../mcp/message.js';
import { SseReader } from '../../mcp/sse-reader.js';
import type { Identity } from '../../policy/identity.js';
import { type ReplyHead, readReplyHead } from '../headers/reply-headers.js';
import type { Upstream } from '../upstream.js';

/** An upstream, and the caller in whose name Postern asks it. */
export interface ListSource {
  readonly upstream: Pick<Upstream, 'send'>;
  readonly server: Pick<ServerConfig, 'url' | 'transport'>;
  readonly limits: Pick<Limits, 'listBytes' | 'jsonDepth'>;
  readonly identity: Identity;
  /** Names and values in turn. Those that describe one message are replaced. */
  readonly headers: readonly string[];
}

/** The upstream answered, but not with a result. */
export class Rejected extends Error {
  constructor(
    message: string,
    readonly method: string,
    readonly status: number,
    readonly code?: unknown,
    readonly challenge?: string,
  ) {
    super(message);
  }
}

export interface Outgoing {
  readonly method: 'GET' | 'POST' | 'DELETE';
  readonly path?: string | undefined;
  readonly message?: { readonly method: string; readonly id?: string; readonly params?: object };
  readonly session?: string | undefined;
  readonly revision?: string | undefined;
  readonly namesMethod?: boolean;
}

export interface Answer extends ReplyHead {
  readonly status: number;
}

/** Takes an event, or a whole body. Returns true to stop reading. */
export type Listener = (type: string, data: string) => boolean;

const PER_MESSAGE =
  /^(?:accept$|content-|last-event-id$|if-|idempotency-key$|mcp-(?:method|name|param-.*|protocol-version|session-id)$)/;
/** In units of `limits.listBytes`, for all pages together. */
const MAX_LISTS = 4;

/** Postern's own requests to an upstream. They share one deadline and one bound on the bytes that come back. */
export class Channel {
  readonly #source: ListSource;
  readonly #signal: AbortSignal;
  #bytesLeft: number;

  constructor(source: ListSource, signal: AbortSignal) {
    this.#source = source;
    this.#signal = signal;
    this.#bytesLeft = MAX_LISTS * source.limits.listBytes;
  }

  send(outgoing: Outgoing, listener: Listener = () => false): Promise<Answer> {
    const { upstream, identity, limits } = this.#source;
    const { method, path, session } = outgoing;
    const body = outgoing.message && Buffer.from(JSON.stringify({ jsonrpc: '2.0', ...outgoing.message }));
    const message = body && readMessage(readEnvelope(body, Number.POSITIVE_INFINITY));
    const headers = this.#headersFor(outgoing);
    const signal = this.#signal;
    return new Promise((resolve, reject) => {
      signal.throwIfAborted();
      let abort: (() => void) | undefined;
      let answer: Answer;
      let reader: BodyReader | undefined;
      let [isOver, hasEnough] = [false, false];
      const end = (error?: unknown): void => {
        if (isOver) return;
        isOver = true;
        signal.removeEventListener('abort', onAbort);
        if (error) reject(error);
        else resolve(answer);
        // Later, so that a reply that is about to end keeps its connection.
        setImmediate(() => abort?.());
      };
      const onAbort = (): void => end(signal.reason);
      const attempt = (step: () => void): boolean => {
        try {
          if (!isOver) step();
          if (hasEnough) end();
        } catch (error) {
          end(error);
        }
        return true;
      };
      const hear = (type: string, data: Buffer): void => {
        hasEnough ||= listener(type, new TextDecoder('utf-8', { fatal: true }).decode(data));
      };
      signal.addEventListener('abort', onAbort);
      upstream.send(
        { method, path, headers, body, isLongLived: method === 'GET', identity, message, session },
        {
          onConnect: (stop) => {
            abort = stop;
            if (isOver) stop();
          },
          onHeaders: (status, raw) =>
            attempt(() => {
              answer = { status, ...readReplyHead(raw, false, { stripCookies: undefined }) };
              if (answer.isCompressed)
                throw new Error(
                  'it compressed its reply although Postern sent Accept-Encoding: identity; turn off compression for this path',
                );
              reader = bodyReader(answer.isEventStream, limits.listBytes, hear);
            }),
          onData: (chunk) =>
            attempt(() => {
              this.#bytesLeft -= chunk.length;
              if (this.#bytesLeft < 0) throw new Error(`its lists are larger than ${MAX_LISTS} times limits.listBytes`);
              reader?.write(chunk);
            }),
          onComplete: () => {
            abort = undefined;
            attempt(() => reader?.end());
            end();
          },
          onError: (error) => {
            abort = undefined;
            end(
              new Error(`it could not be reached, or broke off (${(error as { code?: string }).code ?? error.name})`),
            );
          },
        },
      );
    });
  }

  #headersFor({ method, message, session, revision, namesMethod }: Outgoing): string[] {
    const given = this.#source.headers;
    const headers = given.filter((_, at) => !PER_MESSAGE.test(given[at - (at % 2)] as string));
    headers.push('accept', method === 'GET' ? 'text/event-stream' : 'application/json, text/event-stream');
    if (message) headers.push('content-type', 'application/json');
    if (message && namesMethod) headers.push('mcp-method', message.method);
    if (session !== undefined) headers.push('mcp-session-id', session);
    if (revision !== undefined) headers.push('mcp-protocol-version', revision);
    return headers;
  }
}

interface BodyReader {
  write(chunk: Buffer): void;
  end(): void;
}

function bodyReader(isEventStream: boolean, maxBytes: number, hear: (type: string, data: Buffer) => void): BodyReader {
  let held: Buffer[] = [];
  let size = 0;
  let type = '';
  const onData = (bytes: Buffer): void => {
    size += bytes.length;
    if (size > maxBytes) throw new Error(`its reply is larger than limits.listBytes (${maxBytes} bytes)`);
    held.push(bytes);
  };
  const onEventEnd = (): void => {
    if (size > 0) hear(type || 'message', Buffer.concat(held));
    [held, size, type] = [[], 0, ''];
  };
  if (!isEventStream) return { write: onData, end: onEventEnd };
  const reader = new SseReader({
    onLine: (line) => {
      type = /^event: ?(.*)/.exec(line)?.[1] ?? type;
    },
    onDataLine: () => size > 0 && onData(Buffer.from('\n')),
    onData,
    onEventEnd,
  });
  return {
    write: (chunk) => reader.write(chunk),
    end: () => {
      reader.end();
      onEventEnd();
    },
  };
}
