import { spend } from '../work.js';
import { AmbiguousUri, composed } from './text.js';

/** A `..` segment under any separator. Servlet containers also take `..;x` for one. */
export const PARENT_SEGMENT = /(?:^|[/\\])\.\.(?:[/\\;]|$)/;

/** Twice what Windows allows, which is the most of any system. */
const MAX_PATH_LENGTH = 65_536;

export function singleSlashes(path: string): string {
  return path.replace(/\/{2,}/g, '/');
}

/**
 * Resolves `.` and `..`, keeping empty segments as URL parsers do. `climbs` says that a `..` had nothing to undo,
 * or undid a first segment that matches `fixed`.
 */
export function resolveDots(path: string, fixed?: RegExp): { path: string; climbs: boolean } {
  if (!/(?:^|\/)\.\.?(?:\/|$)/.test(path)) return { path, climbs: false };
  spend(path.length);
  const root = path.startsWith('/') ? '/' : '';
  const segments = path.slice(root.length).split('/');
  const kept: string[] = [];
  let climbs = false;
  for (const segment of segments) {
    if (segment === '..') {
      const undone = kept.pop();
      if (undone === undefined || (kept.length === 0 && fixed?.test(undone))) climbs = true;
    } else if (segment !== '.') kept.push(segment);
  }
  if (segments.at(-1) === '.' || segments.at(-1) === '..') kept.push('');
  return { path: root + kept.join('/'), climbs };
}

/** An absolute path as a file server reads it. Throws where that depends on the server. */
export function filePath(text: string): string {
  spend(20 + text.length / 2);
  if (text.length > MAX_PATH_LENGTH) throw new AmbiguousUri(`is longer than ${MAX_PATH_LENGTH} characters`);
  if (!text.startsWith('/')) throw new AmbiguousUri('is not an absolute path');
  if (text.includes('\0')) throw new AmbiguousUri('holds a NUL');
  if (text.includes('\\') && PARENT_SEGMENT.test(text)) throw new AmbiguousUri('mixes ".." with backslashes');
  return resolveDots(singleSlashes(composed(text))).path;
}

export function isWithin(path: string, directory: string): boolean {
  return singleSlashes(`${filePath(path)}/`).startsWith(singleSlashes(`${filePath(directory)}/`));
}

export function fileUri(path: string): string {
  const escaped = filePath(path).replace(/[%?#\\\p{Cc}\s]+/gu, (run) => {
    spend(8 + run.length);
    return encodeURIComponent(run);
  });
  return `file://${escaped}`;
}
