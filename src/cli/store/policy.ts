import { type Command, InvalidArgumentError } from 'commander';
import type { Actor } from '../../audit/write/change-audit.js';
import { policyWarnings } from '../../config/checks/warnings.js';
import type { Config } from '../../config/config.js';
import { bundlePolicyFile, policyFromBundle } from '../../config/policy/policy-file.js';
import { NoSuchVersion, type Outcome, PolicyHistory } from '../../sharing/policies/history.js';
import { Declined } from '../declined.js';
import { examples } from '../help.js';
import { once } from '../options.js';
import { printList, printResult, warn } from '../output.js';
import { UsageError } from '../usage-error.js';
import { type StoreCommandOptions, storeCommand, withStore } from '../with-store.js';

interface PolicyOptions extends StoreCommandOptions {
  readonly server?: string;
  readonly to?: string;
}

export function addPolicy(program: Command): void {
  const policy = program
    .command('policy')
    .description('manage the policies kept in the store')
    .addHelpText('after', examples('policy push policy.yaml', 'policy history'));
  const command = (usage: string, description: string): Command =>
    storeCommand(policy, usage, description).option(
      '--server <name>',
      'the server (default: the only one with policy: store)',
      once,
    );

  command('push <file>', 'check a policy and put it in force on every replica')
    .addHelpText('after', examples('policy push policy.yaml --server files'))
    .action((file: string, options: PolicyOptions) => {
      const bundle = bundlePolicyFile(file);
      for (const warning of policyWarnings(policyFromBundle(bundle))) warn(warning);
      return withHistory(options, async (history, server, actor) =>
        printOutcome(options, server, await history.push(actor, server, bundle)),
      );
    });

  command('history', 'list the stored versions, newest first')
    .addHelpText('after', examples('policy history --server files'))
    .action((options: PolicyOptions) =>
      withHistory(options, async (history, server) => {
        const versions = (await history.history(server)).map(({ version, hash, at, by, restores }, index) => ({
          version,
          hash,
          at,
          by,
          restores,
          current: index === 0,
        }));
        await printList(options, versions, {
          VERSION: ({ version }) => version,
          HASH: ({ hash }) => hash,
          AT: ({ at }) => at,
          BY: ({ by }) => by,
          NOTE: ({ current, restores }) =>
            [current && 'in force', restores && `rollback to ${restores}`].filter(Boolean).join(', '),
        });
      }),
    );

  command('rollback', 'put an earlier version in force again')
    .option('--to <version>', 'that version (default: one step back)', versionNumber)
    .addHelpText('after', examples('policy rollback', 'policy rollback --to 3'))
    .action((options: PolicyOptions) =>
      withHistory(options, async (history, server, actor) => {
        try {
          printOutcome(options, server, await history.rollback(actor, server, Number(options.to) || undefined));
        } catch (error) {
          throw error instanceof NoSuchVersion ? new Declined(error.message) : error;
        }
      }),
    );
}

function versionNumber(value: string, earlier: string | undefined): string {
  if (!/^[1-9]\d{0,14}$/.test(value))
    throw new InvalidArgumentError('It must be a number from postern policy history.');
  return once(value, earlier);
}

function withHistory(
  options: PolicyOptions,
  run: (history: PolicyHistory, server: string, actor: Actor) => Promise<void>,
): Promise<void> {
  return withStore(options, ({ config, store, audit, actor }) =>
    run(new PolicyHistory(store, audit), chooseServer(config, options.server), actor),
  );
}

function chooseServer({ servers }: Config, wanted: string | undefined): string {
  const stored = servers.filter(({ policy }) => policy === 'store').map(({ name }) => name);
  if (wanted === undefined) {
    const [only] = stored;
    if (only === undefined) throw new UsageError('no server in the config has policy: store');
    if (stored.length > 1) throw new UsageError(`name the server with --server: ${stored.join(', ')}`);
    return only;
  }
  if (stored.includes(wanted)) return wanted;
  const names = servers.map(({ name }) => name);
  throw new UsageError(
    names.includes(wanted)
      ? `server "${wanted}" does not read its policy from the store; give it policy: store`
      : `there is no server "${wanted}"; the config has ${names.join(', ')}`,
  );
}

function printOutcome(options: PolicyOptions, server: string, { changed, current }: Outcome): void {
  const { version, hash, restores } = current;
  const state = changed ? `is now in force${restores ? `, restoring version ${restores}` : ''}` : 'is already in force';
  printResult(
    options,
    { server, changed, version, hash, restores },
    `${server}: version ${version} (${hash}) ${state}`,
  );
}
