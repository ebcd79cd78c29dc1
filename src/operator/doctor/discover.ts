// Fetches, once, every document that a client's discovery may read.
import { METADATA_PATH } from '../../http/protected-resource.js';
import { metadataUrls } from '../../identity/jwt/discovery.js';
import type { Ask, Reply } from './http.js';

const MAX_ISSUERS = 5;

/** A document, or what each place answered instead. */
export interface Lookup {
  readonly document?: Reply['document'];
  readonly tried: string;
}

export interface Discovery {
  /** What the 401 names. */
  readonly metadataUrl: string | undefined;
  readonly challengeHasScope: boolean;
  readonly resource: Lookup;
  /** Those of the resource's metadata; without any, the MCP host itself, as in 2025-03-26. */
  readonly issuers: readonly (Lookup & { readonly name: string })[];
}

export const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
export const isWebUrl = (value: unknown): value is string =>
  typeof value === 'string' && /^https?:\/\//.test(value) && URL.canParse(value);

async function lookUp(urls: readonly string[], key: string, ask: Ask): Promise<Lookup> {
  const tried: string[] = [];
  for (const url of new Set(urls)) {
    const { document, outcome } = await ask(url);
    if (document && key in document) return { document, tried: url };
    tried.push(`${url}: ${document ? `no ${key}` : outcome}`);
  }
  return { tried: tried.join('; ') };
}

export async function discover(url: URL, refusal: Reply, ask: Ask): Promise<Discovery> {
  const challenge = String(refusal.headers['www-authenticate'] ?? '');
  const named = /\bresource_metadata="?([^"\s,]+)/i.exec(challenge)?.[1];
  const metadataUrl = isWebUrl(named) ? named : undefined;
  const root = url.origin + METADATA_PATH;
  const places = metadataUrl ? [metadataUrl] : [root + url.pathname.replace(/\/$/, ''), root];
  const resource = await lookUp(places, 'resource', ask);
  const names = resource.document ? listOf(resource.document.authorization_servers).filter(isWebUrl) : [url.origin];
  const issuers = names.slice(0, MAX_ISSUERS).map(async (name) => {
    // Clients ask for RFC 8414's document before OpenID's.
    const all = metadataUrls(name).map(String);
    const urls = [...all.filter((one) => one.includes('/oauth-authorization-server')), ...all];
    return { name, ...(await lookUp(urls, 'issuer', ask)) };
  });
  return { metadataUrl, challengeHasScope: /\bscope=/i.test(challenge), resource, issuers: await Promise.all(issuers) };
}
