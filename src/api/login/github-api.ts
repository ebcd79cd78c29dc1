import type { CustomFetch } from 'openid-client';
import { isObject } from '../../mcp/json/strict-json.js';
import { ProviderDown } from './provider-fetch.js';

/** A team comes with its whole organization, so that a page of 100 can be large but still fits the bound on replies. */
const PAGE_SIZE = 100;
const MAX_PAGES = 20;

type Item = Readonly<Record<string, unknown>>;

export interface Listing {
  readonly items: readonly Item[];
  /** False if GitHub withheld some, or there are too many. */
  readonly complete: boolean;
}

/** GitHub no longer accepts the person's token. */
export class TokenRefused extends Error {}

/** github.com and GHE.com have a host for the API. GitHub Enterprise Server has a path. */
export function apiUrlOf(site: string): string {
  const { hostname } = new URL(site);
  return hostname === 'github.com' || hostname.endsWith('.ghe.com') ? `https://api.${hostname}` : `${site}/api/v3`;
}

/** GitHub's REST API, as one person. */
export class GitHubApi {
  constructor(
    private readonly url: string,
    private readonly token: string,
    private readonly fetch: CustomFetch,
  ) {}

  async user(): Promise<Item> {
    const reply = await this.#get('/user');
    if (reply.status === 403)
      throw new TokenRefused('GitHub answered GET /user with HTTP 403, as for a suspended account');
    const user: unknown = reply.ok ? await reply.json().catch(() => undefined) : undefined;
    if (isObject(user) && Number.isSafeInteger(user.id) && typeof user.login === 'string') return user;
    throw new Error(`GitHub answered GET /user with HTTP ${reply.status} and no user; check the provider's url`);
  }

  /** Pages are asked for by number, so that no Link header can lead the token to another host. */
  async list(path: string): Promise<Listing> {
    const items: Item[] = [];
    let complete = true;
    for (let page = 1; page <= MAX_PAGES; page++) {
      const reply = await this.#get(`${path}?per_page=${PAGE_SIZE}&page=${page}`);
      // The token lacks the scope for this list.
      if (reply.status === 403 || reply.status === 404) return { items, complete: false };
      const found: unknown = reply.ok ? await reply.json().catch(() => undefined) : undefined;
      if (!Array.isArray(found) || !found.every(isObject)) {
        throw new Error(`GitHub answered GET ${path} with HTTP ${reply.status} and no list`);
      }
      items.push(...found);
      // Organizations with single sign-on are left out until the person has authorized the token for them.
      if (reply.headers.get('x-github-sso')?.includes('partial-results')) complete = false;
      if (!/\brel="?next\b/.test(reply.headers.get('link') ?? '')) return { items, complete };
    }
    return { items, complete: false };
  }

  async #get(path: string): Promise<Response> {
    const headers = {
      accept: 'application/vnd.github+json',
      authorization: `Bearer ${this.token}`,
      'user-agent': 'postern',
    };
    const reply = await this.fetch(this.url + path, { method: 'GET', headers, body: undefined, redirect: 'manual' });
    if (reply.status === 401) throw new TokenRefused('GitHub answered with HTTP 401: the token is revoked or expired');
    if (reply.status === 403 && (await isRateLimit(reply))) throw new ProviderDown(`${this.url}: rate limit reached`);
    return reply;
  }
}

/** GitHub uses 403 for rate limits too, and marks a secondary limit only in its message at times. */
async function isRateLimit(reply: Response): Promise<boolean> {
  if (reply.headers.get('x-ratelimit-remaining') === '0' || reply.headers.has('retry-after')) return true;
  return /rate limit/i.test(await reply.text());
}
