import { execFileSync, spawn } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { SendMessageRequest } from '@a2a-js/sdk';
import { ClientFactory, DefaultAgentCardResolver, JsonRpcTransportFactory } from '@a2a-js/sdk/client';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { stopChild } from '../../scripts/demo/child.js';
import { appOf } from '../api/oauth/flow.js';
import { inspect, watchedPage } from '../console/support.js';
import { launchBrowser } from '../support/browser.js';
import type { Json } from '../support/json.js';
import { listen } from '../support/listen.js';
import { CLI } from '../support/postern.js';
import { eventually } from '../support/rig.js';
import { send } from '../support/rpc.js';
import { connect2025, denial, names } from './connect.js';

// A copy, since a test edits the policy.
const cwd = mkdtempSync(join(tmpdir(), 'postern-checkout-'));
const inCheckout = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
for (const path of ['package.json', 'scripts', 'config'])
  cpSync(inCheckout(path), join(cwd, path), { recursive: true });
for (const path of ['node_modules', 'src', 'dist']) symlinkSync(inCheckout(path), join(cwd, path));

async function npmStart(port: string) {
  // Without prestart, which would rebuild dist/ under the other tests.
  const child = spawn('npm', ['start', '--ignore-scripts'], { cwd, env: { ...process.env, PORT: port } });
  const started = {
    output: '',
    printed: (label: string) => started.output.match(new RegExp(`^  ${label} +(\\S+)$`, 'm'))?.[1] ?? '',
    /** Waits for the output to close, which the demo holds open until its children have ended. */
    stop: () => stopChild(child),
  };
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text) => {
      started.output += text;
    });
  }
  await vi.waitUntil(() => started.output.includes('Ctrl-C stops') || child.exitCode !== null, 55_000);
  expect(started.output).toContain('Ctrl-C stops');
  return started;
}

let demo: Awaited<ReturnType<typeof npmStart>>;
const at = (path: string) => new URL(path, demo.printed('URL')).href;
const asBob = async () => (await connect2025(demo.printed('URL'), demo.printed('Token'))).client;
const tokenFor = (...args: string[]) =>
  String(execFileSync(process.execPath, [CLI, 'token', '-c', 'config/postern.yaml', ...args], { cwd })).trim();

beforeAll(async () => {
  const taken = await listen((_req, res) => res.end());
  demo = await npmStart(new URL(taken.url).port).finally(taken.close);
});
afterAll(async () => {
  await demo?.stop();
  rmSync(cwd, { recursive: true });
});

test('npm start gives a tour, and prints a URL and a token that work', async () => {
  expect(demo.output).toMatch(/^ {2}alice .*get-env/m);
  expect(demo.output).toMatch(/^ {2}bob +echo, get-sum, get-tiny-image$/m);
  expect(demo.output).toMatch(/echo .* allowed +Echo: hello/);
  expect(demo.output).toMatch(/get-env .* denied .*deny_list/);
  expect(demo.output).toMatch(/architecture.md +allowed .*\n +startup.md +denied .*visibility/);
  expect(demo.output).toContain('is not free');

  const bob = await asBob();
  expect(names((await bob.listTools()).tools)).toEqual(['echo', 'get-sum', 'get-tiny-image']);
  await expect(bob.callTool({ name: 'get-env' })).rejects.toMatchObject(denial('tool', 'get-env'));
  await eventually(() => expect(demo.output).toMatch(/deny +bob +tools\/call +get-env/));

  const carol = await connect2025(demo.printed('URL'), tokenFor('--user', 'carol', '--group', 'ops'));
  expect(names((await carol.client.listTools()).tools)).toContain('get-env');
});

test('the tour shows an approval, and leaves a request for Alice to answer', { timeout: 60_000 }, async () => {
  expect(demo.output).toMatch(/get-sum .* held +alice approves it\n +get-sum .* allowed +.*1700/);
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  const page = await watchedPage(browser, new URL(demo.printed('Alice')).origin, new URL(at('/')).origin);
  await page.goto(demo.printed('Alice'));
  await page.getByRole('navigation', { name: 'Pages' }).getByRole('link', { name: 'Approvals' }).click();
  await page.getByText('"a": 999').waitFor();
  await inspect(page, 'demo-approvals');
  await page.getByRole('button', { name: 'Approve' }).click();
  const result = await (await asBob()).callTool({ name: 'get-sum', arguments: { a: 999, b: 999 } });
  expect(JSON.stringify(result)).toContain('1998');
});

