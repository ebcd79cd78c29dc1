import { afterAll, expect, test } from 'vitest';
import { AuditFormatter } from '../../src/audit/write/line.js';
import { KINDS, LINES_OF_A_KIND, RecentDecisions } from '../../src/audit/write/recent-decisions.js';
import { LineRing } from '../../src/audit/write/recent-ring.js';
import { send } from '../support/rpc.js';
import { startUpstream } from '../support/upstream.js';
import { consoleRig } from './support.js';

const policy = {
  default: 'deny',
  rules: [
    { name: 'everyday tools', effect: 'allow', tools: ['echo'], who: ['authenticated'] },
    { name: 'small sums', effect: 'allow', tools: ['get-sum'], who: ['authenticated'], when: 'args.a < 100' },
    { name: 'operators', effect: 'allow', tools: ['get-env'], who: ['group:ops'] },
  ],
};
const site = await startUpstream();
afterAll(() => site.close());
const rig = consoleRig({ policy, config: { routes: [{ path: '/status', url: site.url, who: ['group:ops'] }] } });
const WAIT = { timeout: 15_000 };
const ECHO = { name: 'echo', arguments: { message: 'a private message' } };
const list = async (query = '') => (await rig.api('root', 'GET', `/admin/decisions?${query}`)).json;

test('a ring gives back the latest lines whole, however they wrap', () => {
  const ring = new LineRing(8, 100);
  const added: string[] = [];
  for (let serial = 1, seed = 7; serial < 2000; serial++) {
    seed = (seed * 48271) % 2147483647;
    added.unshift(`${serial}${'é'.repeat(seed % (serial % 100 < 50 ? 4 : 48))}`);
    const bytes = Buffer.from(`..${added[0]}`);
    ring.add(serial, bytes, 2, bytes.length);
    const kept = [...ring.between(0, serial)].map(({ text }) => text);
    expect(kept).toEqual(added.slice(0, Math.min(8, kept.length || 1)));
  }
});

test('floods of other kinds leave a denial, changes are skipped and long arguments are left out', () => {
  const recent = new RecentDecisions();
  const formatter = new AuditFormatter();
  const keep = (line: string) => recent.keep(Buffer.from(line), 0, Buffer.byteLength(line));
  const decide = (decision, reason, argumentFields = '') =>
    keep(formatter.format({ requestId: 'r', argumentFields }, { decision: { decision, reason } }));
  decide('deny', 'rule', `,"args":{"text":"${'x'.repeat(100_000)}"}`);
  keep(`${JSON.stringify({ v: 1, time: new Date(), event: 'acl', change: { decision: 'deny' } })}\n`);
  for (let count = 0; count < 3 * LINES_OF_A_KIND; count++) {
    decide('allow', 'rule');
    decide('allow', 'protocol');
    decide('deny', 'unauthenticated');
  }
  expect(KINDS.map((kind) => [...recent.after(kind, 0)].length)).toEqual([1, 1000, 1000, 1000]);
  const denial = JSON.parse(recent.find(1)?.text ?? '');
  expect([denial.decision, denial.args]).toEqual(['deny', undefined]);
  expect(recent.find(2)).toBeUndefined();
});

test('the API follows a cursor, filters, and says what it did not keep or what changed', async () => {
  const { cursor, replica } = await list();
  const client = await rig.client('dana');
  await client.callTool(ECHO);
  await client.callTool({ name: 'get-sum', arguments: { a: 1, b: 2 } });
  await send(rig.at('/admin/me'), { method: 'GET' });
  await expect.poll(async () => (await list('outcome=deny')).decisions[0]?.reason).toBe('unauthenticated');
  const fresh = await list(`after=0ther-999999,${cursor}&server=test`);
  expect(fresh.decisions.map(({ name }) => name)).toEqual(['get-sum', 'echo']);
  expect((await list(`after=${fresh.cursor}`)).decisions).toEqual([]);
  expect((await list('q=DANA+initialize&housekeeping=true')).decisions[0].method).toMatch(/initialize/);
  const { json } = await rig.api('root', 'GET', `/admin/decisions/${fresh.decisions[0].id}`);
  expect(json.explanation.decision).toBe('allow');
  expect(json.explanation.notes.join()).toContain('lacks the arguments');
  rig.postern.writePolicy({ ...policy, default: 'allow' });
  const notes = async () =>
    (await rig.api('root', 'GET', `/admin/decisions/${json.decision.id}`)).json.explanation.notes.join();
  await expect.poll(notes, WAIT).toContain('The policy has changed');
  rig.postern.writePolicy(policy);
  await expect.poll(notes, WAIT).not.toContain('The policy has changed');
  const missing = async (id: string) => (await rig.api('root', 'GET', `/admin/decisions/${id}`)).json.message;
  expect(await missing('0ther-1')).toContain('Another replica');
  expect(await missing(`${replica.id}-999999`)).toContain('no longer');
  expect((await rig.api('root', 'GET', '/admin/decisions?after=x')).status).toBe(400);
  for (const path of ['', `/${json.decision.id}`]) {
    expect((await rig.api('dana', 'GET', `/admin/decisions${path}`)).status).toBe(403);
  }
  await (await rig.open('dana', '#/decisions')).getByRole('heading', { name: 'No such page' }).waitFor();
});

