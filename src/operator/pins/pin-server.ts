import { randomUUID } from 'node:crypto';
import { existsSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import type { Config, ServerConfig } from '../../config/config.js';
import { lockText, type Pin, pinOf, readLock } from '../../config/policy/lock-file.js';
import { ConfigError, messageOf } from '../../config/read/problems.js';
import { type CommandListOptions, type Listed, listsOfServer } from '../../upstream/client/fetch-lists.js';
import { Rejected } from '../../upstream/client/http-request.js';
import { differences, type ToolChange } from './difference.js';

export interface PinOptions extends Pick<CommandListOptions, 'token' | 'identity' | 'timeout'> {
  readonly check?: boolean | undefined;
  readonly add?: boolean | undefined;
}

export interface PinOutcome {
  readonly file: string;
  readonly tools: number;
  readonly differs: boolean;
  readonly written: boolean;
  readonly changes: readonly ToolChange[];
  readonly warnings: readonly string[];
}

/** A server may describe a tool differently in each era of the protocol, so both are asked. */
export async function liveTools(config: Config, server: ServerConfig, options: PinOptions): Promise<Listed[]> {
  const hasOneEra = server.transport === 'sse';
  const tools: Listed[][] = [];
  let refusal: unknown;
  for (const era of hasOneEra ? (['session'] as const) : (['session', 'stateless'] as const)) {
    try {
      tools.push((await listsOfServer(config, server, { ...options, lists: ['tools'], era, showsStderr: true })).tools);
    } catch (error) {
      const { cause } = error as Error;
      const lacksEra = cause instanceof Rejected && (cause.method !== 'tools/list' || tools.length > 0);
      if (!lacksEra) throw error;
      refusal ??= error;
    }
  }
  if (tools.length === 0) throw refusal;
  return tools.flat();
}

function writeAtomically(file: string, text: string): void {
  const exists = existsSync(file);
  const target = exists ? realpathSync(file) : file;
  const draft = `${target}.${randomUUID()}.tmp`;
  try {
    writeFileSync(draft, text, { flag: 'wx', flush: true, mode: exists ? statSync(target).mode : 0o666 });
    renameSync(draft, target);
  } catch (error) {
    rmSync(draft, { force: true });
    throw new Error(`${file} cannot be written (${(error as NodeJS.ErrnoException).code ?? messageOf(error)})`);
  }
}

/** Compares the lock with the server's tools, and brings it up to date unless `check` is set. */
export async function pinServer(
  config: Config,
  server: ServerConfig,
  file: string,
  options: PinOptions,
): Promise<PinOutcome> {
  const warnings = new Set<string>();
  let before: Pin[] | undefined;
  try {
    before = existsSync(file) ? readLock(file) : undefined;
  } catch (error) {
    if (!(error instanceof ConfigError) || options.add) throw error;
    warnings.add(error.message);
  }
  const live = (await liveTools(config, server, options)).flatMap(({ name, text }) => {
    const pin = pinOf(text);
    if (!pin) warnings.add(`${JSON.stringify(name)} cannot be pinned: its definition repeats a key or is too deep`);
    return pin ?? [];
  });
  if (live.length === 0)
    warnings.add('the server listed no tools; if its list depends on the caller, see --user and --token');
  const after = options.add ? [...(before ?? []), ...live] : live;
  const changes = differences(before ?? [], after);
  const differs = before === undefined || changes.length > 0;
  const written = differs && !options.check;
  if (written && after.length === 0 && before?.length) {
    throw new Error(
      `the server listed no tool that can be pinned, so ${file} is left as it is; ` +
        'if its list depends on the caller, see --user and --token, or delete the lock to empty it',
    );
  }
  if (written) writeAtomically(file, lockText(after));
  const tools = new Set(after.map(({ name }) => name)).size;
  return { file, tools, differs, written, changes, warnings: [...warnings] };
}
