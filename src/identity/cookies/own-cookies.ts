import { createHash } from 'node:crypto';
import { serialize } from 'cookie';

const STEM = 'postern_login';
const SECURE_STEM = `__Host-${STEM}`;

/** Names and writes the cookies of browser sign-in. */
export class OwnCookies {
  /** Each of their names starts with this. */
  readonly stem: string;
  readonly #secure: boolean;

  constructor(baseUrl: string) {
    const { protocol, pathname } = new URL(baseUrl);
    this.#secure = protocol === 'https:';
    // `__Host-` demands Path=/, so Posterns under different paths of one host differ by name.
    const place = pathname === '/' ? '' : `_${createHash('sha256').update(pathname).digest('hex').slice(0, 8)}`;
    this.stem = (this.#secure ? SECURE_STEM : STEM) + place;
  }

  /** Those of a neighbour on the same host too. */
  static includes(name: string): boolean {
    return name.startsWith(SECURE_STEM) || name.startsWith(STEM);
  }

  /** A Set-Cookie value. */
  set(name: string, value: string, lifetimeMs: number): string {
    const maxAge = Math.ceil(lifetimeMs / 1000);
    return serialize(name, value, { path: '/', httpOnly: true, sameSite: 'lax', secure: this.#secure, maxAge });
  }

  clear(name: string): string {
    return this.set(name, '', 0);
  }
}
