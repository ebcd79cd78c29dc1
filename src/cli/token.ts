import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Command } from 'commander';
import { decodeJwt } from 'jose';
import type { Config, ServerConfig } from '../config/config.js';
import { loadSettings } from '../config/load.js';
import { readTextFile } from '../config/read/text-file.js';
import { formatAddress } from '../config/schema/address.js';
import type { JwtConfig } from '../config/schema/jwt.js';
import { duration } from '../config/schema/units.js';
import { DEV_ALGORITHM, DEV_KEY_FILE, type DevKey, readPrivateKey, signDevToken } from './dev-key.js';
import { examples } from './help.js';
import { invocation } from './invocation.js';
import { configOption, configPath, once, repeated } from './options.js';
import { printJson } from './output.js';
import { UsageError } from './usage-error.js';

interface TokenOptions {
  readonly config?: string;
  readonly user: string;
  readonly group?: string[];
  readonly scope?: string[];
  readonly server?: string;
  readonly expires?: string;
  readonly json?: boolean;
}

export function addToken(program: Command): void {
  program
    .command('token')
    .description('print a token signed by the development key')
    .requiredOption('--user <id>', 'the user', once)
    .option('--group <name>', 'a group; repeatable', repeated)
    .option('--scope <name>', 'a scope; repeatable', repeated)
    .option('--server <name>', 'the server that it is for (default: all)', once)
    .option('--expires <duration>', 'how long it lasts (default: 1h)', once)
    .addOption(configOption())
    .option('--json', 'print {token, issuer, audience, expiresAt}')
    .addHelpText('after', examples('token --user alice --group admins --expires 8h'))
    .action(
      async ({ config: given, user, group: groups, scope: scopes, server, expires = '1h', json }: TokenOptions) => {
        const expiresInMs = duration.safeParse(expires).data;
        if (!expiresInMs) throw new UsageError('--expires must be a duration above zero, such as 30m, 1h or 7d');
        const file = configPath(given);
        const config = loadSettings(file, process.env);
        const servers = chooseServers(config, server);
        const [jwt, key] = findDevKey(config, file);
        const audience = jwt.audience ?? servers.map(({ path }) => clientUrl(config) + path);
        const token = await signDevToken(key, { user, groups, scopes, audience, expiresInMs, claims: jwt.claims });
        if (!json) return console.log(token);
        const expiresAt = new Date(Number(decodeJwt(token).exp) * 1000);
        printJson({ token, issuer: key.issuer, audience, expiresAt });
      },
    );
}

function chooseServers({ servers }: Config, wanted: string | undefined): ServerConfig[] {
  const chosen = servers.filter(({ name }) => wanted === undefined || name === wanted);
  if (chosen.length > 0) return chosen;
  throw new UsageError(`there is no server "${wanted}"; the config has ${servers.map(({ name }) => name).join(', ')}`);
}

function clientUrl({ publicUrl, listen, tls }: Config): string {
  if (publicUrl) return publicUrl;
  if (listen.port !== 0) return new URL(`${tls ? 'https' : 'http'}://${formatAddress(listen)}`).origin;
  throw new UsageError('with port 0 the audience is not known in advance; set audience under auth.jwt, or publicUrl');
}

/** The issuer whose key file holds the public half of a development key that lies beside it. */
function findDevKey({ auth }: Config, file: string): [JwtConfig, DevKey] {
  for (const jwt of auth.jwt) {
    const { jwksFile, algorithms, cognitoClientIds } = jwt;
    const [issuer] = jwt.issuer;
    if (!jwksFile || !issuer || cognitoClientIds || algorithms?.includes(DEV_ALGORITHM) === false) continue;
    const keyFile = join(dirname(jwksFile), DEV_KEY_FILE);
    if (existsSync(keyFile) && readTextFile(jwksFile).includes(`"${readPrivateKey(keyFile).x}"`)) {
      return [jwt, { issuer, keyFile, jwksFile }];
    }
  }
  throw new UsageError(
    `${file} has no development key: no auth.jwt entry accepts ${DEV_ALGORITHM} tokens from a jwksFile with its ` +
      `${DEV_KEY_FILE} beside it. Get a token from your identity provider, or make a config with ${invocation()} init`,
  );
}
