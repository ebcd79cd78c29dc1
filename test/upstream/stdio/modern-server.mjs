// A stdio server on the official 2.x SDK.
import { setTimeout as delay } from 'node:timers/promises';
import { McpServer } from '@modelcontextprotocol/server';
import { serveStdio } from '@modelcontextprotocol/server/stdio';

const says = (text) => ({ content: [{ type: 'text', text: String(text) }] });
const state = { waiting: 0, cancelled: 0 };

serveStdio(() => {
  const server = new McpServer({ name: 'modern', version: '1' }, { capabilities: { tools: { listChanged: true } } });
  server.registerTool('pid', {}, () => says(process.pid));
  server.registerTool('hidden', {}, () => says('hidden'));
  server.registerTool('state', {}, () => says(JSON.stringify(state)));
  server.registerTool('announce', {}, () => {
    server.sendToolListChanged();
    return says('done');
  });
  server.registerTool('steps', {}, async ({ mcpReq }) => {
    for (const progress of [1, 2]) {
      const params = { progressToken: mcpReq._meta.progressToken, progress, message: mcpReq._meta.mark };
      await mcpReq.notify({ method: 'notifications/progress', params });
      await delay(50);
    }
    return says(mcpReq._meta.mark);
  });
  server.registerTool('wait', {}, async ({ mcpReq }) => {
    state.waiting++;
    await new Promise((resolve) => mcpReq.signal.addEventListener('abort', resolve));
    return says(++state.cancelled);
  });
  return server;
});
