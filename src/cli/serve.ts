import { constants } from 'node:os';
import type { Command } from 'commander';
import type { RunningPostern } from '../app/start.js';
import { configWarnings } from '../config/checks/warnings.js';
import type { Config } from '../config/config.js';
import { configFromFlags, type ServerFlags } from '../config/flags.js';
import { messageOf } from '../config/read/problems.js';
import { loadForServing } from '../config/reload/load-for-serving.js';
import { examples } from './help.js';
import { configOption, configPath, once, repeated } from './options.js';
import { printable, printJson } from './output.js';
import { UsageError } from './usage-error.js';

interface ServeOptions extends ServerFlags {
  readonly config?: string;
}

export function addServe(program: Command): void {
  program
    .command('serve')
    .description('guard the servers in a config file, or one server given by flags')
    .addOption(configOption().conflicts(['upstream', 'issuer', 'policy', 'audience', 'publicUrl']))
    .option('--listen <address>', 'where clients connect (default: 127.0.0.1:8080)', once)
    .option('--ops <address>', 'where metrics and health checks are served (default: 127.0.0.1:9464)', once)
    .option('--json', 'once listening, print one line with the URLs; audit lines follow unless audit.file is set')
    .optionsGroup('Without a config file:')
    .option('--upstream <url>', "the MCP server's endpoint", once)
    .option('--issuer <url>', 'the issuer whose JWTs are accepted', once)
    .option('--policy <file>', 'the policy', once)
    .option('--audience <value>', 'an accepted aud; repeatable (default: the URL that clients use)', repeated)
    .option('--public-url <url>', 'the URL that clients use, without /mcp; required unless --listen is loopback', once)
    .argument('[command...]', 'after --, a stdio server to run in place of --upstream')
    .addHelpText(
      'after',
      examples(
        'serve -c postern.yaml',
        'serve --upstream http://127.0.0.1:3001/mcp --issuer https://idp.example.com/ --policy policy.yaml',
        'serve --issuer https://idp.example.com/ --policy policy.yaml -- node server.js',
      ),
    )
    .action(async (args: string[], { json = false, ...options }: ServeOptions & { json?: boolean }) => {
      await serve(readConfig(args.length > 0 ? { ...options, command: commandOf(args, options) } : options), json);
    });
}

function commandOf(args: string[], { config, upstream }: ServeOptions): string[] {
  if (process.argv.at(-args.length - 1) !== '--') {
    throw new UsageError("to name a config, use -c FILE; a stdio server's command goes after --");
  }
  if (config !== undefined) throw new UsageError('-- COMMAND cannot be used with -c; put `command` in the config');
  if (upstream !== undefined) throw new UsageError('give either --upstream or -- COMMAND, not both');
  return args;
}

function readConfig(options: ServeOptions): Config {
  const { config, listen, ops, ...flags } = options;
  if (Object.keys(flags).length === 0) return loadForServing(configPath(config), process.env, { listen, ops });
  const needed = [flags.command ? 'command' : 'upstream', 'issuer', 'policy'] as const;
  const missing = needed.filter((flag) => flags[flag] === undefined);
  if (missing.length > 0) {
    throw new UsageError(`without a config file, serve also needs ${missing.map((flag) => `--${flag}`).join(' and ')}`);
  }
  return configFromFlags(options);
}

async function start(config: Config, json: boolean): Promise<RunningPostern> {
  // Loaded here, so that the other commands start without the proxy's libraries.
  const [{ startPostern }, { createLog }] = await Promise.all([
    import('../app/start.js'),
    import('../telemetry/log.js'),
  ]);
  const log = createLog(config.logLevel);
  for (const warning of configWarnings(config)) log.warn(warning);
  const postern = await startPostern(config, log);
  // It has no `v`, so it is not taken for one of the audit lines that follow it.
  if (json) printJson({ event: 'listening', ...postern.urls });
  return postern;
}

async function serve(config: Config, json: boolean): Promise<void> {
  // The handlers are in place before start() gets past its imports, and a signal that comes early waits for it.
  const starting = start(config, json);
  const whenRunning = (action: (postern: RunningPostern) => unknown): void => {
    starting
      .then(action, () => undefined)
      .catch((error) => {
        process.stderr.write(`error: ${printable(messageOf(error))}\n`, () => process.exit(1));
      });
  };
  let stopping = false;
  for (const signal of ['SIGTERM', 'SIGINT'] as const) {
    process.on(signal, () => {
      if (stopping) process.exit(128 + constants.signals[signal]);
      stopping = true;
      whenRunning((postern) => postern.close().then(() => process.exit(0)));
    });
  }
  process.on('SIGHUP', () => whenRunning((postern) => stopping || postern.reload()));
  await starting;
}
