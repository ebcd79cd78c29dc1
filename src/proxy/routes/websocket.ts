import { createHash } from 'node:crypto';
import { IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { hasBody } from '../../http/body-headers.js';
import { pairs } from './headers.js';

/** RFC 6455, section 1.3. */
const ACCEPT_SUFFIX = '258EAFA5-E914-47DA-95CA-C5AB0DC85B11';
const LINGER_MS = 5000;
const ASKS_UPGRADE = Symbol('asks for an upgrade');

const namesWebSocket = ({ headers }: IncomingMessage): boolean => headers.upgrade?.toLowerCase() === 'websocket';

function isHandshake(req: IncomingMessage): boolean {
  return req.method === 'GET' && namesWebSocket(req) && 'sec-websocket-key' in req.headers && !hasBody(req.headers);
}

/**
 * Once a server listens for upgrades, Node 20 hands it every request with an Upgrade header, body unread. It goes by
 * the request's `upgrade` property, so with this class all but WebSocket handshakes on routes stay ordinary requests.
 */
export function requestClass(isRouted: (target: string) => boolean): typeof IncomingMessage {
  return class extends IncomingMessage {
    declare [ASKS_UPGRADE]: boolean;

    get upgrade(): boolean {
      return this[ASKS_UPGRADE] && (this.method === 'CONNECT' || (isHandshake(this) && isRouted(this.url ?? '')));
    }

    set upgrade(asks: boolean) {
      this[ASKS_UPGRADE] = asks;
    }
  };
}

export function isUpgrading(req: IncomingMessage): boolean {
  return (req as { upgrade?: boolean }).upgrade === true;
}

/** Gives each handshake a response, so that it is judged and refused like any request. Any answer but 101 closes. */
export function acceptHandshakes(server: Server): void {
  server.on('upgrade', (req, duplex, head) => {
    const socket = duplex as Socket & { _httpMessage?: unknown };
    socket.on('error', () => socket.destroy());
    // It was pipelined behind a request that is still being answered.
    if (socket._httpMessage) return void socket.destroy();
    if (head.length > 0) socket.unshift(head);
    const res = new ServerResponse(req);
    res.shouldKeepAlive = false;
    res.assignSocket(socket);
    res.once('finish', () => closeSoon(socket.resume()));
    socket.on('drain', () => res.emit('drain')).once('end', () => closeSoon(socket));
    server.emit('request', req, res);
  });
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

/** Lets the last frames out, but does not wait for a peer that has stopped reading. */
function closeSoon(socket: Socket): void {
  if (socket.destroyed) return;
  const timer = setTimeout(() => socket.destroy(), LINGER_MS).unref();
  socket.once('close', () => clearTimeout(timer)).destroySoon();
}
