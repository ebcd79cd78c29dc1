import { request as plainRequest } from 'node:http';
import { request as secureRequest } from 'node:https';
import { isIP, type Socket } from 'node:net';
import { unescape as percentDecode } from 'node:querystring';
import { causeOf } from '../telemetry/log-text.js';
import { hostOf, portOf } from './proxy-choice.js';

/** Asks an HTTP proxy for a connection to `target`, by CONNECT. No error holds the proxy's password. */
export function openProxyTunnel(proxy: URL, target: URL, timeoutMs: number): Promise<Socket> {
  const authority = `${target.hostname}:${portOf(target)}`;
  const credentials = Buffer.from(`${percentDecode(proxy.username)}:${percentDecode(proxy.password)}`);
  const headers = {
    host: authority,
    ...((proxy.username || proxy.password) && { 'proxy-authorization': `Basic ${credentials.toString('base64')}` }),
  };
  const host = hostOf(proxy);
  return new Promise((resolve, reject) => {
    const request = (proxy.protocol === 'https:' ? secureRequest : plainRequest)({
      method: 'CONNECT',
      host,
      port: portOf(proxy),
      // Otherwise Node checks the proxy's certificate against the Host header, which names the target.
      servername: isIP(host) ? '' : host,
      path: authority,
      headers,
      agent: false,
    });
    const fail = (code: string, cause: string): void => {
      clearTimeout(timer);
      request.destroy();
      reject(Object.assign(new Error(`the egress proxy ${proxy.host} ${cause}`), { code: `EGRESS_PROXY_${code}` }));
    };
    const timer = setTimeout(() => fail('TIMEOUT', `did not answer within ${timeoutMs / 1000} s`), timeoutMs).unref();
    request.on('error', (error) => fail('UNREACHABLE', `could not be reached: ${causeOf(error)}`));
    request.on('connect', ({ statusCode = 0 }, socket, head) => {
      socket.on('error', () => socket.destroy());
      if (statusCode < 200 || statusCode > 299) {
        socket.destroy();
        const advice = statusCode === 407 ? '; check the user name and password in its URL' : '';
        fail(String(statusCode), `answered CONNECT ${authority} with HTTP ${statusCode}${advice}`);
        return;
      }
      clearTimeout(timer);
      if (head.length > 0) socket.unshift(head);
      resolve(socket.setNoDelay(true).setKeepAlive(true, 60_000));
    });
    request.end();
  });
}
