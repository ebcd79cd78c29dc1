// An upstream for proxies that speak MCP to it themselves. It has one tool, and serves the key set in its argument.
import { SMALL_RESULT } from './replies.js';
import { serve } from './serve.js';

const result = (value) => `,"result":${JSON.stringify(value)}}`;
const serverInfo = { name: 'bench', version: '1' };
const RESULTS = {
  initialize: result({ protocolVersion: '2025-11-25', capabilities: { tools: {} }, serverInfo }),
  'tools/list': result({ tools: [{ name: 'service0_get', inputSchema: { type: 'object' } }] }),
  'tools/call': SMALL_RESULT,
};

serve((request, response) => {
  const json = (text) => response.setHeader('content-type', 'application/json').end(text);
  if (request.url === '/jwks.json') return json(process.argv[2]);
  if (request.method !== 'POST') return response.writeHead(405).end();
  const chunks = [];
  request.on('data', (chunk) => chunks.push(chunk));
  request.on('end', () => {
    const { id, method } = JSON.parse(String(Buffer.concat(chunks)));
    if (id === undefined) response.writeHead(202).end();
    else json(`{"jsonrpc":"2.0","id":${id}${RESULTS[method] ?? result({})}`);
  });
});
