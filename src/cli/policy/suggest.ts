import { lstatSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, Option } from 'commander';
import { examples } from '../help.js';
import { configOption, configPath, once } from '../options.js';
import { counted, printJson, printLines, warn } from '../output.js';
import { UsageError } from '../usage-error.js';
import { serverOf } from './pin.js';

interface Options {
  readonly config?: string;
  readonly server?: string;
  readonly out?: string;
  readonly adminGroup?: string;
  readonly token?: string;
  readonly json?: boolean;
}

async function run({
  config: file,
  server: name,
  out = '.',
  adminGroup = 'admins',
  token,
  json,
}: Options): Promise<void> {
  const { loadConfig } = await import('../../config/load.js');
  const { withoutPolicyFiles } = await import('../../config/policy/policy-file.js');
  const { pinOf } = await import('../../config/policy/lock-file.js');
  const { liveTools } = await import('../../operator/pins/pin-server.js');
  const { SUGGESTED_FILES, suggest } = await import('../../operator/suggest/suggest.js');

  if (adminGroup !== adminGroup.trim()) throw new UsageError('--admin-group has a space around it');
  const paths = SUGGESTED_FILES.map((each) => join(out, each));
  const taken = paths.find((path) => lstatSync(path, { throwIfNoEntry: false }));
  if (taken) throw new UsageError(`${taken} already exists, so nothing was written; name another folder with --out`);
  const config = withoutPolicyFiles(() => loadConfig(configPath(file), process.env));
  const server = serverOf(config, name);
  const pins = (await liveTools(config, server, { token })).flatMap((tool) => {
    const pin = tool.name === '' ? undefined : pinOf(tool.text);
    if (!pin) warn(`${JSON.stringify(tool.name)} cannot be pinned, so it stays denied`);
    return pin ?? [];
  });
  if (pins.length === 0) throw new Error('the server listed no tools; if its list depends on the caller, see --token');

  const { files, readOnly, others, notes } = suggest(pins, adminGroup);
  mkdirSync(out, { recursive: true });
  for (const each of SUGGESTED_FILES) writeFileSync(join(out, each), files[each], { flag: 'wx' });
  if (json) return printJson({ server: server.name, files: paths, readOnly, others, notes });
  await printLines([
    `Wrote ${paths.join(', ')}`,
    `${counted(readOnly.length, 'tool')} for every signed-in caller, and ${others.length} more for group:${adminGroup}`,
    ...notes.map((note) => `Review: ${note}`),
    `It applies where the config names ${join(out, 'policy.yaml')} as the policy of ${server.name}.`,
  ]);
}

export function addSuggest(program: Command): void {
  program
    .command('suggest')
    .description('write a read-only policy for a live server, with its lock file and tests')
    .addOption(configOption())
    .option('--server <name>', 'the server, if the config has several', once)
    .option('--out <folder>', 'where to write the files (default: .)', once)
    .option('--admin-group <name>', 'the group that may use every tool (default: admins)', once)
    .addOption(new Option('--token <token>', 'a bearer token that the upstream accepts').env('POSTERN_UPSTREAM_TOKEN'))
    .option('--json', 'print JSON')
    .addHelpText('after', examples('suggest -c postern.yaml --server files --out files'))
    .action(run);
}
