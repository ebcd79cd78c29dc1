import { type ConnectionOptions, checkServerIdentity, connect } from 'node:tls';
import type { Address } from '../../config/schema/address.js';

/**
 * Sentinels and cluster nodes announce each other by IP address, which certificates seldom hold. So a certificate may be
 * for the node that was dialled, or for any node in the config.
 */
export function tlsAmong(nodes: readonly Address[], trust: ConnectionOptions): ConnectionOptions {
  return {
    ...trust,
    checkServerIdentity: (dialled, certificate) =>
      nodes.some(({ host }) => !checkServerIdentity(host, certificate))
        ? undefined
        : checkServerIdentity(dialled, certificate),
  };
}

/** Why no node completes a TLS handshake; undefined if one does. ioredis reports only that the connection closed. */
export async function handshakeFault(
  nodes: readonly Address[],
  tls: ConnectionOptions,
  timeout: number,
): Promise<string | undefined> {
  const attempt = ({ host, port }: Address): Promise<string | undefined> =>
    new Promise((resolve) => {
      const end = (fault?: string): void => {
        socket.destroy();
        resolve(fault && `TLS to ${host}:${port} failed: ${fault}`);
      };
      const socket = connect({ ...tls, host, port, timeout }, () => end()).unref();
      socket.on('timeout', () => end('no answer'));
      socket.on('error', (error: NodeJS.ErrnoException) => end(error.message || error.code || 'unknown error'));
    });
  const faults = await Promise.all(nodes.map(attempt));
  return faults.includes(undefined) ? undefined : faults[0];
}
