import type { Config } from './config.js';
import { type Overrides, resolveConfig } from './load.js';
import type { Path, Place } from './read/problems.js';

export interface ServerFlags extends Overrides {
  readonly upstream?: string | undefined;
  readonly command?: readonly string[] | undefined;
  readonly issuer?: string | undefined;
  readonly policy?: string | undefined;
  readonly publicUrl?: string | undefined;
  readonly audience?: readonly string[] | undefined;
}

const FLAG_OF_KEY: Readonly<Record<string, string>> = {
  listen: '--listen',
  ops: '--ops',
  publicUrl: '--public-url',
  url: '--upstream',
  command: '-- COMMAND',
  policy: '--policy',
  audience: '--audience',
};

function locate(path: Path): Place {
  return { file: path.map((step) => FLAG_OF_KEY[String(step)]).find(Boolean) ?? '--issuer' };
}

/** One server, named `default`, with no config file. It passes the same checks as a file. Throws ConfigError. */
export function configFromFlags(flags: ServerFlags): Config {
  const { listen, ops, publicUrl, upstream, command, policy, issuer, audience } = flags;
  const value = {
    listen,
    ops,
    publicUrl,
    servers: [{ name: 'default', ...(command ? { command } : { url: upstream }), policy }],
    auth: { jwt: [{ issuer, audience }] },
  };
  return resolveConfig({ value, locate }, { folder: process.cwd() });
}
