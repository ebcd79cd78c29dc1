import type { Command } from 'commander';
import { apiKeyEntry } from '../config/schema/api-key.js';
import { duration } from '../config/schema/units.js';
import { hashOf, keyIdOf, makeKey } from '../identity/api-keys.js';
import { examples } from './help.js';
import { invocation } from './invocation.js';
import { once, repeated } from './options.js';
import { printable } from './output.js';
import { UsageError } from './usage-error.js';

const MAX_LIFE_MS = 36_500 * 86_400_000;

interface KeyOptions {
  readonly user: string;
  readonly group?: string[];
  readonly scope?: string[];
  readonly client?: string;
  readonly expires?: string;
  readonly json?: boolean;
}

export function addKey(program: Command): void {
  program
    .command('key')
    .description('make an API key, and print it once with its config entry')
    .requiredOption('--user <id>', 'the user that it stands for', once)
    .option('--group <name>', 'a group; repeatable', repeated)
    .option('--scope <name>', 'a scope; repeatable', repeated)
    .option('--client <id>', 'its client id', once)
    .option('--expires <duration>', 'how long it lasts (default: for ever)', once)
    .option('--json', 'print {key, id, entry}')
    .addHelpText('after', examples('key --user ci-robot --group robots --expires 90d'))
    .action(({ user, group: groups, scope: scopes, client, expires, json }: KeyOptions) => {
      const key = makeKey();
      const entry = { hash: hashOf(key), user, groups, scopes, client, expires: expires && expiryAfter(expires) };
      const [problem] = apiKeyEntry.safeParse(entry).error?.issues ?? [];
      if (problem) throw new UsageError(`${String(problem.path[0])}: ${problem.message}`);
      const id = keyIdOf(entry.hash);
      const lines = json ? [JSON.stringify({ key, id, entry })] : instructions(key, id, entry);
      console.log(lines.map(printable).join('\n'));
    });
}

function expiryAfter(life: string): string {
  const ms = duration.safeParse(life).data;
  if (!ms || ms > MAX_LIFE_MS) throw new UsageError('--expires must be a duration such as 12h or 90d, up to 36500d');
  return new Date(Date.now() + ms).toISOString();
}

function instructions(key: string, id: string, entry: object): string[] {
  // JSON is YAML, and its quotes keep a name such as 007 a string.
  const fields = Object.entries(entry)
    .filter(([, value]) => value !== undefined)
    .map(([name, value], at) => `    ${at === 0 ? '-' : ' '} ${name}: ${JSON.stringify(value)}`);
  return [
    'The key, which is stored nowhere and cannot be shown again:',
    '',
    key,
    '',
    'Add this to the config, which a running Postern reloads:',
    '',
    'auth:',
    '  apiKeys:',
    ...fields,
    '',
    `To revoke it: ${invocation()} revoke token:${id}`,
  ];
}
