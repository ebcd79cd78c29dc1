import { isIP } from 'node:net';
import { type Agent, request } from 'undici';
import { KNOWN_DOCUMENT_HOSTS } from '../../config/known-clients.js';
import { outboundAgent } from '../../outbound/outbound.js';
import { type EgressProxy, hostOf } from '../../outbound/proxy-choice.js';
import { isPublicAddress, privateHost, publicLookup } from './public-address.js';

export const MAX_DOCUMENT_BYTES = 16 * 1024;
const DEADLINE_MS = 4000;
const MAX_AT_ONCE = 16;

/** Fetches client ID metadata documents and the keys that they name. Strangers choose these URLs. */
export class ClientDocuments {
  readonly #hosts: ReadonlySet<string>;
  readonly #dispatcher: Agent;
  #fetching = 0;

  constructor(hosts: readonly string[], egressProxy: EgressProxy) {
    this.#hosts = new Set(hosts.flatMap((host) => (host === 'known' ? KNOWN_DOCUMENT_HOSTS : host)));
    this.#dispatcher = outboundAgent(egressProxy, {
      maxResponseSize: MAX_DOCUMENT_BYTES,
      connect: { lookup: publicLookup(), timeout: DEADLINE_MS },
    });
  }

  get enabled(): boolean {
    return this.#hosts.size > 0;
  }

  allows(address: string): boolean {
    const url = URL.parse(address);
    return url?.protocol === 'https:' && this.#hosts.has(url.host) && !url.username && !url.password;
  }

  /** Follows no redirect. */
  async fetch(address: string): Promise<Response> {
    if (!this.allows(address)) throw new Error('its host is not in auth.oauth.clientDocuments');
    // These are never looked up here: an address is not a name, and a proxy would look `localhost` up itself.
    const host = hostOf(new URL(address));
    if (isIP(host) ? !isPublicAddress(host) : /(?:^|\.)localhost\.?$/.test(host)) throw privateHost(host);
    if (this.#fetching >= MAX_AT_ONCE) throw new Error(`${MAX_AT_ONCE} documents are being fetched already`);
    this.#fetching++;
    try {
      const { statusCode, headers, body } = await request(address, {
        dispatcher: this.#dispatcher,
        signal: AbortSignal.timeout(DEADLINE_MS),
        headers: { accept: 'application/json', 'user-agent': 'postern' },
      });
      const text = await body.text();
      if (statusCode !== 200) throw new Error(`HTTP ${statusCode}`);
      return new Response(text, { headers: { 'cache-control': String(headers['cache-control'] ?? '') } });
    } finally {
      this.#fetching--;
    }
  }

  close(): Promise<void> {
    return this.#dispatcher.destroy();
  }
}
