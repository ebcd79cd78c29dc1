import { unescape as percentDecoded } from 'node:querystring';
import { isLoopback } from './address.js';

/** What some server reads as a separator, as the end of the path, or as another escape. */
const STRUCTURE = /[/\\;?#\p{Cc}]|%(?:[\da-f]{2}|u[\da-f]{4})/iu;
/** Windows drops trailing dots and spaces, and form decoders read `+` as a space. */
const ONLY_DOTS = /^[.\s+]+$/;

function isPlainSegment(segment: string): boolean {
  try {
    const read = decodeURIComponent(segment).normalize('NFKC');
    return read !== '' && !STRUCTURE.test(read) && !ONLY_DOTS.test(read);
  } catch {
    return false;
  }
}

/** Whether every server, however often it decodes, finds the same segments in it, and none that leads upwards. */
export function isPlainPath(path: string): boolean {
  return /^\/[!-~]*$/.test(path) && path.replace(/\/$/, '').split('/').slice(1).every(isPlainSegment);
}

/** One spelling for the paths that a lenient server takes to be the same. The root is the empty text. */
export function foldedPath(path: string): string {
  return percentDecoded(path)
    .normalize('NFKC')
    .toUpperCase()
    .toLowerCase()
    .split(/[/\\]/)
    .map((segment) => (segment.split(';', 1)[0] as string).trim())
    .map((segment) => segment.slice(0, segment.split('').findLastIndex((char) => char !== '.' && char !== ' ') + 1))
    .reduce((folded, segment) => (segment ? `${folded}/${segment}` : folded), '');
}

/** `path` is `base` or lies below it. `base` has no slash at its end. */
export function covers(base: string, path: string): boolean {
  return path === base || path.startsWith(`${base}/`);
}

/** Host and port, with every name of this machine's loopback as one. */
export function endpointOf({ hostname, port, protocol }: URL): string {
  const host = hostname.replace(/^\[|\]$|\.$/g, '');
  const isLocal = isLoopback(host) || /^(?:0\.0\.0\.0|::|::ffff:0:0|.+\.localhost|ip6-localhost)$/.test(host);
  return `${isLocal ? 'localhost' : host}:${port || (protocol === 'https:' ? 443 : 80)}`;
}
