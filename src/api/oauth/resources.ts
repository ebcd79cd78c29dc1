import type { Config } from '../../config/config.js';

/** A server that tokens can be issued for. */
export interface Resource {
  readonly name: string;
  readonly url: string;
  /** Clients are told to put this before each scope. */
  readonly scopePrefix: string;
}

/** Finds the server that a client's `resource` parameter (RFC 8707) means. */
export class Resources {
  readonly #all: readonly Resource[];

  constructor({ servers, auth }: Config, baseUrl: string) {
    this.#all = servers.map(({ name, path, auth: own }) => ({
      name,
      url: baseUrl + path,
      scopePrefix: own?.scopePrefix ?? auth.scopePrefix ?? '',
    }));
  }

  /** Clients send the URL as it was typed: with capitals in the host, a last slash, or a query. */
  find(named: unknown): Resource | undefined {
    if (named === undefined) return this.#all.length === 1 ? this.#all[0] : undefined;
    const url = typeof named === 'string' ? URL.parse(named) : null;
    if (!url || url.href.includes('#') || url.username || url.password) return undefined;
    const plain = url.origin + url.pathname;
    return this.#all.find((one) => one.url === plain) ?? this.#all.find((one) => `${one.url}/` === plain);
  }
}
