import { randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { parse } from 'cookie';
import type { KoaContextWithOIDC } from 'oidc-provider';
import type { OwnCookies } from '../../identity/cookies/own-cookies.js';
import { digest } from '../../sharing/grants/records.js';

/**
 * Ties a flow to the browser that began it. oidc-provider's own cookies do that too, but they have paths, so they
 * cannot be `__Host-` cookies, and a sibling domain could plant those of its own flow in another person's browser.
 */
export class BrowserBinding {
  /** Named like Postern's other cookies, which never reach an upstream. */
  readonly libraryCookies: Record<'session' | 'interaction' | 'resume', string>;
  readonly #name: string;

  constructor(
    private readonly cookies: OwnCookies,
    private readonly lifetimeMs: number,
  ) {
    const stem = cookies.stem.replace(/^__Host-/, '');
    this.libraryCookies = { session: `${stem}.unused`, interaction: `${stem}.consent`, resume: `${stem}.resume` };
    this.#name = `${cookies.stem}.browser`;
  }

  /** Marks the browser, and returns what to keep with the flow. Flows in several tabs share the mark. */
  begin(ctx: KoaContextWithOIDC): string {
    const mark = this.#markOf(ctx.req) ?? randomBytes(32).toString('base64url');
    ctx.append('set-cookie', this.cookies.set(this.#name, mark, this.lifetimeMs));
    return digest(mark);
  }

  began(req: IncomingMessage, kept: unknown): boolean {
    const mark = this.#markOf(req);
    return mark !== undefined && digest(mark) === kept;
  }

  #markOf(req: IncomingMessage): string | undefined {
    return /^[\w-]{43}$/.exec(parse(req.headers.cookie ?? '')[this.#name] ?? '')?.[0];
  }
}
