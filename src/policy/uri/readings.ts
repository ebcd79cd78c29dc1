import { spend } from '../work.js';
import { asciiHost, type CanonicalUri, canonicalForms, MAX_HOST_LENGTH, type Strictness } from './canonical.js';
import { joinParts, WEB_PORTS } from './parts.js';

/** One way in which a server could read a URI. */
export interface Reading {
  readonly strictness: Strictness;
  readonly name: string;
  readonly withoutFragment: string;
  /** Without query and fragment. */
  readonly bare: string;
  /** Other URIs that a server might answer in its place. What restricts them restricts it; they admit nothing. */
  readonly aliases: readonly string[];
  /** The aliases that differ in more than a query, a fragment or a last slash. */
  readonly locations: readonly string[];
}

/** What a server sees that ignores some part of the authority, or takes the host for a folder or the reverse. */
function otherLocations(uri: CanonicalUri): string[] {
  const { scheme, slashes, userinfo, host, port, path, unresolvedPath } = uri;
  const start = scheme + slashes;
  const locations = [start + host + port + path, start + userinfo + host + port + unresolvedPath];
  if (WEB_PORTS.has(scheme) || scheme === '') return locations;
  locations.push(start + host + path);
  if (scheme === 'file:' && host !== '') locations.push(`${start}/${host}${path}`, start + path);
  // URL parsers read a file's host as a DNS name, and give it a root.
  const dnsName = scheme === 'file:' && host !== '' && host.length <= MAX_HOST_LENGTH && asciiHost(host);
  if (dnsName) locations.push(start + dnsName + (path || '/'));
  if (scheme !== 'file:' && host === '' && path.startsWith('/'))
    locations.push(`${scheme}/${path}`, `${scheme}//${path}`);
  return locations;
}

function readingOf(uri: CanonicalUri, strictness: Strictness): Reading {
  const { query, fragment } = uri;
  const bare = joinParts({ ...uri, query: '', fragment: '' });
  const name = bare + query + fragment;
  const aliases = new Set<string>();
  const locations = new Set([bare, ...otherLocations(uri)]);
  for (const location of locations) {
    for (const stem of /[^/]\/$/.test(location) ? [location, location.slice(0, -1)] : [location]) {
      aliases
        .add(stem)
        .add(stem + query)
        .add(stem + query + fragment);
    }
  }
  aliases.delete(name);
  return {
    strictness,
    name,
    withoutFragment: bare + query,
    bare,
    aliases: [...aliases],
    locations: [...locations].slice(1),
  };
}

const PLAIN_URI = /^([a-z]+:)\/\/([a-z\d.-]*)(\/[\w./~-]*)?$/;

/** Most URIs have nothing that a server could read in another way, and skip the work of finding that out. */
function isPlain(text: string): boolean {
  const [, scheme, host = '', path = ''] = PLAIN_URI.exec(text) ?? [];
  if (scheme === undefined || /\/[./]|\/$/.test(path) || (host === '') !== (scheme === 'file:')) return false;
  if (!WEB_PORTS.has(scheme)) return host !== '..' && host + path !== '';
  return path !== '' && host.length < 256 && !host.endsWith('.') && asciiHost(host) === host;
}

export function computedReadings(text: string, encodedOnce: boolean): Reading[] {
  const { strict, loose } = canonicalForms(text, { encodedOnce });
  return [readingOf(strict, 'strict'), readingOf(loose, 'loose')];
}

function plainReading(name: string, strictness: Strictness): Reading {
  return { strictness, name, withoutFragment: name, bare: name, aliases: [], locations: [] };
}

/** The readings of a URI, all of which must be allowed. Throws `AmbiguousUri`. */
export function readingsOf(text: string, encodedOnce: boolean): Reading[] {
  spend(100 + text.length / 2);
  if (!isPlain(text)) return computedReadings(text, encodedOnce);
  return [plainReading(text, 'strict'), plainReading(text, 'loose')];
}
