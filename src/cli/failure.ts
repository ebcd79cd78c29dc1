import { CommanderError } from 'commander';
import { ConfigError, messageOf, type Problem } from '../config/read/problems.js';
import { Declined } from './declined.js';
import { UsageError } from './usage-error.js';

/** What `--json` prints under `error`. */
export interface Failure {
  readonly kind: 'declined' | 'usage' | 'config' | 'failed';
  readonly message: string;
  readonly problems?: readonly Problem[];
}

export function failureOf(error: unknown): Failure {
  const message = messageOf(error);
  if (error instanceof ConfigError) return { kind: 'config', message, problems: error.problems };
  if (error instanceof CommanderError) {
    const lacksCommand = error.code === 'commander.help';
    return { kind: 'usage', message: lacksCommand ? 'name a command' : message.replace(/^error: /, '') };
  }
  if (error instanceof Declined) return { kind: 'declined', message };
  return { kind: error instanceof UsageError ? 'usage' : 'failed', message };
}
