import type { Path } from '../../read/problems.js';

/** Entries for one list of the policy document. */
export interface Addition {
  /** The list, such as `['deny', 'tools']`. */
  readonly to: readonly [string] | readonly [string, string];
  readonly entry: unknown;
  /** What it was made from, in the included file. */
  readonly from: Path;
}

/** What an included file comes to, in the terms of a policy document. */
export interface Translation {
  readonly additions: readonly Addition[];
  readonly warnings: readonly string[];
  /** Applies only where the include is the whole policy. */
  readonly default?: {
    readonly value: 'allow' | 'deny';
    readonly from: Path;
    /** The file's access control is off, so it asks for no default. */
    readonly isImplied?: true;
  };
}
