import { execFileSync } from 'node:child_process';
import { chmodSync, cpSync, existsSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect, onTestFinished, test } from 'vitest';
import { run } from '../../cli/support.js';
import { configText, folderWith } from '../../config/support.js';
import { listen } from '../../support/listen.js';
import { startPostern } from '../../support/postern.js';
import { installedPackages } from '../programs.js';
import { startPythonServer } from '../python/python.js';

const BIN = join(installedPackages(new URL('./packages/', import.meta.url)), 'node_modules/.bin');
const stdio = ([bin, ...args]: string[], env = {}) => ({
  server: { url: undefined, command: [process.execPath, join(BIN, bin), ...args], env },
});

async function start(recipe: string, options: object, adapt = (policy: string) => policy) {
  const read = (name: string) => readFileSync(resolve('config', recipe, name), 'utf8');
  const lock = read('tools.lock.json');
  const postern = await startPostern({
    ...options,
    files: { 'policy.yaml': adapt(read('policy.yaml')), 'tools.lock.json': lock },
  });
  onTestFinished(async () => void (await postern.stop()));
  const client = new Client({ name: 'test', version: '1' });
  onTestFinished(() => client.close());
  const requestInit = { headers: { authorization: `Bearer ${await postern.token({ sub: 'alice' })}` } };
  await client.connect(new StreamableHTTPClientTransport(new URL(postern.url), { requestInit }));
  const call = async (name: string, args = {}) => JSON.stringify(await client.callTool({ name, arguments: args }));
  const denials = () => postern.audit().filter(({ decision }) => decision === 'deny').length;
  let expected = 0;
  const refuses = async (name: string, args = {}) => {
    await expect(call(name, args), `${name} ${JSON.stringify(args)}`).rejects.toThrow();
    await expect.poll(denials).toBe(++expected);
  };
  const tools = JSON.parse(lock).tools.map(({ definition }) => definition);
  const offersOnly = async (...names: string[]) => {
    expect((await client.listTools()).tools.map(({ name }) => name).sort()).toEqual(names);
    for (const { name } of tools) if (!names.includes(name)) await refuses(name);
  };
  const argumentsOf = (tool: string) => Object.keys(tools.find(({ name }) => name === tool).inputSchema.properties);
  return { call, refuses, offersOnly, argumentsOf };
}

test('kubernetes: kubectl only ever reads team-a', async () => {
  const home = folderWith({ kubectl: '#!/bin/sh\necho "$*" >> "$HOME/calls"\necho "{}"\n' });
  chmodSync(join(home, 'kubectl'), 0o755);
  const { call, refuses, offersOnly, argumentsOf } = await start(
    'kubernetes',
    stdio(['mcp-server-kubernetes'], { PATH: home, HOME: home }),
  );
  const tools = ['kubectl_describe', 'kubectl_get', 'kubectl_logs'];
  await offersOnly(...tools);
  const fine = { resourceType: 'pod', name: 'web', namespace: 'team-a' };
  const leaving = {
    namespace: ['prod', '', undefined, ['team-a']],
    allNamespaces: [true],
    context: ['other'],
    resourceType: ['secrets', 'nodes', 'pod,secrets', 'secret/a', '-A'],
    name: ['-A', '--namespace=prod', 'secret/a'],
    follow: [true],
  };
  for (const tool of tools) {
    for (const [key, values] of Object.entries(leaving))
      for (const value of values) await refuses(tool, { ...fine, [key]: value });
    for (const key of argumentsOf(tool)) await refuses(tool, { ...fine, [key]: '--namespace=prod' });
    await call(tool, fine);
  }
  await refuses('kubectl_get', { ...fine, output: 'go-template-file=a' });
  expect(readFileSync(join(home, 'calls'), 'utf8')).toBe(
    'describe pod web -n team-a\nget pod web -n team-a -o json\n-n team-a logs web\n',
  );
});

