import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { listen } from '../support/listen.js';

/** A CONNECT proxy. Whatever host is asked for, it connects to that port on 127.0.0.1, so no name is looked up. */
export async function startForwardProxy(credentials?: string) {
  const proxy = await listen((_req, res) => res.writeHead(405).end());
  const tunnels: string[] = [];
  proxy.server.on('connect', (req, client) => {
    client.on('error', () => client.destroy());
    if (credentials && req.headers['proxy-authorization'] !== `Basic ${btoa(credentials)}`) {
      client.end('HTTP/1.1 407 Proxy Authentication Required\r\n\r\n');
      return;
    }
    tunnels.push(String(req.url));
    const target = connect(Number(req.url?.split(':').at(-1)), '127.0.0.1', () => {
      client.write('HTTP/1.1 200 OK\r\n\r\n');
      client.pipe(target).pipe(client);
    });
    target.on('error', () => client.end('HTTP/1.1 502 Bad Gateway\r\n\r\n'));
    client.on('close', () => target.destroy());
  });
  onTestFinished(proxy.close);
  return { tunnels, url: proxy.origin, as: (userInfo: string) => proxy.origin.replace('//', `//${userInfo}@`) };
}
