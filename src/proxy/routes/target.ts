import type { RouteConfig } from '../../config/schema/route.js';
import { covers, endpointOf } from '../../config/schema/route-paths.js';

/** Maps between a route's addresses as clients know them and as its upstream does. */
export class RouteTarget {
  readonly url: URL;
  readonly #prefixLength: number;
  readonly #basePath: string;
  readonly #publicUrl: string;

  constructor({ path, url }: RouteConfig, baseUrl: string) {
    this.url = new URL(url);
    this.#prefixLength = path.length;
    this.#basePath = this.url.pathname.replace(/\/$/, '');
    this.#publicUrl = baseUrl + path;
  }

  /** `target` is a request's path and query, which the route covers. */
  toUpstream(target: string): string {
    const mapped = this.#basePath + target.slice(this.#prefixLength);
    return mapped.startsWith('/') ? mapped : `/${mapped}`;
  }

  /** Undefined if the address does not lead into the route's target. A relative one is read from `from`. */
  toPublic(address: string, from?: string): string | undefined {
    const url = URL.parse(address, from === undefined ? undefined : this.url.origin + from);
    const isSocket = url !== null && /^wss?:$/.test(url.protocol);
    if (isSocket) url.protocol = url.protocol.replace('ws', 'http');
    if (!url || !/^https?:$/.test(url.protocol) || endpointOf(url) !== endpointOf(this.url)) return undefined;
    if (!covers(this.#basePath, url.pathname)) return undefined;
    const base = isSocket ? this.#publicUrl.replace(/^http/, 'ws') : this.#publicUrl;
    return base + url.pathname.slice(this.#basePath.length) + url.search + url.hash;
  }
}
