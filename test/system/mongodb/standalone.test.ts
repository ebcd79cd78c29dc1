import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { run } from '../../cli/support.js';
import { configText, folderWith, POLICY } from '../../config/support.js';
import { newId, SERVER } from '../../fleet/acl-suite.js';
import { sharedFleet } from '../../fleet/fleet.js';
import { ALLOWED, forbidden, UNAVAILABLE } from '../../fleet/replica.js';
import { call, eventually } from '../../support/rig.js';
import { request, send } from '../../support/rpc.js';
import { sendResult } from '../../support/upstream.js';
import { entryFor, fleetOn } from './jarvis.js';
import { startMongod } from './mongod.js';

const ECHO = call('echo');
const mongod = await startMongod({ standalone: true });
const { entries } = mongod;
afterAll(mongod.stop);
const fleet = sharedFleet({ ...fleetOn(mongod), replicas: 1 });

test.for([
  ['an update', (_id) => entries.updateOne({ _id }, { $set: { permBits: 2 } })],
  ['findAndModify', (_id) => entries.findOneAndUpdate({ _id }, { $set: { permBits: 2 } })],
  ['a deletion', (_id) => entries.deleteOne({ _id })],
  ['a drop', () => entries.drop()],
])('a standalone server is polled: %s ends the stream', async ([, change]) => {
  const id = newId();
  await fleet.answers(fleet.as(id), ECHO, forbidden('acl'));
  const { insertedId } = await entries.insertOne(entryFor(id));
  await fleet.comesTo(fleet.as(id), ECHO, ALLOWED);
  const { server } = await fleet.replicas[0].stream(fleet.as(id));
  await change(insertedId);
  await eventually(() => expect(server.closed).toBe(true));
  await fleet.answers(fleet.as(id), ECHO, forbidden('acl'));
});

test('changes are refused with the cause, since it has no transactions', async () => {
  const { status, json } = await fleet.admin('PUT', `/permissions/${SERVER}`, { public: true });
  expect([status, json]).toEqual([409, { error: 'read_only', message: expect.stringContaining('no transactions') }]);
  expect(await entries.countDocuments({ principalType: 'public' })).toBe(0);
});

test('acl export neither needs a store nor makes one', async () => {
  const id = newId();
  await entries.insertOne(entryFor(id));
  const config = configText({ store: { path: 'data' }, acl: { mongodb: mongod.url } });
  const folder = folderWith({ 'postern.yaml': config, 'policy.yaml': POLICY });
  expect(await run(folder, 'acl', 'export')).toMatchObject({ code: 0, stdout: expect.stringContaining(id) });
  expect(existsSync(join(folder, 'data'))).toBe(false);
});

test('the 503 of an outage names MongoDB, for a call and for a list that is being filtered', async () => {
  const id = newId();
  const [replica] = fleet.replicas;
  await fleet.push({
    default: 'allow',
    require: [{ tools: ['*'], acl: { type: 'doc', id: 'name', permission: 'VIEW' } }],
  });
  await fleet.comesTo(fleet.as(id), request('ping'), ALLOWED);
  fleet.upstream.respondWith((_, res, message) => sendResult(res, message, { tools: [{ name: 'echo' }] }));
  await mongod.kill();
  const called = await replica.answers(fleet.as(id), ECHO, UNAVAILABLE);
  const listed = await send(replica.url, { token: fleet.as(id), body: request('tools/list') });
  for (const { text } of [called, listed]) expect(text).toContain('MongoDB is unavailable');
});
