import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { SSEClientTransport } from '@modelcontextprotocol/sdk/client/sse.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect, onTestFinished, test } from 'vitest';
import { stopChild } from '../../../scripts/demo/child.js';
import { lockText, type Pin, pinOf, readLock } from '../../../src/config/policy/lock-file.js';
import { run } from '../../cli/support.js';
import { startPostern } from '../../support/postern.js';

const ENTRY = createRequire(import.meta.url).resolve('@modelcontextprotocol/server-everything/dist/index.js');

async function over(mode: string, path: string) {
  const child = fork(ENTRY, [mode], {
    execArgv: ['--import', './scripts/demo/loopback-only.js'],
    env: { PORT: '0' },
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  onTestFinished(async () => void (await stopChild(child)));
  const [{ address, port }] = await once(child, 'message');
  return { url: `http://${address}:${port}${path}`, ...(mode === 'sse' && { transport: 'sse' }) };
}

test.each([
  ['HTTP', () => over('streamableHttp', '/mcp')],
  ['HTTP+SSE', () => over('sse', '/sse')],
  ['stdio', async () => ({ url: undefined, command: [process.execPath, ENTRY, 'stdio'] })],
])('server-everything is pinned and guarded over %s', { timeout: 90_000 }, async (kind, start) => {
  const server = await start();
  const dir = mkdtempSync(join(tmpdir(), 'postern-pins-'));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  const policy = { default: 'allow', pins: 'tools.lock.json' };
  const config = { servers: [{ name: 'test', ...server, policy }], auth: { anonymous: true } };
  writeFileSync(join(dir, 'postern.yaml'), JSON.stringify(config));
  expect(await run(dir, 'pin')).toMatchObject({ code: 0, stderr: '', stdout: expect.stringContaining('added "echo"') });

  const pins = readLock(join(dir, policy.pins));
  expect(lockText([...pins].reverse())).toBe(readFileSync(join(dir, policy.pins), 'utf8'));
  const older = pins.map((pin) =>
    pin.name === 'get-sum' ? (pinOf(pin.definition.replace('"number"', '"integer"')) as Pin) : pin,
  );
  const postern = await startPostern({ server, policy, files: { [policy.pins]: lockText(older) } });
  onTestFinished(async () => void (await postern.stop()));
  const client = new Client({ name: 'test', version: '1' });
  const Transport = kind === 'HTTP+SSE' ? SSEClientTransport : StreamableHTTPClientTransport;
  const requestInit = { headers: { authorization: `Bearer ${postern.token()}` } };
  await client.connect(new Transport(new URL(postern.url), { requestInit }));
  onTestFinished(() => client.close());

  expect(JSON.stringify(await client.callTool({ name: 'echo', arguments: { message: 'hi' } }))).toContain('Echo: hi');
  await expect(client.callTool({ name: 'get-sum', arguments: { a: 1, b: 2 } })).rejects.toMatchObject({
    data: { reason: 'pin' },
  });
  const names = (await client.listTools()).tools.map(({ name }) => name);
  expect(names).toContain('echo');
  expect(names).not.toContain('get-sum');
  expect(postern.logs().flatMap(({ tool }) => tool ?? [])).toEqual(['get-sum']);
});
