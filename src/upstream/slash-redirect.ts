import type { ReplyHandler } from './upstream.js';

function withoutSlash(path: string): string {
  return path.replace(/\/$/, '');
}

/**
 * `path` with its trailing slash added or removed, if that is all that the redirect asks for. Only the slash is taken
 * from the Location, so a redirect can lead to no other host, path or query.
 */
export function slashRedirect(
  status: number,
  rawHeaders: readonly Buffer[],
  url: URL,
  path: string,
): string | undefined {
  if (status !== 307 && status !== 308) return undefined;
  const at = rawHeaders.findIndex((name, index) => index % 2 === 0 && name.toString().toLowerCase() === 'location');
  const asked = new URL(url.origin + path);
  const target = at === -1 ? null : URL.parse(String(rawHeaders[at + 1]), asked.href);
  // The scheme may differ, since a server that is told X-Forwarded-Proto writes that one.
  if (target?.host !== asked.host || target.pathname === asked.pathname) return undefined;
  return withoutSlash(target.pathname) === withoutSlash(asked.pathname) ? target.pathname + asked.search : undefined;
}

/** Passes a reply on, unless `follows` takes its head for a redirect and sends the request again. */
export class RedirectFollower implements ReplyHandler {
  readonly #handler: ReplyHandler;
  #follows: ((status: number, rawHeaders: Buffer[]) => boolean) | undefined;
  #abort: (() => void) | undefined;
  #isRedirected = false;

  constructor(handler: ReplyHandler, follows: (status: number, rawHeaders: Buffer[]) => boolean) {
    this.#handler = handler;
    this.#follows = follows;
  }

  onConnect(abort: () => void): void {
    this.#abort = abort;
    this.#handler.onConnect(abort);
  }

  onHeaders(status: number, rawHeaders: Buffer[], resume: () => void): boolean {
    if (status >= 200) {
      this.#isRedirected = this.#follows?.(status, rawHeaders) === true;
      this.#follows = undefined;
    }
    if (!this.#isRedirected) return this.#handler.onHeaders(status, rawHeaders, resume);
    this.#abort?.();
    return false;
  }

  onData(chunk: Buffer): boolean {
    return !this.#isRedirected && this.#handler.onData(chunk);
  }

  onComplete(): void {
    if (!this.#isRedirected) this.#handler.onComplete();
  }

  onError(error: Error): void {
    if (!this.#isRedirected) this.#handler.onError(error);
  }
}
