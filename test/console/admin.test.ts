// biome-ignore-all lint/suspicious/noTemplateCurlyInString: the config's own syntax
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import type { Page } from 'playwright-core';
import { afterAll, expect, test } from 'vitest';
import { lockText, type Pin, pinOf } from '../../src/config/policy/lock-file.js';
import { startEverything } from '../support/everything.js';
import { CLI } from '../support/postern.js';
import { eventually } from '../support/rig.js';
import { sendResult, startUpstream } from '../support/upstream.js';
import { consoleRig } from './support.js';

const MARKUP = '<img src=x onerror=alert(1)>';
const DOCS = 'demo://resource/static/document/';
const ENV = { ROBOT: 'robot-from-env', UPSTREAM_KEY: 'key-from-env' };
const TOOLS = [MARKUP, 'changed', 'shadowed'].map((name) => ({ name, inputSchema: { type: 'object' } }));
const POLICY = {
  server: { acl: 'VIEW' },
  allow: { tools: ['echo', 'get-sum', 'get-tiny-image', 'get-annotated-message'], prompts: ['simple-prompt'] },
  rules: [
    { name: 'ops-see-env', effect: 'allow', tools: ['get-env'], who: ['group:ops'] },
    { name: 'small-sums', effect: 'deny', tools: ['get-sum'], when: 'args.a > 100' },
    { effect: 'allow', resources: ['demo://resource/dynamic/text/*'] },
  ],
  require: [
    { tools: ['get-tiny-image'], scopes: ['images'] },
    { tools: ['get-annotated-message'], scopes: ['notes'], stepUp: true, when: 'args.messageType == "success"' },
  ],
  trees: [{ root: DOCS, owner: 'user:olga', nodes: { '': { mode: 'unlisted' } } }],
};
const INLINE = {
  mode: 'shadow',
  pins: 'tools.lock.json',
  trusted: ['user:${ROBOT}', 'user:${UNSET_NAME:-from-fallback}'],
  allow: { tools: [MARKUP, 'changed'] },
};

const everything = await startEverything();
const mock = await startUpstream((_req, res, message) => {
  if (message?.id === undefined) return res.writeHead(202).end();
  const greeting = {
    protocolVersion: '2025-06-18',
    capabilities: { tools: {} },
    serverInfo: { name: 'm', version: '1' },
  };
  return sendResult(res, message, message.method === 'initialize' ? greeting : { tools: TOOLS });
});
const down = await startUpstream((req) => req.socket.destroy());
afterAll(() => Promise.all([everything, mock, down].map((one) => one.close())));

const pins = TOOLS.map((tool) => pinOf(JSON.stringify(tool.name === 'changed' ? { name: tool.name } : tool)) as Pin);
const rig = consoleRig({
  upstream: everything.url,
  policy: POLICY,
  env: ENV,
  files: { 'tools.lock.json': lockText(pins) },
  config: {
    servers: [
      { name: 'test', path: '/mcp', url: everything.url, policy: 'policy.yaml' },
      {
        name: 'mock',
        path: '/mock',
        url: mock.url,
        headers: { 'x-key': '${UPSTREAM_KEY}' },
        policy: INLINE,
      },
      { name: 'down', path: '/down', url: down.url, policy: 'store' },
    ],
  },
});

const shows = (page: Page, text: string | RegExp) => page.getByText(text).first().waitFor();
const row = (page: Page, name: string) =>
  page.locator('.list > li').filter({ has: page.getByText(name, { exact: true }) });
const access = async (body: object) =>
  (await rig.api('root', 'POST', '/admin/access', { server: 'test', ...body })).json;
const verdicts = (answer) =>
  Object.fromEntries(
    Object.values(answer).flatMap(({ items }: never) => (items as []).map(({ name, verdict }) => [name, verdict])),
  );
const grant = (user: string) =>
  rig.api('root', 'PUT', '/permissions/servers/test', {
    updated: [{ principal_type: 'user', principal_id: user, perm_bits: 1 }],
  });

