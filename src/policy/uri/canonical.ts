import { domainToASCII } from 'node:url';
import { spend } from '../work.js';
import { splitUri, type UriParts, WEB_PORTS, WILDCARD } from './parts.js';
import { PARENT_SEGMENT, resolveDots, singleSlashes } from './path.js';
import { AmbiguousUri, composed, decodedExcept, decodedFully, decodedOnce, escapedDelimiters } from './text.js';

/**
 * The two ends of how servers read a URI. To a `strict` one, `%2F`, a backslash, a doubled slash and the case of a
 * host are part of the name; a `loose` one, such as a file server, folds them all away.
 */
export type Strictness = 'strict' | 'loose';

export interface CanonicalUri extends UriParts {
  /** The path with its dot segments left in, as a server that routes before it resolves would see it. */
  readonly unresolvedPath: string;
}

export interface CanonicalOptions {
  /** The URI was made from a file path, so a `%` that decoding reveals is an ordinary character. */
  readonly encodedOnce?: boolean;
  /** In a pattern, text after a wildcard in the host may really match the path, where case counts. */
  readonly keepCaseAfterWildcard?: boolean;
}

const KEPT_IN_PATH = /%(?:2f|5c|3f|23|25)/gi;
const KEPT_IN_QUERY = /%(?:26|3d|2b|3f|23|25)/gi;
const DRIVE = /^\/[a-z][:|](?=\/|$)/i;
/** URL parsers let no `..` undo a drive, and Node's takes `C:x` for one. */
const LIKE_A_DRIVE = /^[a-z][:|]/i;
export const MAX_HOST_LENGTH = 1024;
const MAX_DELIMITERS = 100_000;
const DELIMITER_STEPS = 8;
/** For both canonical forms of a short URI, and for matching all their aliases. */
const URI_STEPS = 600;

/** Length is cheap, but each of these characters costs a step of its own, and the caller chooses how many. */
function checkEffort(text: string): void {
  const delimiter = /[%/\\?#+\t\n\r]/g;
  for (let count = 0; delimiter.test(text); count++) {
    spend(DELIMITER_STEPS);
    if (count === MAX_DELIMITERS) throw new AmbiguousUri(`has more than ${MAX_DELIMITERS} escapes and separators`);
  }
}

/** Where `..` leads depends on what counts as a segment, so it may only stand among plain separators. */
function checkParentSegments(text: string, parts: UriParts, decode: (text: string) => string): void {
  const { scheme, userinfo, host, path } = parts;
  // A server that takes all after the scheme for a file path knows no host, query or fragment.
  const outsidePath = WEB_PORTS.has(scheme) ? '' : `${userinfo}${host}/${parts.query}${parts.fragment}`;
  if (PARENT_SEGMENT.test(decode(outsidePath))) throw new AmbiguousUri('has ".." outside its path');
  const decoded = decode(path);
  if (decoded.includes('\0') || decode(host).includes('\0') || text.includes('\0'))
    throw new AmbiguousUri('holds a NUL');
  if (!PARENT_SEGMENT.test(decoded)) return;

  const hasOddSeparator = /\\|\/\/|%2f|%5c/i.test(path) || /[\t\n\r]/.test(text) || decoded.includes('..;');
  const hasMixedDots = /%2e/i.test(path) && PARENT_SEGMENT.test(path);
  if (hasOddSeparator || hasMixedDots || decoded !== decodedOnce(path)) {
    throw new AmbiguousUri('mixes ".." with escapes, backslashes or doubled slashes');
  }
  const { climbs } = resolveDots(decoded, scheme === 'file:' ? LIKE_A_DRIVE : undefined);
  if (!path.startsWith('/') || climbs) throw new AmbiguousUri('has a ".." that leaves its root');
}

function foldedHost(host: string, scheme: string, options: CanonicalOptions): string {
  const wildcard = host.indexOf(WILDCARD);
  if (wildcard >= 0 && options.keepCaseAfterWildcard)
    return host.slice(0, wildcard).toLowerCase() + host.slice(wildcard);
  if (!WEB_PORTS.has(scheme)) return host.replace(/^[^/]+/, (name) => name.toLowerCase());
  if (host.length > MAX_HOST_LENGTH) throw new AmbiguousUri('has an overlong host');
  const ascii = wildcard < 0 ? asciiHost(host) : host.replace(/[^.]+/g, asciiLabel);
  return (ascii || host).toLowerCase().replace(/\.$/, '');
}

/** Punycode takes time by the square of a label's length, in both directions. */
export function asciiHost(host: string): string {
  spend(/[^\0-\x7f]|xn--|%/i.test(host) ? 100 + host.length * (20 + host.length / 2) : 20 + host.length);
  return domainToASCII(host);
}

function asciiLabel(label: string): string {
  return (/[^\0-\x7f]/.test(label) && asciiHost(label)) || label;
}

function withPath(parts: UriParts, unresolvedPath: string): CanonicalUri {
  const { path } = resolveDots(unresolvedPath);
  if (parts.scheme !== 'file:') return { ...parts, path, unresolvedPath };
  return { ...parts, path: path.replace(DRIVE, (drive) => `/${drive.charAt(1).toUpperCase()}:`), unresolvedPath };
}

/** Applies `read` to what follows the `?` or `#`, and escapes any further one, so that a pattern's `?` is the real one. */
function readSuffix(suffix: string, read: (text: string) => string): string {
  return suffix && suffix.charAt(0) + read(suffix.slice(1)).replace(/[?#]/g, encodeURIComponent);
}

function strictly(parts: UriParts, options: CanonicalOptions): CanonicalUri {
  const read = (text: string): string => decodedExcept(text, KEPT_IN_PATH).replaceAll('\\', '%5C');
  const readQuery = (text: string): string => decodedExcept(text, KEPT_IN_QUERY);
  const { scheme } = parts;
  const host = WEB_PORTS.has(scheme) ? foldedHost(read(parts.host), scheme, options) : read(parts.host);
  const [query, fragment] = [readSuffix(parts.query, readQuery), readSuffix(parts.fragment, readQuery)];
  const path = read(parts.path);
  return withPath({ ...parts, host, query, fragment }, scheme === 'file:' ? singleSlashes(path) : path);
}

function loosely(parts: UriParts, options: CanonicalOptions, decode: (text: string) => string): CanonicalUri {
  const read = (text: string): string => escapedDelimiters(composed(decode(text))).replaceAll('\\', '/');
  const readQuery = (text: string): string => composed(decode(text)).replaceAll('+', ' ');
  const [address = '', ...spilled] = read(parts.host).split('/');
  const host = foldedHost(address, parts.scheme, options);
  const path = singleSlashes(['', ...spilled].join('/') + read(parts.path));
  const [query, fragment] = [readSuffix(parts.query, readQuery), readSuffix(parts.fragment, readQuery)];
  return withPath({ ...parts, userinfo: read(parts.userinfo), host, query, fragment }, path);
}

/** Both canonical forms of a URI or pattern. Throws `AmbiguousUri` where two are not enough. */
export function canonicalForms(text: string, options: CanonicalOptions = {}): Record<Strictness, CanonicalUri> {
  spend(URI_STEPS + text.length);
  checkEffort(text);
  const parts = splitUri(text);
  const decode = options.encodedOnce ? decodedOnce : decodedFully;
  checkParentSegments(text, parts, decode);
  return { strict: strictly(parts, options), loose: loosely(parts, options, decode) };
}
