import { once } from 'node:events';
import { connect } from 'node:net';
import type { GuardedServer, SharedParts } from '../proxy/guarded-server.js';
import type { Readiness } from './ops-server.js';

const PROBE_MS = 1000;

async function obstacleOf({ config, policy, upstream }: GuardedServer): Promise<string[]> {
  if (!policy.loaded) return [`the store holds no usable policy for ${config.name}`];
  return (await upstream.isReachable()) ? [] : [`the upstream of ${config.name} is not accepting connections`];
}

function acceptsConnections({ hostname, port, protocol }: URL): Promise<boolean> {
  const socket = connect(Number(port) || (protocol === 'https:' ? 443 : 80), hostname.replace(/^\[|\]$/g, ''));
  return once(socket, 'connect', { signal: AbortSignal.timeout(PROBE_MS) })
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

/**
 * Why nothing can be served; empty while anything can. A store that is lost later does not count: every replica would
 * leave the service at once.
 */
async function obstaclesToServing(shared: SharedParts, servers: readonly GuardedServer[]): Promise<string[]> {
  const { config, open, fleet, audit } = shared;
  if (open.draining) return ['shutting down'];
  if (fleet && !fleet.following.started) return ['the store has not been reached'];
  const byServer = await Promise.all(servers.map(obstacleOf));
  const anyUpstream =
    byServer.some(({ length }) => length === 0) ||
    (await Promise.all(config.routes.map(({ url }) => acceptsConnections(new URL(url))))).includes(true);
  return [...(anyUpstream ? [] : byServer.flat()), ...(audit.failing ? ['the audit sink is failing'] : [])];
}

export function readinessOf(shared: SharedParts, servers: readonly GuardedServer[]): Readiness {
  return () => obstaclesToServing(shared, servers);
}
