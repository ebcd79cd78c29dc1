import type { IncomingMessage } from 'node:http';
import { covers, foldedPath, isPlainPath } from '../../config/schema/route-paths.js';
import { hasBody } from '../../http/body-headers.js';
import { type Denial, malformed } from '../../http/refusal.js';

export const VERBS = 'GET, HEAD, POST, PUT, PATCH, DELETE, OPTIONS';
const KNOWN_VERBS: ReadonlySet<string | undefined> = new Set(VERBS.split(', '));
const WRONG_VERB: Denial = { ...malformed(`The HTTP method must be one of ${VERBS}`, 405), headers: ['allow', VERBS] };
const AMBIGUOUS_PATH = malformed(
  'The path can be read in more than one way: it has a dot segment, "//", ";", a backslash, or an escaped separator',
);
const ANOTHER_ROUTE = malformed("The path is another spelling of a different route's");

export function verbOf({ method }: IncomingMessage): string | undefined {
  return KNOWN_VERBS.has(method) ? method : undefined;
}

/** Refuses what an upstream could read as another request. `inner` has the folded paths of the routes below this one. */
export function checkRequest(req: IncomingMessage, inner: readonly string[]): Denial | undefined {
  const { method, headers, url = '' } = req;
  const path = url.split('?', 1)[0] as string;
  if (!isPlainPath(path) || url.includes('#')) return AMBIGUOUS_PATH;
  const folded = inner.length > 0 ? foldedPath(path) : '';
  if (inner.some((base) => covers(base, folded))) return ANOTHER_ROUTE;
  if (verbOf(req) === undefined) return WRONG_VERB;
  if ((method === 'GET' || method === 'HEAD') && hasBody(headers)) {
    return malformed(`A ${method} request cannot have a body`);
  }
  const coding = headers['transfer-encoding'];
  if (coding === undefined) return undefined;
  if (coding.toLowerCase() !== 'chunked') return malformed('The only Transfer-Encoding taken is chunked');
  // http-proxy-3 would declare such a body empty and then send it, as if it were the next request.
  const needsLength = method === 'DELETE' || method === 'OPTIONS';
  return needsLength ? malformed(`The body of a ${method} request needs a Content-Length`, 411) : undefined;
}
