import { existsSync } from 'node:fs';
import { InvalidArgumentError, Option } from 'commander';
import { invocation } from './invocation.js';
import { UsageError } from './usage-error.js';

export const DEFAULT_CONFIG = 'postern.yaml';

export function configOption(): Option {
  return new Option('-c, --config <file>', `the config file (default: ./${DEFAULT_CONFIG})`).argParser(once);
}

export function configPath(given: string | undefined): string {
  if (given !== undefined || existsSync(DEFAULT_CONFIG)) return given ?? DEFAULT_CONFIG;
  throw new UsageError(
    `there is no ${DEFAULT_CONFIG} here; name a config with -c FILE, or make one with ${invocation()} init`,
  );
}

/** For a flag that takes one value. Commander would let a second one win silently. */
export function once(value: string, earlier: string | undefined): string {
  if (earlier !== undefined) throw new InvalidArgumentError('It may be given only once.');
  if (value === '') throw new InvalidArgumentError('It must not be empty.');
  return value;
}

export function repeated(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, once(value, undefined)];
}
