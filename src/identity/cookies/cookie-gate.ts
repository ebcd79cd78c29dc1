import type { IncomingHttpHeaders } from 'node:http';
import { unescape as percentDecoded } from 'node:querystring';
import { AuthFailure } from '../authenticator.js';
import type { CookieVerifier } from '../verifier.js';

const FORGED = new AuthFailure('forged', 'A cookie is not accepted on a request that another site has caused');
const AMBIGUOUS = new AuthFailure(
  'invalid',
  'The session cookie was sent twice, with different values',
  'the browser holds cookies of one name for two paths or domains; clear them, and check which sites set that name',
);

/**
 * A browser attaches cookies to requests that any page can cause. One with an Origin has been checked against
 * `origins` already; one without, such as an image or a link, is told apart by Sec-Fetch-Site.
 */
export function forgeryOf(headers: IncomingHttpHeaders): AuthFailure | undefined {
  const site = headers['sec-fetch-site'];
  return headers.origin !== undefined || site === undefined || site === 'same-origin' || site === 'none'
    ? undefined
    : FORGED;
}

/**
 * The first configured cookie that the request has. It alone decides. Two values under one name are refused:
 * a sibling domain can plant a cookie that is sent first, and so have the user act under another's account.
 */
export function pickCookie<Entry extends { readonly verifier: CookieVerifier }>(
  header: string,
  entries: readonly Entry[],
): { entry: Entry; credential: string } | AuthFailure | undefined {
  const pairs = header.split(';');
  for (const entry of entries) {
    const cookies: Record<string, string> = Object.create(null);
    let ambiguous = false;
    for (const pair of pairs) {
      const name = nameIn(pair);
      const value = entry.verifier.owns(name) && valueIn(pair);
      if (!value) continue;
      cookies[name] ??= value;
      ambiguous ||= cookies[name] !== value;
    }
    const credential = entry.verifier.pick(cookies);
    if (credential) return ambiguous ? AMBIGUOUS : { entry, credential };
  }
  return undefined;
}

/** A Cookie header without Postern's cookies; the others keep their spelling. */
export function withoutOwnCookies(header: string, verifiers: readonly CookieVerifier[]): string {
  const isOwn = (name: string): boolean => verifiers.some((verifier) => verifier.owns(name));
  const isOthers = (pair: string): boolean => !isOwn(nameIn(pair)) && !namesAfterSpaces(pair).some(isOwn);
  return header.split(';').filter(isOthers).join(';').trimStart();
}

/** To Python's http.cookies a space also ends a cookie, so `a=1 b=2` is two. */
function namesAfterSpaces(pair: string): string[] {
  return pair.match(/(?<=\s)[^\s=]+(?=\s*=)/g) ?? [];
}

/** Reading and removing share this, so that no cookie is read as Postern's and then forwarded. */
function nameIn(pair: string): string {
  const equals = pair.indexOf('=');
  return (equals < 0 ? pair : pair.slice(0, equals)).trim();
}

/** Python's servers may quote a value, and Node's percent-encode it. */
function valueIn(pair: string): string {
  const equals = pair.indexOf('=');
  const written = equals < 0 ? '' : pair.slice(equals + 1).trim();
  const value = written.length > 1 && written.startsWith('"') && written.endsWith('"') ? written.slice(1, -1) : written;
  return value.includes('%') ? percentDecoded(value) : value;
}
