import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { afterAll, beforeEach, expect, test, vi } from 'vitest';
import { People } from '../../src/sharing/people.js';
import { openStore } from '../../src/store/open.js';
import { startEverything } from '../support/everything.js';
import { send } from '../support/rpc.js';
import { startUpstream } from '../support/upstream.js';
import { consoleRig, holdSaves, inspect } from './support.js';

vi.setConfig({ testTimeout: 90_000, hookTimeout: 90_000 });

const MARKUP = '<img src=x onerror=alert(1)>';
const ALICE = { sub: 'alice', name: 'Alice Archer', email: 'alice@example.com', groups: ['dev'], scope: 'docs.read' };
const SHARE = '#/share?kind=servers&id=test';
const ENTRIES = '/permissions/servers/test';
const store = mkdtempSync(join(tmpdir(), 'postern-share-'));
let everything: Awaited<ReturnType<typeof startEverything>>;
let agent: Awaited<ReturnType<typeof startUpstream>>;
afterAll(async () => {
  await agent.close();
  await everything.close();
  rmSync(store, { recursive: true, force: true });
});

const rig = consoleRig(async () => {
  const opened = await openStore({ path: store } as never, console as never, 'command');
  const people = new People(opened);
  await people.record({ id: 'alice', name: ALICE.name, email: ALICE.email });
  await people.record({ id: 'bob', name: 'Bob Baker', email: 'bob@example.com' });
  await people.record({ id: 'mallory', name: MARKUP });
  await opened.close();
  everything = await startEverything();
  agent = await startUpstream();
  const { url } = everything;
  const policy = { version: 1, default: 'allow' };
  const servers = [
    { name: 'test', url, policy: { ...policy, server: { acl: 'VIEW' }, trusted: ['user:robot'] } },
    { name: 'handbook', path: '/handbook', url, policy },
    { name: 'pending', path: '/pending', url, policy: 'store' },
  ];
  const routes = [
    { path: '/planner', url: agent.url, agent: 'planner' },
    { path: '/auditor', url: agent.url, agent: 'auditor', who: ['group:audit'] },
    { path: '/status', url: agent.url, who: ['anyone'] },
  ];
  return { upstream: url, config: { servers, routes, store: { path: store } } };
});

async function grant(bits: Record<string, number>, target = ENTRIES) {
  const updated = Object.entries(bits).map(([name, perm_bits]) => {
    const [principal_type, principal_id] = name.split(':');
    return { principal_type, principal_id, perm_bits };
  });
  expect((await rig.api('root', 'PUT', target, { updated })).status).toBe(200);
}

async function connects(claims: string | object) {
  try {
    return (await (await rig.client(claims)).listTools()).tools.length > 0;
  } catch (error) {
    if ((error as { code?: number }).code !== 403) throw error;
    return false;
  }
}

const expectEntry = (claims: string | object, isLetIn: boolean) =>
  expect.poll(() => connects(claims), { timeout: 15_000 }).toBe(isLetIn);
const bitsOf = async (id: string) =>
  (await rig.api('root', 'GET', `${ENTRIES}/entries`)).json.entries.find((one) => one.principalId === id)?.permBits;
const sees = (page: Page, text: string) => page.getByText(text).first().waitFor();
const press = (page: Page, name: string) => page.getByRole('button', { name }).click();
const rolesOf = (page: Page, name: string) => page.getByRole('combobox', { name }).locator('option').allTextContents();

beforeEach(async () => {
  await rig.api('root', 'DELETE', ENTRIES);
  await grant({ 'user:alice': 15 });
});

