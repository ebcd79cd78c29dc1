// A stdio server of the 2025 revisions, which Postern bridges. Arguments: the record's file, and the tools to list.
import { createInterface } from 'node:readline';
import { recorder, resultOf } from './answers.js';

const [file, ...tools] = process.argv.slice(2);
const record = recorder(file);
const NOT_FOUND = { error: { code: -32601, message: 'Method not found' } };

for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined) continue;
  const serial = params?._meta?.['soak/serial'];
  // Postern makes its own handshake, and may list the tools for itself.
  if (serial !== undefined || method === 'tools/call') record({ serial, method, tool: params?.name });
  const answer = method === 'server/discover' ? NOT_FOUND : { result: resultOf(method, tools) };
  console.log(JSON.stringify({ jsonrpc: '2.0', id, ...answer }));
}
