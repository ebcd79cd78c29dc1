import { userInfo } from 'node:os';
import type { Command } from 'commander';
import type { Actor, ChangeAudit } from '../audit/write/change-audit.js';
import type { Config } from '../config/config.js';
import { loadSettings } from '../config/load.js';
import type { Store } from '../store/store.js';
import { configOption, configPath } from './options.js';
import { type OutputOptions, warn } from './output.js';
import { UsageError } from './usage-error.js';

export interface StoreCommandOptions extends OutputOptions {
  readonly config?: string;
  /** Set by the exports, which must not take a mistyped path for an empty store. */
  readonly mustExist?: boolean;
}

export interface StoreSession {
  readonly config: Config;
  readonly store: Store;
  readonly audit: ChangeAudit;
  readonly actor: Actor;
}

/** A subcommand that uses the config's store and prints something. */
export function storeCommand(parent: Command, usage: string, description: string): Command {
  return parent.command(usage).description(description).addOption(configOption()).option('--json', 'print JSON');
}

/** A container's user may have no name. */
function operatorName(): string {
  try {
    return userInfo().username;
  } catch {
    return `uid-${process.getuid?.()}`;
  }
}

/**
 * Runs a command against the config's store. Its changes are audited where the config's decisions are, except that
 * under --json stderr stands in for stdout, which then holds one value.
 */
export async function withStore(
  { config: file, json, mustExist }: StoreCommandOptions,
  run: (session: StoreSession) => Promise<void>,
): Promise<void> {
  const path = configPath(file);
  const config = loadSettings(path, process.env);
  if (config.store === undefined)
    throw new UsageError(`${path} has no store; add store: { redis: URL } or { path: DIR }`);
  // Loaded here, so that the other commands start without these libraries.
  const [{ openStore }, { openAudit }, { ChangeAudit }, { createLog }] = await Promise.all([
    import('../store/open.js'),
    import('../audit/write/open.js'),
    import('../audit/write/change-audit.js'),
    import('../telemetry/log.js'),
  ]);
  const log = createLog('error');
  const auditLog = await openAudit(config.audit, log, json ? 'stderr' : 'stdout');
  let place: string | undefined;
  const store = await openStore(config.store, log, 'command', {
    mustExist,
    onCreated: (where) => {
      place = where;
    },
  });
  try {
    await run({
      config,
      store,
      audit: new ChangeAudit(auditLog),
      actor: { user: `cli:${operatorName()}`, auth: 'cli' },
    });
  } finally {
    await store.close();
    await auditLog.close();
    // Last, since scripts read the audit line from the start of stderr.
    if (place !== undefined) warnOfNewStore(place, path);
  }
}

export function warnOfNewStore(place: string, configFile: string): void {
  warn(
    `there was no store ${place}, so a new one was created. If a server uses another, correct \`store\` in ${configFile}`,
  );
}
