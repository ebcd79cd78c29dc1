import { createHash } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { closeSoon, namesWebSocket, UpgradeConnection } from '../../http/node/upgrades.js';
import { pairs } from './headers.js';

/** RFC 6455, section 1.3. */
const ACCEPT_SUFFIX = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11';

/** The client's socket, if the request is a WebSocket handshake. */
export function handshakeSocket({ socket }: IncomingMessage): Socket | undefined {
  const connection: unknown = socket;
  return connection instanceof UpgradeConnection && connection.isHandshake ? connection.socket : undefined;
}

/** Only a WebSocket server answers so. After any other 101, the client's bytes might be read as HTTP. */
export function completesHandshake(reply: IncomingMessage, key: string | undefined): boolean {
  const accept = createHash('sha1').update(`${key}${ACCEPT_SUFFIX}`).digest('base64');
  return key !== undefined && namesWebSocket(reply) && reply.headers['sec-websocket-accept'] === accept;
}

export function openTunnel(client: Socket, upstream: Socket, headers: readonly string[]): void {
  const lines = [...pairs(['connection', 'Upgrade', 'upgrade', 'websocket', ...headers])].map((pair) =>
    pair.join(': '),
  );
  client.write(`HTTP/1.1 101 Switching Protocols\r\n${lines.join('\r\n')}\r\n\r\n`, 'latin1');
  for (const [from, to] of [
    [client, upstream],
    [upstream, client],
  ] as const) {
    from.setTimeout(0).setNoDelay(true).setKeepAlive(true, 60_000);
    from.once('close', () => closeSoon(to)).pipe(to);
  }
}
