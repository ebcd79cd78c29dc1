import { spend } from './work.js';

/** The literal text around a pattern's wildcards: `a*b*` is `['a', 'b', '']`, and a plain name has one part. */
export type Glob = readonly string[];

export function parseGlob(pattern: string): Glob {
  return pattern.split(/(?<!\\)\*+/).map((part) => part.replaceAll('\\*', '*'));
}

/** The pattern that matches this name alone. */
export function escapeStars(name: string): string {
  return name.replaceAll('*', '\\*');
}

/**
 * Whether a name that is known to start with the glob's first part and end with its last has room for the rest.
 * The leftmost place for each part is always the best one, so nothing is tried twice.
 */
export function fitsBetweenEnds(glob: Glob, name: string): boolean {
  spend(1 + name.length / 16);
  const last = glob.length - 1;
  let from = (glob[0] as string).length;
  for (let at = 1; at < last; at++) {
    const part = glob[at] as string;
    const found = name.indexOf(part, from);
    if (found < 0) return false;
    from = found + part.length;
  }
  return from <= name.length - (glob[last] as string).length;
}
