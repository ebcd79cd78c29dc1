import type { GuardedServer } from '../../proxy/guarded-server.js';
import type { Deployment } from './deployment.js';
import { ApiError } from './errors.js';

/** The name may be left out where there is one server. */
export function namedServer({ servers }: Deployment, name: string | undefined): GuardedServer {
  const known = servers.map(({ config }) => config.name).join(', ');
  if (name === undefined && servers.length > 1) throw new ApiError('bad_request', `Name a server: ${known}`);
  const server = servers.find(({ config }) => name === undefined || config.name === name);
  if (server === undefined) throw new ApiError('not_found', `No such server; there is ${known}`);
  return server;
}
