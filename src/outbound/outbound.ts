// Every HTTP connection that Postern opens is made here, so that `egressProxy` holds for all of them.
import { Agent as PlainAgent } from 'node:http';
import { Agent as SecureAgent } from 'node:https';
import { connect, type Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { Agent, buildConnector } from 'undici';
import { isLoopback } from '../config/schema/address.js';
import { type EgressProxy, hostOf, portOf, proxyChooser } from './proxy-choice.js';
import { openProxyTunnel } from './tunnel.js';

const CONNECT_TIMEOUT_MS = 5000;

/** The TLS options are for the target, not for the proxy. */
export interface ConnectOptions extends Pick<ConnectionOptions, 'ca' | 'cert' | 'key' | 'secureContext' | 'lookup'> {
  readonly servername?: string | undefined;
  readonly timeout?: number;
}

/** The `connect` option of an undici Pool or Agent. */
export function outboundConnector(egressProxy: EgressProxy, options: ConnectOptions = {}): buildConnector.connector {
  const { timeout = CONNECT_TIMEOUT_MS } = options;
  const direct = buildConnector({ ...options, timeout });
  if (egressProxy === undefined) return direct;
  const proxyFor = proxyChooser(egressProxy);
  return (to, done) => {
    const target = new URL(`${to.protocol}//${to.host}`);
    const proxy = proxyFor(target);
    if (proxy === undefined) return direct(to, done);
    openProxyTunnel(proxy, target, timeout)
      .then((httpSocket) => (to.protocol === 'https:' ? direct({ ...to, httpSocket }, done) : done(null, httpSocket)))
      .catch((error: Error) => done(error, null));
  };
}

/**
 * A dispatcher for undici's `request` and `fetch`. Destroy it at shutdown.
 * @example
 * const dispatcher = outboundAgent(config.egressProxy, { maxResponseSize: 2 ** 20, connect: { ca } });
 * await request(url, { dispatcher, signal: AbortSignal.timeout(5000) });
 */
export function outboundAgent(
  egressProxy: EgressProxy,
  options: Omit<Agent.Options, 'connect'> & { readonly connect?: ConnectOptions } = {},
): Agent {
  return new Agent({ ...options, connect: outboundConnector(egressProxy, options.connect) });
}

/** The same for libraries that use node:http. It suits URLs of `target`'s origin. Undefined if that has no proxy. */
export function outboundNodeAgent(egressProxy: EgressProxy, target: URL): PlainAgent | undefined {
  if (proxyChooser(egressProxy)(target) === undefined) return undefined;
  const { protocol, host, port } = target;
  const open = outboundConnector(egressProxy);
  return Object.assign(protocol === 'https:' ? new SecureAgent() : new PlainAgent(), {
    createConnection: (_: unknown, done: buildConnector.Callback): void =>
      open({ protocol, host, port, hostname: hostOf(target) }, done),
  });
}

/** The setting that holds for an upstream. One on loopback is in Postern's own pod, where no proxy could reach it. */
export function egressToUpstream(egressProxy: EgressProxy, upstream: URL): EgressProxy {
  return egressProxy === undefined || isLoopback(hostOf(upstream)) ? undefined : egressProxy;
}

/** Whether `target` accepts a connection, through its proxy if it has one. Nothing is sent to it. */
export function acceptsConnections(egressProxy: EgressProxy, target: URL, timeout: number): Promise<boolean> {
  const proxy = proxyChooser(egressProxy)(target);
  return new Promise((resolve) => {
    const settle = (socket: Socket | undefined, accepts: boolean): void => {
      socket?.destroy();
      resolve(accepts);
    };
    if (proxy) {
      openProxyTunnel(proxy, target, timeout).then(
        (socket) => settle(socket, true),
        () => settle(undefined, false),
      );
      return;
    }
    const socket = connect({ host: hostOf(target), port: portOf(target), timeout });
    for (const event of ['connect', 'error', 'timeout']) socket.on(event, () => settle(socket, event === 'connect'));
  });
}
