import type { IncomingMessage } from 'node:http';
import type { RouteConfig } from '../../config/schema/route.js';
import type { Exchange } from '../../http/exchange.js';
import type { Identity } from '../../policy/identity.js';
import { type HeadReading, readReplyHead } from '../../upstream/headers/reply-headers.js';
import { type OwnCredentials, RequestHeaders } from '../../upstream/headers/request-headers.js';
import type { RouteTarget } from './target.js';

/** Beyond those kept from MCP servers: some framework or inner proxy takes its path, or its protocol, from these. */
const REROUTING =
  /^(?:x-(?:original|rewrite|envoy|middleware|invoke)-.*|x-(?:script-name|matched-path|request-uri)|http2-settings|proxy)$/;
/** Kept from MCP servers only so that their replies can be read. */
const ABOUT_THE_BYTES = ['accept-encoding', 'range'];
/** These would act on all of Postern's origin, or on an ingress before it. */
const BEYOND_THE_ROUTE = /^(?:service-worker-allowed|clear-site-data|x-accel-.*|.+-cache-control|surrogate-control)$/;
const SANDBOX = 'sandbox allow-scripts allow-forms allow-popups allow-downloads allow-modals';

/** What passes of the headers of one route's requests and replies. */
export class RouteHeaders {
  readonly #requests: RequestHeaders;
  readonly #target: RouteTarget;
  readonly #reading: HeadReading;
  readonly #sandbox: boolean;

  constructor(route: RouteConfig, target: RouteTarget, credentials: OwnCredentials, sandbox: boolean) {
    const headers = Object.fromEntries(
      Object.entries(route.headers).map(([name, value]) => [name.toLowerCase(), value]),
    );
    const upstream = { url: target.url, headers, forwardToken: false };
    this.#requests = new RequestHeaders(upstream, credentials);
    this.#target = target;
    this.#reading = { stripCookies: credentials.stripCookies };
    this.#sandbox = sandbox;
  }

  /** With `readsReply`, it asks for the whole reply, uncompressed. */
  ofRequest(exchange: Exchange, identity: Identity, readsReply: boolean): Record<string, string> {
    const sent = exchange.req.headers;
    const headers: Record<string, string> = { host: this.#target.url.host };
    for (const [name, value] of pairs(this.#requests.build(exchange, identity))) {
      if (!(name in sent && REROUTING.test(name.replace(/[_.]/g, '-')))) headers[name] = value;
    }
    for (const name of ['content-length', 'transfer-encoding', ...(readsReply ? [] : ABOUT_THE_BYTES)]) {
      if (sent[name] !== undefined) headers[name] = String(sent[name]);
    }
    return headers;
  }

  /** Names and values in turn, without the framing. `asked` is the path that the upstream was asked for. */
  ofReply(exchange: Exchange, identity: Identity, reply: IncomingMessage, asked: string): string[] {
    const raw = reply.rawHeaders.map((text) => Buffer.from(text, 'latin1'));
    const headers = exchange.baseHeaders();
    for (const [name, value] of pairs(readReplyHead(raw, false, this.#reading).passing)) {
      if (name === 'location') headers.push(name, this.#target.toPublic(value, asked) ?? value);
      else if (name !== 'cache-control' && !BEYOND_THE_ROUTE.test(name)) headers.push(name, value);
    }
    const { 'content-encoding': encoding, 'cache-control': caching } = reply.headers;
    if (encoding !== undefined) headers.push('content-encoding', encoding);
    if (identity.auth !== 'anonymous') headers.push('cache-control', privately(caching));
    else if (caching !== undefined) headers.push('cache-control', caching);
    if (this.#sandbox) headers.push('content-security-policy', SANDBOX);
    return headers;
  }
}

/** The upstream does not know that its reply was for some callers only. */
function privately(caching = ''): string {
  const directives = caching.split(',').map((directive) => directive.trim());
  return [
    'private',
    ...directives.filter((one) => /^(?:no-[a-z]+|max-age=\d+|must-revalidate|immutable)$/i.test(one)),
  ].join(', ');
}

export function* pairs(list: readonly string[]): Generator<[name: string, value: string]> {
  for (let at = 0; at < list.length; at += 2) yield [list[at] as string, list[at + 1] as string];
}
