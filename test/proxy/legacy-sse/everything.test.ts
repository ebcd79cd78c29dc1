import { fork } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { SSEClientTransport } from '@modelcontextprotocol/sdk/client/sse.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { stopChild } from '../../../scripts/demo/child.js';
import { startPostern } from '../../support/postern.js';

async function startEverything() {
  const child = fork('node_modules/@modelcontextprotocol/server-everything/dist/index.js', ['sse'], {
    execArgv: ['--import', './scripts/demo/loopback-only.js'],
    env: { PORT: '0' },
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  onTestFinished(async () => void (await stopChild(child)));
  const [{ address, port }] = await once(child, 'message');
  return { url: `http://${address}:${port}/sse` };
}

test('the official client falls back to HTTP+SSE and uses server-everything, as the docs configure it', async () => {
  const everything = await startEverything();
  const example = /```yaml\n(.*?)```/s.exec(readFileSync('docs/guides/legacy-sse.md', 'utf8'))?.[1] ?? '';
  const server = { ...parse(example).servers[0], url: everything.url };
  const postern = await startPostern({ upstream: everything.url, server });
  onTestFinished(async () => void (await postern.stop()));
  const url = new URL(postern.url);
  const options = { requestInit: { headers: { authorization: `Bearer ${postern.token()}` } } };
  const newClient = () => new Client({ name: 'test', version: '1.0.0' });

  await expect(newClient().connect(new StreamableHTTPClientTransport(url, options))).rejects.toMatchObject({
    code: 405,
  });
  const client = newClient();
  await client.connect(new SSEClientTransport(url, options));
  onTestFinished(() => client.close());

  const names = (await client.listTools()).tools.map(({ name }) => name);
  expect(names).toContain('echo');
  expect(names).not.toContain('get-env');
  await expect(client.callTool({ name: 'get-env' })).rejects.toMatchObject({ code: 403, data: { name: 'get-env' } });
  const message = 'é'.repeat(200_000);
  expect((await client.callTool({ name: 'echo', arguments: { message } })).content).toEqual([
    { type: 'text', text: `Echo: ${message}` },
  ]);
  expect(postern.audit()).toContainEqual(expect.objectContaining({ name: 'get-env', decision: 'deny' }));
  expect(await postern.metrics()).toContain('name="echo"');
});
