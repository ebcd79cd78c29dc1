import { existsSync } from 'node:fs';
import type { Policy } from '../../policy/policy.js';
import { ConfigError, messageOf, startsWith } from '../read/problems.js';
import type { Settings } from '../schema/root.js';
import { fixedKeysChanged, nameKeys } from './changed-keys.js';

/**
 * Keys that decide which callers and which upstream a policy applies to. A policy file that was edited together with
 * them may depend on their new values.
 */
const POLICY_CONTEXT: readonly PropertyKey[] = ['auth', 'servers'];

/** One reading of the file. */
export interface Saved {
  /** With references to files and the environment left as they are. */
  readonly written: unknown;
  readonly settings: Settings | ConfigError;
}

export interface Reloaded extends Pick<Settings, 'admins'> {
  readonly apiKeys: Settings['auth']['apiKeys'];
  /** The inline policies, by server name. */
  readonly policies: ReadonlyMap<string, Policy>;
}

/** What the file holds now, compared with what the process started with. */
export interface Reread {
  /** The keys whose new values apply only at a start. */
  readonly restartNeeded: readonly string[];
  /** What reloads, or why none of it may. */
  readonly outcome: Reloaded | ConfigError;
  /** Set if policy files must wait too. */
  readonly policyFilesWait?: ConfigError | undefined;
}

/** The file of a running config. An edit applies whole or not at all, so every reload asks here first. */
export class ConfigFile {
  /** Hears of each reading before its result is used. `isNew`: the file differs from the reading before. */
  onReread: (reread: Reread, isNew: boolean) => void = () => {};
  #lastWritten: string;

  constructor(
    readonly path: string,
    private readonly started: Saved,
    private readonly read: () => Saved,
    private readonly inlinePolicies: () => Reloaded['policies'],
  ) {
    this.#lastWritten = JSON.stringify(started.written);
  }

  reread(): Reread {
    const saved = attempt(this.path, this.read);
    const written = saved instanceof ConfigError ? saved.message : JSON.stringify(saved.written);
    const isNew = written !== this.#lastWritten;
    this.#lastWritten = written;
    const reread = saved instanceof ConfigError ? this.#unreadable(saved) : this.#compare(saved);
    this.onReread(reread, isNew);
    return reread;
  }

  /** A file that is gone was not edited. */
  #unreadable(fault: ConfigError): Reread {
    return { restartNeeded: [], outcome: fault, policyFilesWait: existsSync(this.path) ? fault : undefined };
  }

  #compare({ written, settings }: Saved): Reread {
    const inText = fixedKeysChanged(this.started.written, written);
    const changed = settings instanceof ConfigError ? inText : fixedKeysChanged(this.started.settings, settings);
    // Writing out a default changes nothing, and a secret that rotates in a file of its own is no edit of this one.
    const edited = inText.filter((path) => changed.some((other) => startsWith(path, other) || startsWith(other, path)));
    const refused = (restartNeeded: string[], outcome: ConfigError): Reread => {
      const bearsOnPolicies = edited.some(([key = '']) => POLICY_CONTEXT.includes(key));
      return { restartNeeded, outcome, policyFilesWait: bearsOnPolicies ? outcome : undefined };
    };
    if (settings instanceof ConfigError) return refused([], settings);
    const restartNeeded = nameKeys(changed);
    if (edited.length > 0) {
      const message = `a change of ${nameKeys(edited).join(', ')} needs a restart, and the rest of the edit waits for it`;
      return refused(restartNeeded, new ConfigError([{ file: this.path, message }]));
    }
    const { admins, auth } = settings;
    const outcome = attempt(this.path, () => ({ admins, apiKeys: auth.apiKeys, policies: this.inlinePolicies() }));
    return { restartNeeded, outcome };
  }
}

export function attempt<T>(file: string, read: () => T): T | ConfigError {
  try {
    return read();
  } catch (error) {
    return error instanceof ConfigError ? error : new ConfigError([{ file, message: messageOf(error) }]);
  }
}
