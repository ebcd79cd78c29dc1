import type { Command } from 'commander';
import type { Config } from '../../config/config.js';
import { allMappings } from '../../config/schema/naming.js';
import { RevocationList } from '../../sharing/revocations/list.js';
import { checkSubject, splitSubject } from '../../sharing/revocations/subject.js';
import { Declined } from '../declined.js';
import { examples } from '../help.js';
import { once } from '../options.js';
import { printList, printResult, warn } from '../output.js';
import { UsageError } from '../usage-error.js';
import { type StoreCommandOptions, storeCommand, withStore } from '../with-store.js';

interface RevokeOptions extends StoreCommandOptions {
  readonly note?: string;
  readonly list?: boolean;
}

export function addRevoke(program: Command): void {
  storeCommand(program, 'revoke [subject]', 'refuse user:ID, client:ID or token:JTI on every replica')
    .option('--note <text>', 'why; kept with the revocation', once)
    .option('--list', 'list the revocations')
    .addHelpText('after', examples('revoke user:alice --note "laptop lost"', 'revoke --list'))
    .action((subject: string | undefined, options: RevokeOptions) => {
      if (!options.list && subject !== undefined) return revoke(checkSubject(subject), options);
      if (options.list && subject === undefined && options.note === undefined) return list(options);
      throw new UsageError('give either a subject (user:ID, client:ID or token:JTI) or --list');
    });

  storeCommand(program, 'unrevoke <subject>', 'lift a revocation')
    .addHelpText('after', examples('unrevoke user:alice'))
    .action((given: string, options: StoreCommandOptions) => {
      const subject = checkSubject(given);
      return withStore(options, async ({ store, audit, actor }) => {
        const changed = await new RevocationList(store, audit).unrevoke(actor, subject);
        if (!changed) throw new Declined(`${subject} is not revoked`);
        printResult(options, { subject, changed }, `${subject} is no longer revoked`);
      });
    });
}

function revoke(subject: string, options: RevokeOptions): Promise<void> {
  return withStore(options, async ({ config, store, audit, actor }) => {
    const changed = await new RevocationList(store, audit).revoke(actor, subject, { note: options.note });
    printResult(options, { subject, changed }, `${subject} is ${changed ? 'now' : 'already'} revoked`);
    warnOfMissingPrefix(config, subject);
  });
}

function warnOfMissingPrefix({ auth }: Config, subject: string): void {
  const [kind, id] = splitSubject(subject);
  if (auth.apiKeys.some((key) => (kind === 'user' ? key.user : key.client) === id)) return;
  const prefixes = [...new Set(allMappings(auth).map(({ userPrefix = '' }) => userPrefix))];
  if (kind === 'token' || prefixes.length === 0 || prefixes.some((prefix) => id.startsWith(prefix))) return;
  const orKey = auth.apiKeys.length > 0 ? ' or is that of an API key' : '';
  warn(`this matches no caller: every ${kind} id begins with a userPrefix (${prefixes.join(', ')})${orKey}`);
}

function list(options: StoreCommandOptions): Promise<void> {
  return withStore(options, async ({ store, audit }) =>
    printList(options, await new RevocationList(store, audit).list(), {
      SUBJECT: ({ subject }) => subject,
      AT: ({ at }) => at,
      BY: ({ by }) => by,
      NOTE: ({ note }) => note,
    }),
  );
}
