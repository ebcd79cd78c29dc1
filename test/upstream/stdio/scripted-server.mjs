// A 2025 stdio server whose tools misbehave on request.
import { spawn } from 'node:child_process';
import { createInterface } from 'node:readline';

const seen = [];
const send = (message) => process.stdout.write(`${JSON.stringify({ jsonrpc: '2.0', ...message })}\n`);
const stayAlive = () => setTimeout(() => process.exit(), 30_000);
const input = createInterface({ input: process.stdin });
const held = [];
const capabilities = { resources: { subscribe: true } };
const mirrored = (type, name) => ({ type, 'x-mcp-header': name });
const properties = {
  region: mirrored('string', 'Region'),
  page: { properties: { size: mirrored('integer', 'Size') } },
};

const tools = {
  state: () => ({ pid: process.pid, cwd: process.cwd(), env: process.env, seen }),
  echo: (_id, result) => result,
  hold: (id) => void held.push(id),
  release: () => ({ released: held.splice(0).map((id) => send({ id, result: { late: true } })).length }),
  crash: () => process.exit(3),
  long: () => void process.stdout.write('x'.repeat(200_000)),
  noise() {
    process.stdout.write('Starting…\n[1]\n{"half\n\n');
    console.error(`key ${process.env.API_KEY}\n${'y'.repeat(50_000)}`);
    for (let line = 0; line < 500; line++) console.error(`line ${line}`);
    return {};
  },
  nan: (id) => void console.log(`{"jsonrpc":"2.0","id":${id},"result":{"text":"PRIVATE","n":NaN}}`),
  glued() {
    process.stdout.write('working...');
    return { text: 'PRIVATE' };
  },
  logsReply(id) {
    console.log(`DEBUG sending ${JSON.stringify({ jsonrpc: '2.0', id, result: {} })}`);
    return { sent: true };
  },
  unread: () => send({ id: null, error: { code: -32700, message: 'Parse error' } }) && undefined,
  big: (_id, { bytes }) => ({ text: '😀'.repeat(bytes / 4) }),
  half(id) {
    send({ id, result: {} });
    process.stdout.write(`{"jsonrpc":"2.0","method":"${'x'.repeat(22e6)}`, () => console.error('written'));
  },
  update(_id, { uris }) {
    for (const uri of uris) send({ method: 'notifications/resources/updated', params: { uri } });
    return {};
  },
  task: () => ({ task: { taskId: 'task-1', status: 'working' } }),
  leak() {
    console.error(`${'e'.repeat(1990)}${process.env.API_KEY}`);
    console.log(`${'o'.repeat(1990)}${process.env.API_KEY}`);
    return {};
  },
  deaf() {
    input.pause();
    stayAlive();
    return {};
  },
  flood() {
    const params = { uri: 'test://a', padding: 'z'.repeat(50_000) };
    for (let count = 0; count < 600; count++) send({ method: 'notifications/resources/updated', params });
    return {};
  },
  stubborn() {
    process.on('SIGTERM', () => undefined);
    stayAlive();
    return { pids: [process.pid, spawn('sleep', ['30'], { stdio: 'ignore' }).pid] };
  },
};

input.on('line', (line) => {
  const { id, method, params } = JSON.parse(line);
  if (process.env.STRICT && seen.length === 0 && method !== 'initialize') process.exit(1);
  seen.push(line);
  if (process.env.VERBOSE) console.log(`DEBUG got ${line}`);
  if (id === undefined || method === undefined) return;
  if (method === 'initialize') {
    send({ id, result: { protocolVersion: '2025-11-25', capabilities, serverInfo: { name: 's', version: '1' } } });
  } else if (method === 'tools/call') {
    const result = tools[params.name](id, params.arguments);
    if (result) send({ id, result });
  } else if (method === 'tools/list') {
    send({
      id,
      result: params?.cursor
        ? { tools: [{ name: 'state', inputSchema: { properties } }] }
        : { tools: [], nextCursor: '2' },
    });
  } else if (method === 'tasks/get' || method === 'tasks/result') {
    send({ id, result: { taskId: params.taskId, pid: process.pid } });
  } else send({ id, error: { code: -32601, message: 'Method not found' } });
});
