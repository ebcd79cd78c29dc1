/** `url()` and `inCidr()`. Both throw where the server might understand the text differently. */
import { BlockList, isIP } from 'node:net';

export interface UrlParts {
  readonly scheme: string;
  readonly host: string;
  readonly port: bigint;
  readonly path: string;
}

const MAX_URL_LENGTH = 65_536;
const DEFAULT_PORTS = new Map(Object.entries({ http: 80, https: 443, ws: 80, wss: 443, ftp: 21 }));
/** No userinfo, escapes or Unicode in the host: parsers disagree on each. */
const PLAIN_URL = /^([a-z][a-z0-9+.-]*):\/\/([\w.-]*|\[[0-9a-f:.]+\])(?::(\d{1,5}))?(\/[^?#\\]*)?(?:[?#]|$)/i;
const STRIPPED_BY_SOME = /[\s\p{Cc}]/u;
/** Dot segments, empty segments, and escapes that make a separator or another escape. */
const AMBIGUOUS_PATH = /\/(?:\.|%2e){1,2}(?:[/;]|%3b|$)|\/\/|%(?:2f|5c|25|[01][0-9a-f])/i;

function hostOf(written: string): string {
  const { hostname } = new URL(`http://${written}`);
  if (written.startsWith('[')) return hostname.slice(1, -1);
  const host = hostname.replace(/\.$/, '');
  // Browsers read 0x7f.1 and 2130706433 as 127.0.0.1, and others as names.
  if (hostname !== written.toLowerCase() || host.split('.').includes('')) throw new Error('the host is ambiguous');
  return host;
}

export function urlParts(text: string): UrlParts {
  const match = text.length > MAX_URL_LENGTH || STRIPPED_BY_SOME.test(text) ? null : PLAIN_URL.exec(text);
  if (match === null) throw new Error('not an absolute URL in plain form');
  const [, writtenScheme = '', host = '', writtenPort, path = '/'] = match;
  const scheme = writtenScheme.toLowerCase();
  const port = Number(writtenPort ?? DEFAULT_PORTS.get(scheme) ?? 0);
  if (port > 65_535) throw new Error('the port is out of range');
  return {
    scheme,
    host: scheme === 'file' && host === '' ? '' : hostOf(host),
    port: BigInt(port),
    // Only a condition that reads the path depends on how it is read.
    get path(): string {
      if (AMBIGUOUS_PATH.test(path)) throw new Error('the path is ambiguous');
      return decodeURIComponent(path).normalize();
    },
  };
}

function familyOf(address: string): 'ipv4' | 'ipv6' {
  const version = address.includes('%') ? 0 : isIP(address);
  if (version === 0) throw new Error('not an IP address');
  return version === 4 ? 'ipv4' : 'ipv6';
}

export function cidrRange(text: string): BlockList {
  const [, address, prefix] = /^([^/]+)\/(\d{1,3})$/.exec(text) ?? [];
  if (address === undefined) throw new Error('a range is an address and a prefix length, such as 10.0.0.0/8');
  const range = new BlockList();
  range.addSubnet(address, Number(prefix), familyOf(address));
  return range;
}

/** An IPv4 address that is mapped into IPv6 lies in its IPv4 range. */
export function inCidr(address: string, range: string): boolean {
  return cidrRange(range).check(address, familyOf(address));
}
