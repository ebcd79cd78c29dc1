import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import type { IncomingMessage, RequestListener } from 'node:http';
import { connect } from 'node:net';
import { WebSocket, WebSocketServer } from 'ws';
import { parse } from 'yaml';
import { listen } from '../../support/listen.js';

/** The example in the manual, pointed at these origins. */
export function documentedRoutes(agent: string, site: string) {
  const example = /```yaml\n(.*?)```/s.exec(readFileSync('docs/guides/routes.md', 'utf8'))?.[1] as string;
  return parse(example.replace('http://127.0.0.1:4000', agent).replace('http://127.0.0.1:3001', site)).routes;
}

/** A site that echoes bodies and WebSocket messages, and holds a stream open at any path that ends in /events. */
export async function startSite() {
  const received: IncomingMessage[] = [];
  const state: { answer?: RequestListener; upgrade?: string; afterUpgrade: string } = { afterUpgrade: '' };
  const site = await listen((req, res) => {
    received.push(req);
    if (state.answer) state.answer(req, res);
    else if (req.url?.endsWith('/events'))
      res.writeHead(200, { 'content-type': 'text/event-stream' }).write('data: 1\n\n');
    else req.pipe(res);
  });
  const sockets = new WebSocketServer({ noServer: true });
  site.server.on('upgrade', (req, socket, head) => {
    received.push(req);
    if (state.upgrade === undefined) {
      sockets.handleUpgrade(req, socket, head, (ws) => ws.on('message', (data) => ws.send(data)));
      return;
    }
    state.afterUpgrade += head;
    socket.on('error', () => socket.destroy()).on('end', () => socket.destroy());
    socket.on('data', (bytes) => {
      state.afterUpgrade += bytes;
    });
    socket.write(state.upgrade);
  });
  return { ...site, received, state, sockets };
}

export async function openSocket(url: string, token: string, headers: object = {}) {
  const ws = new WebSocket(url, 'chat', { headers: { authorization: `Bearer ${token}`, ...headers } });
  const closed = new Promise<number>((resolve) => ws.once('close', resolve));
  await once(ws, 'open');
  return { ws, closed };
}

/** Sends these bytes, and returns all that comes back until the connection closes. */
export function raw(url: string, text: string) {
  return new Promise<string>((resolve) => {
    let answer = '';
    const socket = connect(Number(new URL(url).port), '127.0.0.1');
    socket.on('data', (bytes) => {
      answer += bytes;
    });
    socket.on('error', () => socket.destroy()).on('close', () => resolve(answer));
    socket.write(text);
  });
}