async function pushPolicy(text: string) {
  const { dir } = rig.postern;
  writeFileSync(join(dir, 'pushed.yaml'), text);
  const command = [CLI, 'policy', 'push', 'pushed.yaml', '--server', 'down', '-c', 'postern.yaml'];
  await promisify(execFile)(process.execPath, command, { cwd: dir, env: { ...process.env, ...ENV } });
}

test('the verdicts are what a real client of that caller finds', async () => {
  const refusesAll = async (body) =>
    expect(new Set(Object.values(verdicts(await access(body))))).toEqual(new Set(['refused']));
  await refusesAll({ user: 'alice' });
  await refusesAll({ anonymous: true });
  await grant('alice');
  const answer = await access({ user: 'alice' });
  expect(verdicts(answer)).toMatchObject({
    echo: 'usable',
    'get-sum': 'depends',
    'get-tiny-image': 'scope',
    'get-annotated-message': 'scope',
    'get-env': 'refused',
    'simple-prompt': 'usable',
    'args-prompt': 'refused',
    [`${DOCS}features.md`]: 'usable',
    'demo://resource/dynamic/text/{resourceId}': 'depends',
    'demo://resource/dynamic/blob/{resourceId}': 'refused',
  });
  expect(verdicts(await access({ user: 'alice', groups: ['ops'], scopes: ['images', 'notes'] }))).toMatchObject({
    'get-env': 'usable',
    'get-tiny-image': 'usable',
    'get-annotated-message': 'depends',
  });

  const client = await rig.client('alice');
  const listed = (list) => answer[list].items.filter((item) => item.listed).map(({ name }) => name);
  expect((await client.listTools()).tools.map(({ name }) => name)).toEqual(listed('tools'));
  expect((await client.listPrompts()).prompts.map(({ name }) => name)).toEqual(listed('prompts'));
  expect((await client.listResources()).resources.map(({ uri }) => uri)).toEqual(listed('resources'));
  expect((await client.readResource({ uri: `${DOCS}features.md` })).contents).toHaveLength(1);
  await client.callTool({ name: 'get-sum', arguments: { a: 1, b: 2 } });
  await expect(client.callTool({ name: 'get-sum', arguments: { a: 101, b: 2 } })).rejects.toThrow();
});

test('the access page judges a caller and says why', async () => {
  await grant('alice');
  const page = await rig.open('root', '#/access');
  await page.getByLabel('User id').fill('user:alice');
  await page.keyboard.press('Enter');
  const sum = row(page, 'get-sum');
  await sum.getByText('Depends on arguments').waitFor();
  await sum.getByRole('button', { name: 'Why?' }).click();
  await sum.getByLabel('Arguments to try').fill('{a');
  await page.keyboard.press('Enter');
  await shows(page, 'Write the arguments as JSON');
  await sum.getByLabel('Arguments to try').fill('{"a": 1}');
  await page.keyboard.press('Enter');
  await sum.getByText('Allowed', { exact: true }).waitFor();
  await rig.inspect(page, 'access');
  await page.getByRole('button', { name: /^Needs a scope/ }).click();
  await eventually(async () => expect(await page.locator('.access-finding').count()).toBe(2));

  await page.getByLabel('Server').selectOption('mock');
  await page.getByRole('button', { name: 'Check access' }).click();
  await row(page, MARKUP).getByText('Usable').waitFor();
  await row(page, 'shadowed').getByText('Shadow mode lets it through').waitFor();
  await row(page, 'changed').getByRole('button', { name: 'Why?' }).click();
  await row(page, 'changed').getByText('Denied', { exact: true }).waitFor();
  expect(await page.locator('main img').count()).toBe(0);
  expect(mock.received.length).toBeGreaterThan(1);
  expect(JSON.stringify(mock.received)).not.toMatch(/alice|x-forwarded|authorization|tools\/call/);
});

