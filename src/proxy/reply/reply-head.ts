import type { SessionSeal } from '../../identity/session-ids.js';
import type { UpstreamFault } from '../../telemetry/metrics.js';
import type { HeadReading, ReplyHead } from '../../upstream/headers/reply-headers.js';
import type { RunningCall } from '../request/running-call.js';
import type { CallerView } from './caller-view.js';

const MAX_LOGGED_URL = 300;
const CACHING_HEADER = /(?:^|-)cache-control$|^(?:expires|surrogate-control)$/i;

export interface HeadParts extends HeadReading {
  readonly sessions: SessionSeal;
  readonly forwardToken: boolean;
  /** Explains an upstream's 401, unless the caller's own token was forwarded. */
  readonly unauthorized: string;
  /** Where clients sign in, for the upstream's own challenge to point to. */
  readonly rewriteChallenge: (challenge: string) => string;
}

/** Why a reply cannot be passed on. `message` goes to the client and the log, and `fields` to the log alone. */
export interface Fault {
  readonly kind: UpstreamFault;
  readonly message: string;
  readonly fields?: Record<string, unknown>;
}

export function faultOfHead(status: number, head: ReplyHead, parts: HeadParts): Fault | undefined {
  if (status === 401 && !parts.forwardToken) return { kind: 'unauthorized', message: parts.unauthorized };
  if (status >= 300 && status < 400) {
    const message = `The upstream answered with a redirect (${status}): set the server's \`url\` to its target`;
    // A query or a user name may hold a secret.
    const target = head.location
      ?.replace(/[?#].*/s, '')
      .replace(/\/\/[^/]*@/, '//')
      .slice(0, MAX_LOGGED_URL);
    return { kind: 'redirect', message, fields: { target } };
  }
  if (!head.isCompressed) return undefined;
  const message =
    'The upstream compressed its reply although Postern sent Accept-Encoding: identity. Turn off compression for this path.';
  return { kind: 'unreadable', message };
}

function withoutCaching(headers: readonly string[]): string[] {
  return headers.filter((_, at) => !CACHING_HEADER.test(headers[at - (at % 2)] as string));
}

/** The headers that the client gets, names and values in turn. */
export function clientHeaders(
  status: number,
  head: ReplyHead,
  { exchange, identity }: RunningCall,
  view: CallerView,
  parts: HeadParts,
): string[] {
  const passing = view.setsCaching && !view.replacesCaching ? withoutCaching(head.passing) : head.passing;
  const headers = [...exchange.baseHeaders(), ...passing];
  const isShared = view.caching === 'public' && status === 200;
  if (view.setsCaching) headers.push('cache-control', isShared ? 'public, max-age=300' : 'private, no-store');
  if (head.sessionId !== undefined) headers.push('mcp-session-id', parts.sessions.seal(identity, head.sessionId));
  if (head.challenge !== undefined && parts.forwardToken) {
    headers.push('www-authenticate', parts.rewriteChallenge(head.challenge));
  }
  if (head.isEventStream) headers.push('x-accel-buffering', 'no');
  return headers;
}
