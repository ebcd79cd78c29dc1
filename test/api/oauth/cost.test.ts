import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { Clients } from '../../../src/api/oauth/clients.js';
import { Sweeper } from '../../../src/api/oauth/sweep.js';
import { openStore } from '../../../src/store/open.js';
import { configText, load } from '../../config/support.js';
import type { Json } from '../../support/json.js';
import { eventually } from '../../support/rig.js';
import { appOf, browserOf, callWith, statuses } from './flow.js';
import { startSite } from './site.js';

test('warm calls send the store no command; what has expired is deleted, and its revocation lifted', async () => {
  const site = await startSite({ replicas: 1 });
  onTestFinished(site.close);
  const redis = site.redis as Json;
  const app = await appOf(site);
  const tokens = await app.connect();
  expect(await statuses(site, tokens)).toEqual([200]);

  const monitor = await new Redis(redis.url, { lazyConnect: true }).monitor();
  onTestFinished(() => monitor.disconnect());
  const commands: string[] = [];
  monitor.on('monitor', (_time, args, source) => source === 'lua' || commands.push(args.join(' ')));
  // What an idle replica repeats is its poll.
  await eventually(() => expect(commands.length).toBeGreaterThan(new Set(commands).size));
  const poll = new Set(commands.splice(0));
  for (let round = 0; round < 50; round++) expect((await callWith(site.url, tokens)).status).toBe(200);
  await redis.command('ECHO', 'end');
  await eventually(() => expect(commands).toContain('ECHO end'));
  expect(commands.filter((command) => !poll.has(command))).toEqual(['ECHO end']);

  await app.revoke((await app.connect()).access_token);
  const quiet: Json = { info() {}, warn() {}, error() {} };
  const store = await openStore(load(configText({ store: { redis: redis.url } })).store as Json, quiet, 'server');
  onTestFinished(() => store.close());
  const audit: Json = { recorded: (_actor, _event, _details, change) => change() };
  const sweeper = new Sweeper(store, new Clients(store, 10), audit);
  const leftAfter = async (days: number) => {
    await sweeper.turn(Date.now() + days * 86_400_000);
    return (await store.range('oauth', { limit: 100 })).map(([key]) => key.split('/')[0]);
  };
  const revoked = async () =>
    (await store.range('revocations', { prefix: 'token:', limit: 9 })).map(([, mark]) => JSON.parse(mark).revoked);
  expect([await leftAfter(0), await revoked()]).toEqual([['account', 'client', 'count', 'ended', 'grant'], [true]]);
  expect([await leftAfter(1), await revoked()]).toEqual([['account', 'client', 'count', 'grant'], [false]]);
  expect(await leftAfter(31)).toEqual(['client', 'count']);
  expect(await leftAfter(401)).toEqual(['count']);
  expect(await store.get('oauth', ['count/clients'])).toEqual(['{"v":1,"count":0}']);
});

test('with oauth off, none of it is loaded, even by a sign-in and a sign-out', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'postern-loaded-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const [list, hooks, preload] = ['loaded.txt', 'hooks.mjs', 'preload.mjs'].map((name) => join(folder, name));
  writeFileSync(
    hooks,
    `import { appendFileSync } from 'node:fs';
    export const load = (url, context, next) => (appendFileSync(${JSON.stringify(list)}, url + '\\n'), next(url, context));`,
  );
  writeFileSync(preload, `(await import('node:module')).register('./hooks.mjs', import.meta.url);`);
  const site = await startSite({ replicas: 1, oauth: false, env: { NODE_OPTIONS: `--import=${preload}` } });
  onTestFinished(site.close);
  const alice = browserOf(site);
  expect((await alice.go(`${site.base}/login/corp`)).text).toContain('Signed in');
  expect((await alice.send(`${site.base}/admin/apps`)).status).toBe(404);
  expect((await alice.go(`${site.base}/logout`, { method: 'POST' })).text).toContain('Signed out');
  const files = readFileSync(list, 'utf8')
    .split('\n')
    .filter((url) => url.startsWith('file:'));
  const mentioning = (pattern) => files.filter((url) => pattern.test(url + readFileSync(new URL(url), 'utf8')));
  expect(mentioning(/Signed out/)).not.toEqual([]);
  // The bundle keeps the names of functions and classes.
  expect(mentioning(/oidc-provider|function startAuthorizationServer|function grantRows/)).toEqual([]);
});