test('an admin revokes by keyboard, a client is shut out, and unrevoking lets it back', async () => {
  await grant(MARKUP);
  const client = await rig.client(MARKUP);
  const echo = () => client.callTool({ name: 'echo', arguments: { message: 'hi' } });
  const page = await rig.open('root', '#/revocations');
  const keys = async (...pressed: string[]) => {
    for (const key of pressed) await page.keyboard.press(key);
  };
  await shows(page, 'Nobody is revoked');
  await page.getByLabel('User id').fill('root');
  await keys('Enter');
  await shows(page, 'This is you.');
  await rig.inspect(page, 'revocations-confirm');
  await keys('Escape');
  await page.locator('dialog').waitFor({ state: 'detached' });
  await keys('Control+a');
  await page.keyboard.type(MARKUP);
  await keys('Tab');
  await page.keyboard.type('Laptop stolen');
  await keys('Enter');
  await page.getByRole('dialog').waitFor();
  await echo();
  await keys('Tab', 'Enter');
  await row(page, MARKUP).getByText('Revoked by root').waitFor();
  await shows(page, 'Laptop stolen');
  await eventually(() => expect(echo()).rejects.toThrow(/revoked/));
  expect((await access({ user: MARKUP })).tools.items[0]).toMatchObject({ verdict: 'refused', reason: 'revoked' });
  await rig.inspect(page, 'revocations');
  await keys('Tab', 'Tab', 'Enter');
  await shows(page, 'Nobody is revoked');
  await eventually(echo);
});

test("a stored policy's versions can be read, and a server that is down is named", async () => {
  const page = await rig.open('root', '#/policy?server=down');
  await shows(page, 'No policy yet');
  await pushPolicy('# The first\nallow: { tools: [echo] }\n');
  await pushPolicy(`# ${MARKUP}\nallow:\n  tools: [echo, get-sum]\n`);
  await eventually(async () =>
    expect((await rig.api('root', 'GET', '/admin/policies/down')).json.history).toMatchObject([
      { version: 2, inForce: true },
      { version: 1, inForce: false },
    ]),
  );
  await page.reload();
  await shows(page, MARKUP);
  await rig.inspect(page, 'policy-stored');
  await page.getByRole('link', { name: 'Version 1' }).click();
  await shows(page, '# The first');
  expect((await rig.api('root', 'GET', '/admin/policies/down/versions/3')).status).toBe(404);
  expect(await access({ server: 'down', user: 'alice' })).toMatchObject({
    error: 'unavailable',
    message: expect.stringContaining('The server "down" could not be listed'),
  });
});

test('an inline policy shows nothing from the environment or the rest of the config', async () => {
  const { json, text } = await rig.api('root', 'GET', '/admin/policies/mock');
  expect(json).toMatchObject({ source: 'inline', mode: 'shadow', content: { text: expect.stringContaining(MARKUP) } });
  expect(json.content.text).toContain('user:${ROBOT}');
  expect(json.content.text).toContain('pins: tools.lock.json');
  expect(text).not.toMatch(/from-env|from-fallback|UPSTREAM_KEY|jwks|127\.0/);
});

test('others than admins get neither the pages nor their data', async () => {
  await shows(await rig.open('alice', '#/policy'), 'it is for admins');
  for (const path of ['', '/test', '/down/versions/1']) {
    expect((await rig.api('alice', 'GET', `/admin/policies${path}`)).status).toBe(403);
  }
  const before = mock.received.length;
  expect((await rig.api('alice', 'POST', '/admin/access', { server: 'mock' })).status).toBe(403);
  expect(mock.received).toHaveLength(before);
});

test('after a failed reload the page shows the policy in force, not the broken file', async () => {
  const detail = async () => (await rig.api('root', 'GET', '/admin/policies/test')).json;
  const { hash, ...before } = await detail();
  expect(before).toMatchObject({ source: 'file', reloadFailed: false, content: { asWritten: true } });
  rig.postern.writePolicy({ mistyped: true });
  await eventually(async () => expect(await detail()).toMatchObject({ hash, reloadFailed: true }));
  const page = await rig.open('root', '#/policy');
  await shows(page, 'the last good policy stays in force');
  await shows(page, 'version control');
  expect(await page.locator('pre').textContent()).toContain('ops-see-env');
  await rig.inspect(page, 'policy-file');
});
