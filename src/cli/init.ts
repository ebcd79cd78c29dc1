import { lstatSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { httpUrl } from '../config/schema/fields.js';
import { createDevKey, DEV_ISSUER, DEV_JWKS_FILE, DEV_KEY_FOLDER } from './dev-key.js';
import { examples } from './help.js';
import { DEFAULT_CONFIG, once } from './options.js';
import { printJson, printLines } from './output.js';
import { UsageError } from './usage-error.js';

const DEFAULT_UPSTREAM = 'http://127.0.0.1:3001/mcp';

const POLICY = `version: 1
default: deny
roles:
  admins: [group:admins]
allow: # for every caller with a valid token
  tools: [echo]
rules:
  - name: admins-use-everything
    effect: allow
    who: [role:admins]
    tools: ["*"]
    resources: ["*"]
    prompts: ["*"]
`;

function configFor(upstream: URL): string {
  return `listen: 127.0.0.1:8080
servers:
  - name: main
    url: ${JSON.stringify(upstream.href.replaceAll('${', () => '$${'))}
    policy: policy.yaml
auth:
  jwt:
    # A development key, for postern token. Replace this entry with your own issuer before you deploy.
    - issuer: ${DEV_ISSUER}
      audience: postern-dev
      jwksFile: ${DEV_KEY_FOLDER}/${DEV_JWKS_FILE}
`;
}

export function addInit(program: Command): void {
  program
    .command('init')
    .description('write a working config, a policy and a development key')
    .argument('[folder]', 'where to write them', '.')
    .option('--upstream <url>', `your MCP server's endpoint (default: ${DEFAULT_UPSTREAM})`, once)
    .option('--json', 'print {config, policy, keyFolder}')
    .addHelpText('after', examples('init', 'init gateway --upstream http://127.0.0.1:8000/mcp'))
    .action(async (folder: string, { upstream = DEFAULT_UPSTREAM, json }: { upstream?: string; json?: boolean }) => {
      const url = httpUrl.safeParse(upstream);
      if (!url.success) throw new UsageError(`--upstream ${url.error.issues[0]?.message}`);
      const [config, policy] = [join(folder, DEFAULT_CONFIG), join(folder, 'policy.yaml')];
      const taken = [config, policy].find((file) => lstatSync(file, { throwIfNoEntry: false }));
      if (taken) throw new UsageError(`${taken} already exists; nothing was written`);

      await createDevKey(folder);
      writeFileSync(policy, POLICY, { flag: 'wx' });
      writeFileSync(config, configFor(url.data), { flag: 'wx' });
      const keyFolder = join(folder, DEV_KEY_FOLDER);
      if (json) return printJson({ config, policy, keyFolder });
      const flag =
        config === DEFAULT_CONFIG ? '' : ` -c ${/^[\w./-]+$/.test(config) ? config : JSON.stringify(config)}`;
      await printLines([
        `Wrote ${config}, ${policy} and a development key in ${keyFolder}. Next:`,
        '',
        `  postern serve${flag}`,
        `  postern token${flag} --user alice --group admins`,
      ]);
    });
}
