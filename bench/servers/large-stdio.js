// A stdio server whose tool `large` answers with 20 MB.
import { createInterface } from 'node:readline';

const LARGE = Buffer.from(JSON.stringify({ content: [{ type: 'text', text: 'x'.repeat(20e6) }] }));
const HELLO = {
  protocolVersion: '2025-11-25',
  capabilities: { tools: {} },
  serverInfo: { name: 'bench', version: '1' },
};

for await (const line of createInterface({ input: process.stdin })) {
  const { id, method, params } = JSON.parse(line);
  if (id === undefined) continue;
  process.stdout.write(`{"jsonrpc":"2.0","id":${JSON.stringify(id)},"result":`);
  process.stdout.write(
    params?.name === 'large' ? LARGE : JSON.stringify(method === 'initialize' ? HELLO : { content: [] }),
  );
  if (!process.stdout.write('}\n')) await new Promise((resolve) => process.stdout.once('drain', resolve));
}
