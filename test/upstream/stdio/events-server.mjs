// A stdio server of 2026-07-28 with the draft `events/stream`, which it ends when a tool is called.
import { createInterface } from 'node:readline';

const send = (message) => process.stdout.write(`${JSON.stringify({ jsonrpc: '2.0', ...message })}\n`);
const streams = [];

createInterface({ input: process.stdin }).on('line', (line) => {
  const { id, method, params } = JSON.parse(line);
  if (method === 'server/discover') send({ id, result: { supportedVersions: ['2026-07-28'] } });
  if (method === 'events/stream') {
    const _meta = { 'io.modelcontextprotocol/subscriptionId': id };
    streams.push({ id, _meta });
    send({ method: 'notifications/events/active', params: { _meta } });
  }
  if (method !== 'tools/call') return;
  send({ method: 'notifications/message', params: { level: 'info', data: 'ending' } });
  for (const { id, _meta } of streams.splice(0)) {
    if (params.name === 'cancel') send({ method: 'notifications/cancelled', params: { requestId: id } });
    else send({ id, result: { _meta } });
  }
  send({ id, result: { content: [] } });
});
