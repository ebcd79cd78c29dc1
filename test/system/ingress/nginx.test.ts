// nginx ends a request on which the upstream has been quiet for proxy_read_timeout: 60 s by default, and 3 s here.
import { spawn } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect, onTestFinished, test } from 'vitest';
import { stopChild } from '../../../scripts/demo/child.js';
import { freePort } from '../../support/redis.js';
import { call, event, eventually, notification, ownRig, SSE } from '../../support/rig.js';
import { openStream, post, send } from '../../support/rpc.js';
import { EVERYTHING, serve } from '../../upstream/stdio/support.js';
import { nginxProgram } from '../programs.js';

const NGINX = nginxProgram();
const PAST_TIMEOUT_S = 7;
const NEWS = notification('notifications/message', { data: 'news' });

/** Returns the URL at which nginx serves `url`. */
async function behindNginx(url: string) {
  const [dir, port] = [mkdtempSync(join(tmpdir(), 'nginx-')), await freePort()];
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  const proxying = `proxy_pass ${new URL(url).origin}; proxy_http_version 1.1; proxy_read_timeout 3s;
    proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for; proxy_bind 127.0.0.2;`;
  const server = `server { listen 127.0.0.1:${port}; location / { ${proxying} } }`;
  const config = `daemon off; master_process off; pid nginx.pid; events {} http { access_log off; ${temporary.join(' ')} ${server} }`;
  writeFileSync(join(dir, 'nginx.conf'), config);
  const child = spawn(NGINX, ['-p', dir, '-c', join(dir, 'nginx.conf'), '-e', 'stderr'], { stdio: 'ignore' });
  onTestFinished(() => stopChild(child).then(() => rmSync(dir, { recursive: true })));
  const outside = `http://127.0.0.1:${port}/mcp`;
  await eventually(async () => expect((await send(outside)).status).toBe(401));
  return outside;
}

test('a stdio call outlasts the read timeout', async () => {
  const postern = await serve(EVERYTHING, { config: { keepAlive: '500ms' } });
  const requestInit = { headers: { authorization: `Bearer ${postern.alice}` } };
  const client = new Client({ name: 'test', version: '1' });
  await client.connect(new StreamableHTTPClientTransport(new URL(await behindNginx(postern.url)), { requestInit }));
  onTestFinished(() => client.close());
  const slow = { name: 'trigger-long-running-operation', arguments: { duration: PAST_TIMEOUT_S, steps: 1 } };
  expect(JSON.stringify(await client.callTool(slow))).toContain('Long running operation completed');
});

test.each([
  ['500ms', NEWS],
  ['off', 'cut'],
])('a quiet stream with keepAlive: %s', async (keepAlive, outcome) => {
  const rig = await ownRig({ config: { keepAlive } });
  const url = await behindNginx(rig.url);
  const held = rig.holdNext();
  const opening = openStream(url, { token: rig.alice });
  const server = await held;
  server.writeHead(200, SSE).flushHeaders();
  const client = await opening;
  onTestFinished(client.close);
  await sleep(PAST_TIMEOUT_S * 1000);
  server.end(event(NEWS));
  await client.ended;
  expect(client.events[0]?.json ?? 'cut').toEqual(outcome);
});

test("the audit has the address that nginx saw, and not the client's claim", async () => {
  const rig = await ownRig({ config: { trustedProxies: ['127.0.0.2'] } });
  const headers = { 'x-forwarded-for': '203.0.113.9' };
  const answer = await post(await behindNginx(rig.url), call('echo'), { token: rig.alice, headers });
  expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'allow', ip: '127.0.0.1' }]);
});
