// What the soak's upstreams share. Each writes a request down before it answers, so that the record survives SIGKILL.
import { openSync, writeSync } from 'node:fs';

export function recorder(file) {
  const record = openSync(file, 'a');
  return (seen) => writeSync(record, `${JSON.stringify({ at: Date.now(), ...seen })}\n`);
}

export function resultOf(method, tools) {
  if (method === 'tools/list') return { tools: tools.map((name) => ({ name, inputSchema: { type: 'object' } })) };
  if (method !== 'initialize') return { content: [{ type: 'text', text: 'done' }] };
  const serverInfo = { name: 'soak', version: '1' };
  return { protocolVersion: '2025-11-25', capabilities: { tools: { listChanged: true } }, serverInfo };
}
