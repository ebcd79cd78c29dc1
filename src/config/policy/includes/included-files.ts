import { lstatSync } from 'node:fs';
import { ConfigError } from '../../read/problems.js';
import { RemoteFiles } from './remote-files.js';

function isAbsent(file: string): boolean {
  try {
    // A link that leads nowhere is a fault, and reading it will say so.
    lstatSync(file);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ENOENT';
  }
}

/** The files that one server's policy includes, from one load to the next. */
export class IncludedFiles {
  /** Those that the latest load named, whether or not they could be read. */
  named: string[] = [];
  readonly #found = new Set<string>();
  readonly #withSection = new Set<string>();
  /** Undefined where a policy may include nothing by URL. */
  readonly remote: RemoteFiles | undefined;

  constructor(remote: RemoteFiles | 'none' = new RemoteFiles()) {
    this.remote = remote === 'none' ? undefined : remote;
  }

  /** Whether a file that may be left out is there. Throws ConfigError if it was there before: its rules must not lapse. */
  has(file: string): boolean {
    if (!isAbsent(file)) {
      this.#found.add(file);
      return true;
    }
    if (!this.#found.has(file)) return false;
    throw new ConfigError([{ file, message: 'has disappeared; put it back, or restart to run without it' }]);
  }

  /** Throws ConfigError if the section was there before and is not now, as in a file that is half written. */
  noteSection(file: string, section: string, isThere: boolean): void {
    if (isThere) this.#withSection.add(file);
    else if (this.#withSection.has(file)) {
      throw new ConfigError([{ file, message: `has lost ${section}; put it back, or restart to run without it` }]);
    }
  }
}
