import { afterAll, expect, test } from 'vitest';
import { newId, SERVER } from '../../fleet/acl-suite.js';
import { sharedFleet } from '../../fleet/fleet.js';
import { ALLOWED, forbidden } from '../../fleet/replica.js';
import { call, eventually } from '../../support/rig.js';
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