test('a caller is told of what they can reach or share, and of nothing else', async () => {
  const listed = async (claims: string | object) => {
    const { json, text } = await rig.api(claims, 'GET', '/admin/resources');
    for (const { url } of [everything, agent]) expect(text).not.toContain(new URL(url).host);
    return json.resources.map(
      ({ id, reachable, mayShare }) => `${id}${reachable ? ' in' : ''}${mayShare ? ' share' : ''}`,
    );
  };
  await grant({ 'user:carol': 8, 'user:dave': 2 });
  await grant({ 'user:erin': 1 }, '/permissions/agents/auditor');
  expect(await listed('alice')).toEqual(['test in share', 'handbook in']);
  expect(await listed('robot')).toEqual(['test in', 'handbook in']);
  expect(await listed('carol')).toEqual(['test share', 'handbook in']);
  expect(await listed('dave')).toEqual(['handbook in']);
  expect(await listed('erin')).toEqual(['handbook in']);
  expect(await listed({ sub: 'erin', groups: ['audit'] })).toEqual(['handbook in', 'auditor in']);
  expect(await listed('root')).toEqual([
    'test share',
    'handbook in share',
    'pending share',
    'planner share',
    'auditor share',
  ]);
  expect([await connects('robot'), await connects('carol')]).toEqual([true, false]);
  expect((await send(rig.at('/admin/resources'), { method: 'GET' })).status).toBe(401);
});

test('an owner goes from home to sharing, adds, changes and removes', async () => {
  await grant({ 'user:alice': 3 }, '/permissions/agents/planner');
  await grant({ 'user:mallory': 5, [`group:${MARKUP}`]: 1 });
  const page = await rig.open(ALICE);
  for (const text of ['user:alice', 'docs.read', rig.postern.url, rig.at('/planner')]) await sees(page, text);
  await rig.inspect(page, 'home');
  await page.getByRole('link', { name: 'Share' }).click();

  await page.getByLabel('Person or group').fill('group:ops');
  await press(page, 'The group with the exact id ops');
  await press(page, 'Add');
  await sees(page, 'Saved. Group ops: Viewer.');
  await expectEntry({ sub: 'olga', groups: ['ops'] }, true);
  await page.getByRole('combobox', { name: 'Group ops' }).selectOption('Editor');
  await press(page, 'Save the role of Group ops');
  await sees(page, 'Saved. Group ops: Editor.');
  expect(await bitsOf('ops')).toBe(3);
  await sees(page, 'Granted by Alice Archer');
  expect(await page.getByRole('listitem').filter({ hasText: MARKUP }).count()).toBe(2);
  expect(await page.locator('img').count()).toBe(0);
  expect(await page.locator('option:checked').allTextContents()).toContain('Custom: view, delete');

  await page.getByRole('switch').click();
  await expectEntry('stranger', true);
  await page.getByRole('switch', { checked: true }).waitFor();
  await page.getByLabel('Person or group').fill('bak');
  await sees(page, 'bob@example.com');
  await rig.inspect(page, 'share');
  await page.getByRole('switch').click();
  await sees(page, 'Removed Everyone');
  await expectEntry('stranger', false);
  await press(page, 'Remove Group ops');
  await expectEntry({ sub: 'olga', groups: ['ops'] }, false);
});

test('by keyboard alone, without losing the focus', async () => {
  const page = await rig.open(ALICE, SHARE);
  const focused = () => page.locator('main :focus');
  const tabTo = async (name: string) => {
    for (let step = 0; step < 20; step++) {
      await page.keyboard.press('Tab');
      if ((await focused().ariaSnapshot({ timeout: 200 }).catch(String)).includes(name)) return;
    }
    throw new Error(`Tab never reached ${name}`);
  };
  await sees(page, 'Add somebody');
  await tabTo('searchbox');
  await page.keyboard.type('bob');
  await sees(page, 'Bob Baker');
  await page.keyboard.press('Tab');
  await page.keyboard.press('Enter');
  await page.getByRole('combobox', { name: 'Bob Baker' }).waitFor();
  for (const key of ['ArrowDown', 'Tab', 'Enter']) await page.keyboard.press(key);
  await sees(page, 'Saved. Bob Baker: Editor.');
  await expectEntry('bob', true);
  await tabTo('Remove Bob Baker');
  await page.keyboard.press('Enter');
  await expectEntry('bob', false);
  await expect.poll(() => focused().textContent()).toBe('Removed Bob Baker.');
});

test('the last owner stays, a rival is not overwritten, and giving up sharing takes a second step', async () => {
  const page = await rig.open(ALICE, SHARE);
  await press(page, 'Remove Alice Archer');
  await sees(page, 'Alice Archer is the last owner');
  await grant({ 'user:bob': 15 });
  await page.getByRole('switch').click();
  await sees(page, 'Somebody else changed this list');
  await sees(page, 'Bob Baker');
  expect([await page.getByRole('switch').isChecked(), await connects('stranger')]).toEqual([false, false]);

  await press(page, 'Remove Alice Archer');
  await sees(page, 'your own right to share');
  await rig.inspect(page, 'share-warning');
  await press(page, 'Keep it as it is');
  expect(await bitsOf('alice')).toBe(15);
  await press(page, 'Remove Alice Archer');
  await press(page, 'Change it anyway');
  await sees(page, 'You may not share this server.');
  await expectEntry('alice', false);
});