test("a route's refusal is kept and explained", async () => {
  expect((await rig.api('dana', 'GET', '/status')).status).toBe(403);
  expect(site.received).toEqual([]);
  const { servers, decisions } = await list('server=/status');
  expect([servers, decisions.length]).toEqual([['test', '/status'], 1]);
  expect((await list('q=dana+/status')).decisions).toEqual(decisions);
  const { json } = await rig.api('root', 'GET', `/admin/decisions/${decisions[0].id}`);
  expect(json.explanation.summary).toContain('The route /status refused');
});

test('an admin finds a denial by keyboard, and reads why while calls go on', async () => {
  const page = await rig.open('root', '#/decisions');
  const rows = page.locator('.decisions a');
  await page.getByText('Live').waitFor();
  const [alice, bob] = [await rig.client({ sub: 'alice', groups: ['ops'] }), await rig.client('bob')];
  await alice.callTool({ name: 'get-env' });
  await expect(bob.callTool({ name: 'get-env' })).rejects.toThrow();
  await bob.callTool(ECHO);
  await rows.filter({ hasText: 'bob' }).nth(1).waitFor();
  expect(await rows.filter({ hasText: 'initialize' }).count()).toBe(0);
  await rig.inspect(page, 'decisions');

  await page.getByLabel('Search').focus();
  await page.keyboard.type('bob by default');
  await expect.poll(() => rows.count(), WAIT).toBe(1);
  for (let presses = 0; presses < 5; presses++) await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  await page.getByText('put the caller in the group ops').waitFor();
  await page.getByText(/Deciding line: .*:2$/).waitFor();
  const link = new URL(page.url()).hash;

  await expect(bob.callTool({ name: 'get-env' })).rejects.toThrow();
  await page.getByRole('button', { name: 'Show 1 new' }).waitFor();
  expect(await rows.count()).toBe(1);
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  await page.locator('.decisions a:focus').waitFor();
  await expect(bob.callTool({ name: 'get-env' })).rejects.toThrow();
  await page.getByRole('button', { name: 'Show 1 new' }).press('Enter');
  await rows.nth(2).waitFor();

  const linked = await rig.open('root', link.replace('q=bob+by+default&', ''));
  await linked.getByText('put the caller in the group ops').waitFor();
  await rig.inspect(linked, 'decisions-why');
}, 90_000);

test('pausing holds the list, and markup shows as text', async () => {
  const page = await rig.open('root', '#/decisions?q=img');
  await page.getByText('No recent decision matches').waitFor();
  await page.getByRole('button', { name: 'Pause' }).click();
  const [user, name] = ['<b>eve</b>', '<img src=x>'];
  await expect((await rig.client(user)).callTool({ name })).rejects.toThrow();
  await page.waitForTimeout(2000);
  expect(await page.locator('.decisions a').count()).toBe(0);
  await page.getByRole('button', { name: 'Resume' }).click();
  await page.getByRole('link', { name }).click();
  await page.getByText(`${name} on test`).waitFor();
  expect(await page.locator('.decisions').textContent()).toContain(user);
  expect(await page.locator('main img, main b').count()).toBe(0);
}, 60_000);

test("another replica's answers are merged, and the page says so", async () => {
  const page = await rig.open('root', '#/decisions');
  await page.getByText('From the memory of one replica').waitFor();
  const answer = await list();
  const decisions = [{ ...answer.decisions[0], id: '0ther-1', name: 'elsewhere' }];
  const json = { ...answer, replica: { ...answer.replica, id: '0ther', host: 'pod-2' }, cursor: '0ther-1', decisions };
  await page.route(/admin\/decisions\?/, (route) => route.fulfill({ json }), { times: 1 });
  await page.getByText(/2 replicas.*pod-2/).waitFor();
  expect(await page.locator('.decisions a').count()).toBe(answer.decisions.length + 1);
  await page.getByRole('link', { name: 'elsewhere' }).click();
  await page.getByRole('alert').getByText('Another replica made this decision').waitFor();
}, 60_000);
