// An MCP server with Streamable HTTP at /mcp, and HTTP+SSE at /sse.
// Arguments: a port, the record's file, and the tools to list.
import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { recorder, resultOf } from './answers.js';

const [port, file, ...tools] = process.argv.slice(2);
const record = recorder(file);
const sseStreams = new Map();
const EVENTS = { 'content-type': 'text/event-stream' };
const event = (message) => `data: ${JSON.stringify({ jsonrpc: '2.0', ...message })}\n\n`;
const tick = () => event({ method: 'notifications/message', params: { level: 'info', data: { tick: Date.now() } } });

function openSseStream(response) {
  const endpoint = `/messages/${randomUUID()}`;
  sseStreams.set(endpoint, response);
  response.once('close', () => sseStreams.delete(endpoint));
  response.writeHead(200, EVENTS).write(`event: endpoint\ndata: ${endpoint}\n\n`);
}

function answer({ method: verb, headers, url }, body, response) {
  if (url === '/sse') return openSseStream(response);
  const { id, method = verb, params } = body ? JSON.parse(body) : {};
  record({
    serial: Number(headers['x-soak-serial']),
    requestId: headers['x-request-id'],
    user: headers['x-forwarded-user'],
    method,
    tool: params?.name,
  });
  if (verb === 'GET') {
    response.writeHead(200, EVENTS).write(tick());
    const timer = setInterval(() => response.write(tick()), 500);
    return response.once('close', () => clearInterval(timer));
  }
  if (method === 'initialize') response.setHeader('mcp-session-id', randomUUID());
  const reply = { jsonrpc: '2.0', id, result: resultOf(method, tools) };
  if (url !== '/mcp') {
    sseStreams.get(url)?.write(event(reply));
    return response.writeHead(202).end();
  }
  if (!headers['x-soak-events']) {
    return response.setHeader('content-type', 'application/json').end(JSON.stringify(reply));
  }
  response.writeHead(200, EVENTS).write(tick());
  return setTimeout(() => response.end(event(reply)), 50);
}

createServer((request, response) => {
  let body = '';
  request.on('data', (chunk) => {
    body += chunk;
  });
  request.on('end', () => answer(request, body, response));
}).listen(Number(port), '127.0.0.1', () => {
  console.error(JSON.stringify({ msg: 'listening', server: 'upstream', url: `http://127.0.0.1:${port}/mcp` }));
});
