import { lstatSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { httpUrl } from '../config/schema/fields.js';
import { createDevKey, createIgnoredFolder, DEV_ISSUER, DEV_JWKS_FILE, DEV_KEY_FOLDER } from './dev-key.js';
import { examples } from './help.js';
import { SECRET_VARIABLE, type SignInFlags, signInSetup, yamlText } from './init-oauth.js';
import { invocation, shellWord } from './invocation.js';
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

const DEV_AUTH = `auth:
  jwt:
    # A development key, for postern token. Replace this entry with your own issuer before you deploy.
    - issuer: ${DEV_ISSUER}
      audience: postern-dev
      jwksFile: ${DEV_KEY_FOLDER}/${DEV_JWKS_FILE}
`;

function configFor(upstream: URL, auth: string): string {
  return `listen: 127.0.0.1:8080
servers:
  - name: main
    url: ${yamlText(upstream.href)}
    policy: policy.yaml
${auth}`;
}

interface InitOptions extends SignInFlags {
  readonly upstream?: string;
  readonly json?: boolean;
}

export function addInit(program: Command): void {
  program
    .command('init')
    .description('write a working config and a policy, with a development key or with sign-in')
    .argument('[folder]', 'where to write them', '.')
    .option('--upstream <url>', `your MCP server's endpoint (default: ${DEFAULT_UPSTREAM})`, once)
    .option('--issuer <url>', 'let clients connect by URL alone, with people signing in here; or the word github', once)
    .option('--client-id <id>', "with --issuer: Postern's client id at that provider", once)
    .option('--public-url <url>', 'with --issuer: the URL at which clients reach Postern', once)
    .option('--json', 'print {config, policy, keyFolder}, or with --issuer {config, policy, redirectUri}')
    .addHelpText(
      'after',
      examples(
        'init',
        'init gateway --upstream http://127.0.0.1:8000/mcp',
        'init --issuer https://example.okta.com --client-id postern',
      ),
    )
    .action(init);
}

async function init(folder: string, { upstream = DEFAULT_UPSTREAM, json, ...flags }: InitOptions): Promise<void> {
  const url = httpUrl.safeParse(upstream);
  if (!url.success) throw new UsageError(`--upstream ${url.error.issues[0]?.message}`);
  const signIn = signInSetup(flags, `${DEV_KEY_FOLDER}/data`);
  const [config, policy] = [join(folder, DEFAULT_CONFIG), join(folder, 'policy.yaml')];
  const taken = [config, policy].find((file) => lstatSync(file, { throwIfNoEntry: false }));
  if (taken) throw new UsageError(`${taken} already exists; nothing was written`);

  if (signIn) createIgnoredFolder(folder);
  else await createDevKey(folder);
  writeFileSync(policy, POLICY, { flag: 'wx' });
  writeFileSync(config, configFor(url.data, signIn?.settings ?? DEV_AUTH), { flag: 'wx' });
  const keyFolder = join(folder, DEV_KEY_FOLDER);
  if (json) return printJson({ config, policy, ...(signIn ? { redirectUri: signIn.redirectUri } : { keyFolder }) });
  const flag = config === DEFAULT_CONFIG ? '' : ` -c ${shellWord(config)}`;
  const postern = invocation();
  await printLines(
    signIn
      ? [
          `Wrote ${config} and ${policy}. Next:`,
          '',
          `  1. At the provider, give the client this redirect URI: ${signIn.redirectUri}`,
          `  2. ${SECRET_VARIABLE}=... ${postern} serve${flag}`,
          `  3. Paste ${signIn.url}/mcp into an MCP client, and sign in.`,
        ]
      : [
          `Wrote ${config}, ${policy} and a development key in ${keyFolder}. Next:`,
          '',
          `  ${postern} token${flag} --user alice --group admins`,
          `  ${postern} serve${flag}`,
        ],
  );
}