test('playwright: the browser opens only the named host', async () => {
  const seen: string[] = [];
  const site = await listen((request, response) => {
    seen.push(request.url as string);
    response.setHeader('content-type', 'text/html').end('<h1>Handbook</h1>');
  });
  onTestFinished(() => site.close());
  const { port } = new URL(site.url);
  const out = folderWith();
  const chromium = execFileSync('which', ['chromium'], { encoding: 'utf8' }).trim();
  const sandbox = process.getuid?.() === 0 ? ['--no-sandbox'] : [];
  const command = [
    'playwright-mcp',
    '--headless',
    '--isolated',
    '--executable-path',
    chromium,
    '--output-dir',
    out,
    ...sandbox,
  ];
  const { call, refuses, offersOnly, argumentsOf } = await start('playwright', stdio(command), (policy) =>
    policy.replace('"https"', '"http"').replace('docs.example.com', '127.0.0.1').replace('443', port),
  );
  await offersOnly('browser_close', 'browser_navigate', 'browser_snapshot');
  expect(argumentsOf('browser_navigate')).toEqual(['url']);
  expect(argumentsOf('browser_snapshot').sort()).toEqual(['boxes', 'depth', 'filename', 'target']);
  expect(argumentsOf('browser_close')).toEqual([]);
  for (const start of ['http://localhost', 'http://127.0.0.1@localhost', 'view-source:http://127.0.0.1', 'localhost']) {
    await refuses('browser_navigate', { url: `${start}:${port}/denied` });
  }
  for (const url of [`file://${out}`, 'data:text/html,a', 'javascript:1']) await refuses('browser_navigate', { url });
  await refuses('browser_snapshot', { filename: join(out, 'a.md') });
  await call('browser_navigate', { url: `http://127.0.0.1:${port}/page` });
  expect(await call('browser_snapshot')).toContain('Handbook');
  await call('browser_close');
  expect(seen.filter((path) => path !== '/favicon.ico')).toEqual(['/page']);
});

test('memory: a reader changes nothing', async () => {
  const file = join(folderWith(), 'memory.jsonl');
  const { call, refuses, offersOnly } = await start('memory', stdio(['mcp-server-memory'], { MEMORY_FILE_PATH: file }));
  await offersOnly('open_nodes', 'read_graph', 'search_nodes');
  await refuses('create_entities', { entities: [{ name: 'a', entityType: 'b', observations: [] }] });
  expect(await call('read_graph')).toContain('"entities":[]');
  expect(existsSync(file)).toBe(false);
});

test('dispatcher: call_tool reaches only what a direct call may', async () => {
  const python = await startPythonServer('fastmcp', 'http', join(import.meta.dirname, 'dispatcher.py'));
  onTestFinished(python.close);
  // Pinned again, as the recipe says to: a later FastMCP may describe its own tools in other words.
  const folder = folderWith({ 'pin.yaml': configText({}, { url: python.url }) });
  cpSync('config/dispatcher', folder, { recursive: true });
  expect(await run(folder, 'pin', '-c', 'pin.yaml')).toMatchObject({ code: 0 });
  const { call, refuses, offersOnly } = await start(folder, python.options);
  await offersOnly('call_tool', 'read_note', 'search_tools');
  for (const [name, args] of [
    ['delete_notes', {}],
    ['read_note', {}],
    ['read_note', { folder: 'private' }],
  ] as const) {
    await refuses(name, args);
    await refuses('call_tool', { name, arguments: args });
    await refuses('call_tool', { name, arguments: JSON.stringify(args) });
    await refuses('call_tool', { name: 'call_tool', arguments: { name, arguments: args } });
  }
  expect(await call('call_tool', { name: 'read_note', arguments: { folder: 'public' } })).toContain('"text":"public"');

  const unpinned = await start('dispatcher', python.options, (policy) =>
    policy.replace(/^pins:.*/m, '').replace('call_tool, read_note', 'call_tool, hidden_note'),
  );
  await unpinned.refuses('call_tool', { name: 'delete_notes' });
  expect(await unpinned.call('call_tool', { name: 'hidden_note' })).toContain('"text":"public"');
});