test('people are offered only what they may do', async () => {
  await grant({ 'user:carol': 11, 'user:bob': 1 });
  const carol = await rig.open('carol', SHARE);
  await sees(carol, 'Bob Baker');
  expect(await rolesOf(carol, 'Bob Baker')).toEqual(['Viewer', 'Editor']);
  expect(await carol.getByRole('button', { name: 'Remove Alice' }).count()).toBe(0);

  const bob = await rig.open('bob', SHARE);
  await sees(bob, 'You may not share this server.');
  expect(await bob.locator('main').textContent()).not.toMatch(/alice|carol/i);
  await bob.getByRole('link', { name: 'home', exact: true }).click();
  await sees(bob, 'Viewer');
  expect(await bob.getByRole('link', { name: 'Share' }).count()).toBe(0);
});

test('a policy that reads no entries is flagged, and a list may be longer than a page of the API', async () => {
  const target = '/permissions/servers/handbook';
  await grant(Object.fromEntries(Array.from({ length: 1000 }, (_, at) => [`user:u${at}`, 1])), target);
  await grant({ 'user:zoe': 1 }, target);
  const page = await rig.open('root', '#/share?kind=servers&id=handbook');
  await sees(page, 'reads no sharing lists');
  await press(page, 'Next');
  await sees(page, 'Page 2 of 21');
  await page.getByLabel('Filter by id').fill('zoe');
  await sees(page, 'Page 1 of 1');
  await rig.inspect(page, 'share-long');
  await press(page, 'Remove zoe');
  await sees(page, 'Removed zoe.');
  expect((await rig.api('zoe', 'GET', target)).json.permissions.VIEW).toBe(false);
});

test('a change during a save is refused visibly, and can be made again', async () => {
  await grant({ 'user:bob': 1, 'user:carol': 1 });
  const page = await rig.open(ALICE, SHARE);
  const release = await holdSaves(page);
  const refusal = page.getByText('another was still being saved');
  await page.getByRole('button', { name: 'Remove Bob Baker' }).dblclick();
  expect(await refusal.count()).toBe(0);
  await press(page, 'Remove carol');
  release();
  await sees(page, 'Removed Bob Baker.');
  expect([await refusal.isVisible(), await bitsOf('carol')]).toEqual([true, 1]);
  await press(page, 'Remove carol');
  await sees(page, 'Removed carol.');
  expect([await refusal.count(), await bitsOf('carol')]).toEqual([0, undefined]);
});

test('a role is given for a time, shows its end, keeps it when the role changes, and can be made to last', async () => {
  await grant({ 'user:alice': 15, 'user:bob': 1 });
  const endOfBob = async () =>
    (await rig.api('root', 'GET', `${ENTRIES}/entries`)).json.entries.find((one) => one.principalId === 'bob')
      .expiresAt;
  const page = await rig.open(ALICE, SHARE);
  const save = async (select: string, label: string, outcome: string) => {
    await page
      .getByRole('listitem')
      .filter({ hasText: 'Bob Baker' })
      .getByRole('combobox', { name: select })
      .selectOption({ label });
    await press(page, 'Save the role of Bob Baker');
    await sees(page, outcome);
  };
  await save('How long', 'For 8 hours', 'Saved. Bob Baker: Viewer, until');
  const end = await endOfBob();
  expect(Math.round((Date.parse(end) - Date.now()) / 3_600_000)).toBe(8);
  expect(await page.getByText('Expires').locator('time').getAttribute('datetime')).toBe(end);
  await inspect(page, 'share-expiry');
  await save('Role of Bob Baker', 'Editor', 'Saved. Bob Baker: Editor, until');
  expect(await endOfBob()).toBe(end);
  await save('How long', 'No end', 'Saved. Bob Baker: Editor.');
  expect(await endOfBob()).toBeUndefined();
});