test('the agent answers an A2A client', async () => {
  const fetchImpl: typeof fetch = (url, init) => {
    const headers = new Headers(init?.headers);
    headers.set('authorization', `Bearer ${demo.printed('Token')}`);
    return fetch(url, { ...init, headers });
  };
  const agent = await new ClientFactory({
    transports: [new JsonRpcTransportFactory({ fetchImpl })],
    cardResolver: new DefaultAgentCardResolver({ fetchImpl }),
  }).createFromUrl(at('/agents/word-counter/'));
  const message = { messageId: 'ask', role: 'ROLE_USER', parts: [{ text: 'one two  three' }] };
  expect(JSON.stringify(await agent.sendMessage(SendMessageRequest.fromJSON({ message })))).toContain('Words: 3');
});

test('the links sign a browser in, as an admin and as a plain user', { timeout: 60_000 }, async () => {
  const browser = await launchBrowser();
  onTestFinished(() => browser.close());
  const page = await watchedPage(browser, new URL(demo.printed('Alice')).origin, new URL(at('/')).origin);
  const menu = page.getByRole('navigation', { name: 'Pages' });
  await page.goto(demo.printed('Alice'));
  await page.getByRole('banner').getByText('Alice Moreau').waitFor();
  expect(page.url()).toBe(at('/console/'));
  await page.getByText(at('/agents/word-counter')).waitFor();
  await inspect(page, 'demo-home');
  await menu.getByRole('link', { name: 'Decisions' }).click();
  await page.getByText('startup.md').first().waitFor();

  await page.goto(demo.printed('Bob'));
  await page.getByRole('banner').getByText('Bob Tanaka').waitFor();
  expect(await menu.innerText()).not.toContain('Decisions');
});

test("a client gets in by the URL alone, through the demo's provider", { timeout: 60_000 }, async () => {
  const [browser, callback] = await Promise.all([launchBrowser(), listen((_req, res) => res.end('Done'))]);
  onTestFinished(async () => void (await Promise.all([browser.close(), callback.close()])));
  const app = await appOf({ base: at('/').slice(0, -1), url: demo.printed('URL') } as Json);
  const redirect_uri = `${callback.origin}/callback`;
  const page = await browser.newPage();
  await page.goto(app.url({ redirect_uri }));
  const signIn = async (password: string) => {
    await page.getByLabel('Person').selectOption('Bob Tanaka');
    await page.getByLabel('Password').fill(password);
    await page.getByRole('button', { name: 'Sign in' }).click();
  };
  await signIn('guess');
  await page.getByText('not the password').waitFor();
  await signIn(demo.printed('Password'));
  await page.getByRole('button', { name: 'Allow' }).click();
  await page.getByText('Done').waitFor();
  const tokens = await app.redeem(new URL(page.url()).searchParams.get('code'), { redirect_uri });
  const { client } = await connect2025(demo.printed('URL'), (await app.refresh(tokens)).access_token);
  expect(names((await client.listTools()).tools)).toEqual(['echo', 'get-sum', 'get-tiny-image']);

  await page.goto(demo.printed('Alice'));
  await page.getByRole('banner').getByText('Alice Moreau').waitFor();
});

test('a link without its own secret signs nobody in', async () => {
  const [alice, bob] = [demo.printed('Alice'), demo.printed('Bob')];
  for (const link of [alice.slice(0, -1), alice.replace(/\w+$/, ''), bob.replace('/bob/', '/alice/')]) {
    const { status, headers } = await send(link);
    expect([status, headers['set-cookie']]).toEqual([404, undefined]);
  }
});

test('saving the policy applies it, and a faulty one is reported and left out', async () => {
  const file = join(cwd, 'config/policy.yaml');
  const original = readFileSync(file, 'utf8');
  onTestFinished(() => writeFileSync(file, original));
  const bob = await asBob();
  const tools = async () => names((await bob.listTools()).tools);
  writeFileSync(file, original.replace('[echo, get-sum, get-tiny-image]', '[echo]'));
  await eventually(async () => expect(await tools()).toEqual(['echo']));
  writeFileSync(file, `${original}\nalow: {}\n`);
  await eventually(() => expect(demo.output).toMatch(/The policy in force stays.*alow/s));
  expect(await tools()).toEqual(['echo']);
});

test('it ends on SIGTERM, and a second start has fresh data and new links', { timeout: 90_000 }, async () => {
  const first = demo;
  const token = tokenFor('--user', 'alice');
  expect((await send(at('/admin/revocations/user:bob'), { method: 'PUT', token })).status).toBe(200);
  await first.stop();
  for (const label of ['URL', 'Alice']) await expect(fetch(first.printed(label))).rejects.toThrow();
  expect(existsSync(first.printed('Store'))).toBe(false);

  demo = await npmStart('0');
  expect(names((await (await asBob()).listTools()).tools)).toContain('get-sum');
  expect(new URL(demo.printed('Alice')).pathname).not.toBe(new URL(first.printed('Alice')).pathname);
});
