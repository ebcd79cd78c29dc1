import { type Command, Option } from 'commander';
import type { Config, ServerConfig } from '../../config/config.js';
import type { PinOutcome } from '../../operator/pins/pin-server.js';
import { ANONYMOUS } from '../../policy/identity.js';
import { configOption, configPath, once, repeated } from '../options.js';
import { counted, printLines, warn } from '../output.js';
import { UsageError } from '../usage-error.js';

interface Options {
  readonly config?: string;
  readonly server?: string;
  readonly policy?: string;
  readonly check?: boolean;
  readonly add?: boolean;
  readonly user?: string;
  readonly group?: string[];
  readonly token?: string;
  readonly json?: boolean;
}

const EXAMPLES = `
Name the lock file in the policy first, as in "pins: tools.lock.json".

Examples:
  postern pin -c postern.yaml --server files
  postern pin --check                 in CI: has the server changed a tool?
  postern pin --add --user alice      also accept the tools that alice is shown`;

export function addPin(program: Command): void {
  program
    .command('pin')
    .description("write a server's live tool definitions to its lock file, and show what changed")
    .addOption(configOption())
    .option('--server <name>', 'the server, if the config has several', once)
    .option('--policy <file>', "the policy that names the lock file (default: the server's)", once)
    .option('--check', 'only show the difference, and exit 1 if there is any')
    .option('--add', 'keep the definitions that the lock already holds')
    .option('--user <id>', 'name this caller to the upstream in X-Forwarded-User', once)
    .option('--group <name>', 'a group of that caller (repeatable)', repeated)
    .addOption(new Option('--token <token>', 'a bearer token that the upstream accepts').env('POSTERN_UPSTREAM_TOKEN'))
    .option('--json', 'print JSON')
    .addHelpText('after', EXAMPLES)
    .action(pin);
}

export function serverOf({ servers }: Config, name: string | undefined): ServerConfig {
  const [server, another] = servers.filter((each) => name === undefined || each.name === name);
  if (server && !another) return server;
  throw new UsageError(
    `--server must name one of the config's servers: ${servers.map((each) => each.name).join(', ')}`,
  );
}

function summaryOf({ file, tools, differs, written }: PinOutcome): string {
  const count = counted(tools, 'tool');
  if (written) return `Pinned ${count} in ${file}`;
  return differs ? `${file} is out of date; run postern pin to accept this` : `${file} is up to date (${count})`;
}

async function pin(options: Options): Promise<void> {
  const { user, group: groups = [] } = options;
  if (groups.length > 0 && user === undefined) throw new UsageError('--group needs --user');
  const { loadConfig } = await import('../../config/load.js');
  const { loadPolicyFile } = await import('../../config/policy/policy-file.js');
  const { originOf } = await import('../../config/policy/policy-origin.js');
  const { withoutLocks } = await import('../../config/policy/includes/lock.js');
  const { pinServer } = await import('../../operator/pins/pin-server.js');
  const { differenceLines } = await import('../../operator/pins/difference.js');

  const config = withoutLocks(() => loadConfig(configPath(options.config), process.env));
  const server = serverOf(config, options.server);
  const { policy: given } = options;
  const own = server.policy === 'store' ? undefined : server.policy.initial;
  const policy = given === undefined ? own : withoutLocks(() => loadPolicyFile(given));
  if (policy === undefined)
    throw new UsageError(`the policy of ${server.name} is in the store; name its file with --policy`);
  const file = originOf(policy)?.lockFile;
  if (file === undefined)
    throw new UsageError(`the policy of ${server.name} has no pins; add "pins: tools.lock.json" to it`);

  const identity = { ...ANONYMOUS, id: user, groups };
  const outcome = await pinServer(config, server, file, { ...options, identity });
  for (const warning of outcome.warnings) warn(warning);
  await printLines(
    options.json
      ? [JSON.stringify({ server: server.name, ...outcome })]
      : [...differenceLines(outcome.changes), summaryOf(outcome)],
  );
  if (options.check && outcome.differs) process.exitCode = 1;
}
