import { resolve } from 'node:path';
import { withAbsoluteFiles } from './checks/trust-files.js';
import type { ServerConfig, StdioConfig } from './config.js';
import type { Settings } from './schema/root.js';
import { childrenSchema } from './schema/stdio.js';

export function resolveServer(
  server: Settings['servers'][number],
  policy: ServerConfig['policy'],
  folder: string,
): ServerConfig {
  const {
    name,
    id = name,
    path,
    url = new URL(`stdio:${name}`),
    transport,
    forwardToken,
    denyStatus,
    tokenExchange,
  } = server;
  const headers = Object.fromEntries(Object.entries(server.headers).map(([key, value]) => [key.toLowerCase(), value]));
  const assertion = withAbsoluteFiles(server.assertion, folder);
  const tls = withAbsoluteFiles(server.tls, folder);
  const http = { url, transport, headers, query: server.query, forwardToken, assertion, tokenExchange, tls };
  return { name, id, path, policy, denyStatus, auth: server.auth, ...http, stdio: resolveStdio(server, folder) };
}

function resolveStdio(server: Settings['servers'][number], folder: string): StdioConfig | undefined {
  const { command: [program, ...args] = [], env = {}, cwd = '.', children, bridge = true } = server;
  if (program === undefined) return undefined;
  return { program, args, env, cwd: resolve(folder, cwd), bridge, ...(children ?? childrenSchema.parse({})) };
}
