import { isIPv4 } from 'node:net';
import type { Exchange } from './exchange.js';
import type { Denial } from './refusal.js';

const EXPOSED = 'WWW-Authenticate, Mcp-Session-Id, MCP-Protocol-Version, Retry-After, X-Request-Id';
const LOOPBACK_NAMES = ['localhost', '127.0.0.1', '[::1]'];

const FOREIGN_ORIGIN: Denial = {
  status: 403,
  reason: 'origin',
  message: 'This Origin is not allowed: it is neither that of publicUrl nor in origins',
};
const FOREIGN_HOST: Denial = {
  status: 403,
  reason: 'origin',
  message: 'This Host is not allowed: without publicUrl, only loopback names are',
};

/**
 * Refuses requests from origins that are not allowed and, against DNS rebinding, for unknown hosts. Allowed origins get
 * CORS headers.
 */
export class BrowserAccess {
  readonly #corsHeaders = new Map<string, readonly string[]>();
  readonly #loopbackOnly: boolean;
  #lastGoodHost: string | undefined;

  /**
   * With `loopbackOnly`, the base URL is where Postern listens rather than a public one.
   * With `takesCookies`, pages at these origins may send cookies.
   */
  constructor(baseUrl: string, origins: readonly string[], loopbackOnly: boolean, takesCookies = false) {
    this.#loopbackOnly = loopbackOnly;
    const base = new URL(baseUrl);
    const aliases = loopbackOnly
      ? LOOPBACK_NAMES.map((name) => new URL(`${base.protocol}//${name}:${base.port}`).origin)
      : [];
    for (const origin of [base.origin, ...aliases, ...origins]) {
      const headers = [
        'access-control-allow-origin',
        origin,
        'access-control-expose-headers',
        EXPOSED,
        'vary',
        'Origin',
        ...(takesCookies ? ['access-control-allow-credentials', 'true'] : []),
      ];
      this.#corsHeaders.set(origin, headers);
    }
  }

  check(exchange: Exchange): Denial | undefined {
    const { host, origin } = exchange.req.headers;
    if (origin !== undefined) {
      const headers = this.#corsHeaders.get(origin);
      if (headers === undefined) return FOREIGN_ORIGIN;
      exchange.allowOrigin(headers);
    }
    if (!this.#loopbackOnly || (host !== undefined && host === this.#lastGoodHost)) return undefined;
    if (!isLoopbackHost(host ?? '')) return FOREIGN_HOST;
    this.#lastGoodHost = host;
    return undefined;
  }
}

/** Any port will do, since a forwarded port differs from the one listened on. */
function isLoopbackHost(host: string): boolean {
  const name = host.replace(/:\d+$/, '').toLowerCase();
  return LOOPBACK_NAMES.includes(name) || (isIPv4(name) && name.startsWith('127.'));
}

export function answerPreflight(exchange: Exchange, methods: string): void {
  const headers = [...exchange.baseHeaders(), 'allow', methods];
  if (exchange.corsHeaders.length > 0) {
    headers.push('access-control-allow-methods', methods, 'access-control-max-age', '600');
    // Mcp-Param-* headers are named by each tool, so no fixed list would do.
    const asked = exchange.req.headers['access-control-request-headers'];
    if (asked) headers.push('access-control-allow-headers', asked, 'vary', 'Access-Control-Request-Headers');
  }
  exchange.res.writeHead(204, headers).end();
}
