// Clients that others wrote get only the URL. The provider behind Postern has no registration.
import { execFile, spawn } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StdioClientTransport } from '@modelcontextprotocol/sdk/client/stdio.js';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { stopChild } from '../../../scripts/demo/child.js';
import { browserOf } from '../../api/oauth/flow.js';
import { type Site, startSite } from '../../api/oauth/site.js';
import { INFO } from '../../clients/connect.js';
import { IMAGE, policy, TEXT } from '../../clients/oauth-sdks.js';
import type { Json } from '../../support/json.js';
import { freePort } from '../../support/redis.js';
import { eventually } from '../../support/rig.js';
import { type SdkServer, startSdkServer } from '../../support/sdk-server/index.js';
import { condaProgram, installedPackages } from '../programs.js';

const NODE = condaProgram('node24');
const PYTHON = { sdk: condaProgram('python-mcp'), fastmcp: condaProgram('python-fastmcp') };
const PACKAGES = join(installedPackages(new URL('./packages/', import.meta.url)), 'node_modules');
const TOKEN_SECONDS = 6;

let upstream: SdkServer;
let site: Site;
/** By account. Each refresh at Postern is one at the provider. */
const refreshes: Record<string, number> = {};
beforeAll(async () => {
  upstream = await startSdkServer();
  const scopes = { 'text:read': ['authenticated'], 'images:read': ['authenticated'] };
  const oauth = { scopes, accessTokenLifetime: `${TOKEN_SECONDS}s` };
  site = await startSite({ upstream: upstream.url, policy, oauth, servers: ['/mcp'] });
  site.idp.provider.on('refresh_token.consumed', ({ accountId }) => {
    refreshes[accountId] = (refreshes[accountId] ?? 0) + 1;
  });
});
afterAll(async () => {
  await site?.close();
  await upstream?.close();
});

/** The environment of a person who allows whatever their client opens in `$BROWSER`. */
function desktopOf(account: string) {
  const home = mkdtempSync(join(tmpdir(), 'postern-client-'));
  const [opened, program] = [join(home, 'opened'), join(home, 'browser')];
  writeFileSync(opened, '');
  writeFileSync(program, `#!/bin/sh\necho "$1" >> ${opened}\n`, { mode: 0o755 });
  const browser = browserOf(site, account);
  const visits: Promise<unknown>[] = [];
  const visit = async (url: string) => {
    const callback = new URL((await browser.allow(url)).url);
    expect(['127.0.0.1', 'localhost']).toContain(callback.hostname);
    // A client may open the browser before it listens.
    await eventually(() => fetch(callback, { redirect: 'manual' }));
  };
  const watch = setInterval(() => {
    visits.push(...readFileSync(opened, 'utf8').split('\n').slice(visits.length, -1).map(visit));
  }, 100);
  onTestFinished(async () => {
    clearInterval(watch);
    await Promise.all(visits);
    rmSync(home, { recursive: true, force: true });
  });
  return {
    PATH: String(process.env.PATH),
    HOME: home,
    BROWSER: program,
    DO_NOT_TRACK: '1',
    FASTMCP_CHECK_FOR_UPDATES: 'off',
  };
}

/** `call` resolves to the type of the result's first content. */
async function signsInAndRefreshes(account: string, call: (tool: string) => Promise<string>) {
  expect(await call(TEXT.name)).toBe('text');
  const before = refreshes[account] ?? 0;
  await sleep(TOKEN_SECONDS * 1000);
  expect(await call(TEXT.name)).toBe('text');
  expect(refreshes[account]).toBeGreaterThan(before);
  expect(scopesGrantedTo(account).at(-1)).toEqual(['text:read']);
}

async function stepsUp(account: string, call: (tool: string) => Promise<string>) {
  expect(await call(IMAGE.name)).toBe('image');
  expect(scopesGrantedTo(account).at(-1)?.toSorted()).toEqual(['images:read', 'text:read']);
}

const scopesGrantedTo = (account: string): string[][] =>
  site
    .audit()
    .filter(({ event, user }) => event === 'consent' && user === account)
    .sort((a, b) => a.time.localeCompare(b.time))
    .map(({ change }) => change.scopes);

test.for(['sdk', 'fastmcp'])('the Python client of %s signs in, calls, refreshes and steps up', async (kind) => {
  const script = fileURLToPath(new URL('client.py', import.meta.url));
  const child = spawn(PYTHON[kind], [script, kind, site.url], { env: desktopOf(kind) });
  onTestFinished(async () => void (await stopChild(child)));
  let errors = '';
  child.stderr.on('data', (text) => {
    errors += text;
  });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const call = async (tool: string) => {
    child.stdin.write(`${tool}\n`);
    return (await lines.next()).value ?? errors;
  };
  await signsInAndRefreshes(kind, call);
  await stepsUp(kind, call);
});

test('mcp-remote signs in, calls, refreshes and steps up', async () => {
  const args = [join(PACKAGES, 'mcp-remote/dist/proxy.js'), site.url, String(await freePort())];
  const client = new Client(INFO);
  onTestFinished(() => client.close());
  await client.connect(new StdioClientTransport({ command: NODE, args, env: desktopOf('remote'), stderr: 'ignore' }));
  const call = async (name: string) => ((await client.callTool({ name })) as Json).content[0].type;
  await signsInAndRefreshes('remote', call);
  await stepsUp('remote', call);
});

test("the Inspector's command line signs in, calls, and refreshes; it steps up only with --client-id", async () => {
  const env = {
    ...desktopOf('inspector'),
    MCP_AUTO_OPEN_ENABLED: 'true',
    MCP_INSPECTOR_SECRET_STORE: 'file',
    MCP_OAUTH_CALLBACK_URL: `http://127.0.0.1:${await freePort()}/oauth/callback`,
  };
  const program = join(PACKAGES, '@modelcontextprotocol/inspector/clients/launcher/build/index.js');
  const call = async (tool: string, ...more: string[]) => {
    const args = [program, '--cli', site.url, '--transport', 'http', '--method', 'tools/call', '--tool-name', tool];
    const running = promisify(execFile)(NODE, [...args, ...more], { env, timeout: 60_000 });
    // It asks before it steps up.
    running.child.stdin?.end('y\n');
    return JSON.parse((await running).stdout).content[0].type;
  };
  await signsInAndRefreshes('inspector', call);
  // With no OAuth option it answers the challenge by refreshing its old scopes. docs/guides/clients.md states this limit.
  await expect(call(IMAGE.name)).rejects.toThrow('AUTHORIZED without authorization code');
  const { client } = site.audit().find(({ event, user }) => event === 'consent' && user === 'inspector').change;
  await stepsUp('inspector', (tool) => call(tool, '--client-id', client));
});
