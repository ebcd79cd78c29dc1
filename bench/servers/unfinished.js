// An HTTP+SSE server whose list of tools is an event of 30 MB that never ends, and a site that never answers /site/hang.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { announce } from './serve.js';

const PADDING = Buffer.alloc(30e6, 'x');
const streams = new Map();

async function answer(request, response) {
  const { url, method: verb } = request;
  if (url === '/site/hang') return;
  if (url.startsWith('/site')) return void response.end('{"result":{}}');
  if (verb === 'GET') {
    const endpoint = `/messages/${randomUUID()}`;
    streams.set(endpoint, response);
    response.once('close', () => streams.delete(endpoint));
    response.writeHead(200, { 'content-type': 'text/event-stream' }).write(`event: endpoint\ndata: ${endpoint}\n\n`);
    return;
  }
  const { id, method } = await json(request);
  response.writeHead(202).end();
  const stream = streams.get(url);
  const start = `data: {"jsonrpc":"2.0","id":${id},"result":`;
  if (method !== 'tools/list') return void stream?.write(`${start}{"content":[]}}\n\n`);
  stream?.write(`${start}{"tools":[{"name":"t","description":"`);
  stream?.write(PADDING);
}

const options = { keepAliveTimeout: 600_000, maxHeaderSize: 128 * 1024 };
announce(createServer(options, (request, response) => answer(request, response).catch(() => response.destroy())));
