import { type Command, Option } from 'commander';
import { configOption, once, repeated } from '../options.js';
import type { ExplainOptions } from './explain-run.js';

const DESCRIBING = ['user', 'group', 'scope', 'client', 'claim'];
const EXAMPLES = `
Examples:
  postern explain --user alice --group dev --tool write_file --args '{"path":"/srv/a"}'
  postern explain --policy policy.yaml --anonymous --resource file:///srv/a
  postern token --user alice | postern explain --token - --tool echo
  postern explain --request-id ID --audit audit.jsonl

Exits with 0 if the call goes through, 1 if it is refused, and 2 if it cannot be explained.`;

export function addExplain(program: Command): void {
  const single = (flags: string, description: string, conflicts: string[]): Option =>
    new Option(flags, description).argParser(once).conflicts(conflicts);
  program
    .command('explain')
    .description('say why a call is allowed or denied, and what would change that')
    .argument('[audit...]', 'audit logs, as with --audit')
    .addOption(configOption().conflicts('policy'))
    .option('--policy <file>', 'use this policy alone, without a config or its store', once)
    .option('--server <name>', 'the server, where there are several', once)
    .option('--user <id>', 'the caller, as the policy names them', once)
    .option('--group <name>', 'a group of the caller; repeatable', repeated)
    .option('--scope <name>', 'a scope of the caller; repeatable', repeated)
    .option('--client <id>', "the caller's client", once)
    .option('--claim <name=value>', "a claim of the caller's token, as JSON or text; repeatable", repeated)
    .addOption(new Option('--anonymous', 'a caller without a credential').conflicts([...DESCRIBING, 'token']))
    .addOption(
      single('--token <token>', 'verify this token or API key; - reads it from stdin', [...DESCRIBING, 'policy']),
    )
    .option('--tool <name>', 'the tool that is called', once)
    .option('--resource <uri>', 'the resource that is read', once)
    .option('--prompt <name>', 'the prompt that is fetched', once)
    .addOption(single('--args <json>', "the tool's or prompt's arguments", ['resource']))
    .option('--acl <type:id=bits>', 'suppose these permissions, as in doc:7=VIEW+EDIT; repeatable', repeated)
    .addOption(
      single('--request-id <id>', 'explain the logged request with this id', [
        ...DESCRIBING,
        ...['anonymous', 'token', 'tool', 'resource', 'prompt', 'args'],
      ]),
    )
    .option('--audit <file>', "an audit log, or - for stdin; repeatable (default: the config's audit.file)", repeated)
    .option('--json', 'print JSON')
    .addHelpText('after', EXAMPLES)
    .action(async (logs: string[], options: ExplainOptions) => {
      const { runExplain } = await import('./explain-run.js');
      await runExplain({ ...options, audit: [...(options.audit ?? []), ...logs] });
    });
}
