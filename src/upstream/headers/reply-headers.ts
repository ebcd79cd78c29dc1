import { HOP_BY_HOP } from '../../http/hop-by-hop.js';
import type { Identities } from '../../identity/identities.js';

const WITHHELD: ReadonlySet<string> = new Set([...HOP_BY_HOP, 'alt-svc', 'x-accel-buffering', 'x-request-id']);
/** Headers that describe the upstream's unedited body, or that let a shared cache keep it. */
const CACHE_HEADERS =
  /^(?:(?:.+-)?cache-control|surrogate-control|expires|etag|last-modified|(?:content-|repr-)?digest)$/;
const EVENT_STREAM = /^\s*text\/event-stream\s*(?:;|$)/i;

/** An upstream reply's headers, sorted into those that pass and those that Postern acts on. */
export interface ReplyHead {
  /** Names and values in turn. */
  readonly passing: string[];
  isEventStream: boolean;
  isCompressed: boolean;
  sessionId: string | undefined;
  challenge: string | undefined;
  /** It is among those that pass, too. */
  location: string | undefined;
}

/** An upstream must not plant or spoil a session. A browser sends a nameless cookie's value as if it were a name. */
function setsOwnCookie(setCookie: string, stripCookies: (header: string) => string): boolean {
  return stripCookies((setCookie.split(';', 1)[0] as string).replace(/^\s*=/, '')) === '';
}

export interface HeadReading {
  readonly stripCookies: Identities['stripCookies'];
}

export function readReplyHead(raw: readonly Buffer[], setsCaching: boolean, { stripCookies }: HeadReading): ReplyHead {
  const head: ReplyHead = {
    passing: [],
    isEventStream: false,
    isCompressed: false,
    sessionId: undefined,
    challenge: undefined,
    location: undefined,
  };
  for (let index = 0; index < raw.length; index += 2) {
    const name = (raw[index] as Buffer).toString('latin1').toLowerCase();
    if (WITHHELD.has(name)) continue;
    const value = (raw[index + 1] as Buffer).toString('latin1');
    if (name === 'set-cookie' && stripCookies && setsOwnCookie(value, stripCookies)) continue;
    if (name === 'location') head.location = value;
    if (name === 'content-type') {
      head.isEventStream = value !== 'application/json' && EVENT_STREAM.test(value);
      head.passing.push(name, value);
    } else if (name === 'content-encoding') head.isCompressed ||= !/^(?:identity)?$/i.test(value);
    else if (name === 'mcp-session-id') head.sessionId = value;
    else if (name === 'www-authenticate') head.challenge = value;
    else if (!name.startsWith('access-control-') && !(setsCaching && CACHE_HEADERS.test(name))) {
      head.passing.push(name, value);
    }
  }
  return head;
}
