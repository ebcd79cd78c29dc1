import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { hashOf, makeKey } from '../../src/identity/api-keys.js';
import { call, eventually, ownRig, type Rig } from '../support/rig.js';
import { send } from '../support/rpc.js';

function edit(rig: Rig, change) {
  const file = join(rig.postern.dir, 'postern.yaml');
  const config = parse(readFileSync(file, 'utf8'));
  change(config);
  writeFileSync(`${file}.new`, JSON.stringify(config));
  renameSync(`${file}.new`, file);
}
const restartNeeded = (rig: Rig, value) =>
  eventually(async () => expect(await rig.metric('postern_config_restart_needed')).toBe(value));

test('no part of an edit applies while another needs a restart, and all of it once none does', async () => {
  const rig = await ownRig({
    server: { policy: { version: 1 } },
    config: { auth: { anonymous: true }, store: { path: 'data' }, admins: ['user:alice'] },
  });
  const asAdmin = async (token) => (await send(rig.at('/admin/revocations'), { token })).status;
  edit(rig, (config) => {
    config.auth.anonymous = false;
    config.servers[0].policy.default = 'allow';
    config.admins = ['user:bob'];
  });
  await restartNeeded(rig, 1);
  rig.postern.process.kill('SIGHUP');
  await eventually(async () => expect(await rig.metric('postern_policy_reload_failing')).toBe(1));
  expect(rig.postern.logs()).toContainEqual(expect.objectContaining({ level: 'warn', keys: ['auth.anonymous'] }));
  expect((await rig.refused(() => rig.post(call('echo'), { token: undefined }))).json).toHaveProperty('error');
  expect([await asAdmin(rig.alice), await asAdmin(rig.bob)]).toEqual([200, 403]);

  edit(rig, (config) => Object.assign(config.auth, { anonymous: true }));
  await restartNeeded(rig, 0);
  expect((await rig.post(call('echo'))).json).toHaveProperty('result');
  expect([await asAdmin(rig.alice), await asAdmin(rig.bob)]).toEqual([403, 200]);
});

test('a removed API key stops at once, with its streams, and a new one works', async () => {
  const [removed, kept, added] = [makeKey(), makeKey(), makeKey()];
  const entries = (...keys) => keys.map((key) => ({ hash: hashOf(key), user: 'ci' }));
  const rig = await ownRig({ config: { auth: { apiKeys: entries(removed, kept) } } });
  const [ending, lasting] = [await rig.stream({ token: removed }), await rig.stream({ token: kept })];
  edit(rig, (config) => Object.assign(config.auth, { apiKeys: entries(kept, added) }));
  await ending.client.ended;
  expect((await rig.refused(() => rig.post(call('echo'), { token: removed }))).status).toBe(401);
  expect((await rig.post(call('echo'), { token: added })).json).toHaveProperty('result');
  expect(lasting.server.destroyed).toBe(false);
});
