import type { RequestListener, Server, ServerOptions } from 'node:http';
import { createServer } from 'node:https';
import type { Duplex } from 'node:stream';
import { rotatingTls } from '../../config/keys/reloading-keys.js';
import type { ListenerTlsConfig } from '../../config/schema/tls.js';
import type { Log } from '../../telemetry/log.js';

const HANDSHAKE_TIMEOUT_MS = 10_000;

export type ServerFactory = (options: ServerOptions, onRequest: RequestListener) => Server;

/**
 * Makes HTTPS servers that reload their certificate files. Open connections keep the certificate that they started
 * with.
 */
export function tlsServerFactory(files: ListenerTlsConfig, log: Log): ServerFactory {
  return (options, onRequest) => {
    const pem = rotatingTls('tls', files, log);
    const server = createServer({ ...options, ...pem.current, handshakeTimeout: HANDSHAKE_TIMEOUT_MS }, onRequest);
    pem.onChange = (next) => server.setSecureContext(next);

    // Node's own method misses connections that are still in their handshake, and they would hold up a shutdown.
    const sockets = new Set<Duplex>();
    server.on('connection', (socket: Duplex) => sockets.add(socket.once('close', () => sockets.delete(socket))));
    server.closeAllConnections = () => {
      for (const socket of sockets) socket.destroy();
    };
    return server.once('close', pem.close);
  };
}
