import { readFileSync, writeFileSync } from 'node:fs';
import { ObjectId } from 'mongodb';
import { afterAll, describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { aclSuite, newId, SERVER, SERVER_ID } from '../../fleet/acl-suite.js';
import { ownFleet, sharedFleet } from '../../fleet/fleet.js';
import { ALLOWED, denied, forbidden, UNAVAILABLE } from '../../fleet/replica.js';
import { call, eventually } from '../../support/rig.js';
import { entryFor, fleetOn } from './jarvis.js';
import { startMongod } from './mongod.js';

const ECHO = call('echo');
const mongod = await startMongod();
const { entries, db } = mongod;
afterAll(mongod.stop);

describe('entries in MongoDB', () => {
  const fleet = sharedFleet({ ...fleetOn(mongod), replicas: [{ maxStale: '1s' }, { maxStale: '1h' }] });
  aclSuite(fleet);

  async function member() {
    const id = newId();
    const { insertedId: _id } = await entries.insertOne(entryFor(id));
    await fleet.comesTo(fleet.as(id), ECHO, ALLOWED);
    return { id, _id, token: fleet.as(id) };
  }
  /** A member whose bits stay cached: the event of the insert, which drops them, has come and gone. */
  async function cachedMember() {
    const one = await member();
    // Events arrive in order, and only an event ends a cached refusal. Twice, in case the cache was being emptied.
    for (const id of [newId(), newId()]) {
      await fleet.answers(fleet.as(id), ECHO, forbidden('acl'));
      await entries.insertOne(entryFor(id));
      await fleet.comesTo(fleet.as(id), ECHO, ALLOWED);
    }
    await fleet.answers(one.token, ECHO, ALLOWED);
    return one;
  }
  const untilUp = (value: number) =>
    eventually(async () => {
      for (const replica of fleet.replicas)
        expect(await replica.metrics()).toContain(`\npostern_acl_source_up ${value}`);
    });

  test.for([
    ['deletes it', (_id) => entries.deleteOne({ _id })],
    ['takes its bits', (_id) => entries.updateOne({ _id }, { $set: { permBits: 2 } })],
    ['gives it to somebody else', (_id) => entries.updateOne({ _id }, { $set: { principalId: new ObjectId() } })],
    ['moves it', (_id) => entries.updateOne({ _id }, { $set: { resourceId: new ObjectId() } })],
    ['replaces it', (_id) => entries.replaceOne({ _id }, entryFor(newId()))],
    ['damages it', (_id) => entries.updateOne({ _id }, { $unset: { principalType: '' } })],
    ['lets it expire', (_id) => entries.updateOne({ _id }, { $set: { expiredAt: new Date(Date.now() + 300) } })],
    [
      'deletes it behind thousands of other changes',
      async (_id) => {
        await entries.insertMany(Array.from({ length: 3000 }, () => entryFor(newId(), { resourceId: new ObjectId() })));
        await entries.deleteOne({ _id });
      },
    ],
  ])('when another program %s, both replicas end their streams and refuse', async ([, change]) => {
    const { _id, token } = await member();
    const streams = [];
    for (const replica of fleet.replicas) streams.push(await replica.stream(token));
    await change(_id);
    await eventually(() => expect(streams.map(({ server }) => server.closed)).toEqual([true, true]));
    await fleet.answers(token, ECHO, forbidden('acl'));
  });

  test('a refusal that was cached ends when another program inserts an entry', async () => {
    const id = newId();
    await fleet.answers(fleet.as(id), ECHO, forbidden('acl'));
    await entries.insertOne(entryFor(id));
    await fleet.comesTo(fleet.as(id), ECHO, ALLOWED);
  });

  test("a PUT writes Jarvis's shape, and keeps the fields that Postern does not know", async () => {
    const [owner, user, group, resource] = [newId(), newId(), newId(), newId()];
    const resourceId = new ObjectId(resource);
    await entries.insertOne(entryFor(owner, { resourceId, permBits: 15, tenantId: 'acme' }));
    const kept = { note: { by: 'hand' }, inheritedFrom: new ObjectId(), __v: 3 };
    const { insertedId } = await entries.insertOne(entryFor(user, { resourceId, tenantId: 'acme', ...kept }));
    await entries.insertOne(entryFor(user, { resourceId, tenantId: 'acme', permBits: 4 }));
    const updated = [
      { principal_type: 'user', principal_id: user, accessRoleId: 'mcpServer_editor' },
      { principal_type: 'group', principal_id: group, perm_bits: 7, expires_at: '2099-01-01T00:00:00Z' },
    ];
    await fleet.change('PUT', `/permissions/servers/${resource}`, { updated, public: true });
    const dates = { createdAt: expect.any(Date), updatedAt: expect.any(Date), grantedAt: expect.any(Date) };
    const common = {
      _id: expect.any(ObjectId),
      resourceType: 'mcpServer',
      resourceId,
      tenantId: 'acme',
      posternGrantedBy: 'root',
      ...dates,
    };
    const found = await entries.find({ resourceId }).sort({ permBits: 1 }).toArray();
    expect(found).toEqual([
      { ...common, principalType: 'public', permBits: 1, roleId: mongod.roles.viewer },
      {
        ...common,
        ...kept,
        _id: insertedId,
        createdAt: undefined,
        principalType: 'user',
        principalId: new ObjectId(user),
        principalModel: 'User',
        permBits: 3,
        roleId: mongod.roles.editor,
      },
      {
        ...common,
        principalType: 'group',
        principalId: new ObjectId(group),
        principalModel: 'Group',
        permBits: 7,
        expiredAt: new Date('2099-01-01'),
      },
      {
        _id: expect.any(ObjectId),
        ...entryFor(owner, { resourceId, permBits: 15, tenantId: 'acme', grantedAt: dates.grantedAt }),
      },
    ]);
    await fleet.share(`servers/${resource}`, `user:${user}`, 7);
    expect(await entries.findOne({ _id: insertedId })).not.toHaveProperty('roleId');
    expect((await fleet.admin('PUT', '/permissions/servers/files', { public: true })).json.message).toMatch(
      /must be an ObjectId/,
    );
  });

  test('a malformed document grants nothing, is reported once, and leaves the others in force', async () => {
    const id = newId();
    const faults = [
      { permBits: '15' },
      { permBits: -1 },
      { permBits: 1.5 },
      { permBits: null },
      { expiredAt: 'never' },
      { principalId: [new ObjectId(id)] },
      { resourceType: ['mcpServer'] },
    ];
    const { insertedIds } = await entries.insertMany(faults.map((fault) => entryFor(id, fault)));
    await member();
    await fleet.answers(fleet.as(id), ECHO, forbidden('acl'));
    await fleet.change('GET', `/permissions/${SERVER}/entries`);
    const reportsOf = (_id) => fleet.replicas[1].logs().filter((line) => line._id === String(_id)).length;
    await eventually(() => expect(Object.values(insertedIds).map(reportsOf)).toEqual(faults.map(() => 1)));
  });

  test('a warm call sends no query, and no query reads the whole collection', async () => {
    const { token, id } = await cachedMember();
    const profile = db.collection('system.profile');
    const queries = { appName: 'postern', ns: 'jarvis.aclentries', op: { $ne: 'getmore' } };
    await db.command({ profile: 2 });
    for (let n = 0; n < 20; n++) await fleet.replicas[1].answers(token, ECHO, ALLOWED);
    expect(await profile.countDocuments(queries)).toBe(0);
    for (const groups of [[], Array.from({ length: 30 }, newId)]) {
      await fleet.answers(fleet.as(id, { groups }), call('edit_doc', { id: newId() }), denied('acl'));
    }
    for (const path of ['', '/servers', `/${SERVER}/entries`, '/unheard-of'])
      await fleet.admin('GET', `/permissions${path}`);
    await fleet.share(SERVER, `user:${newId()}`);
    await db.command({ profile: 0 });
    const seen = await profile.find(queries).toArray();
    expect(seen.length).toBeGreaterThan(10);
    expect(seen.filter(({ docsExamined, keysExamined }) => docsExamined > 100 || keysExamined > 200)).toEqual([]);
  });

  test('roles come from accessroles, and check --live says where they differ', async () => {
    const id = newId();
    await db.collection('accessroles').insertMany([
      { accessRoleId: 'doc_editor', resourceType: 'doc', permBits: 7 },
      { accessRoleId: 'doc_auditor', resourceType: 'doc', permBits: 9 },
    ]);
    const updated = ['doc_editor', 'auditor'].map((accessRoleId) => ({
      principal_type: 'user',
      principal_id: accessRoleId,
      accessRoleId,
    }));
    await fleet.change('PUT', `/permissions/doc/${id}`, { updated });
    expect((await fleet.admin('GET', `/permissions/doc/${id}/entries`)).json.entries).toMatchObject([
      { permBits: 9 },
      { permBits: 7 },
    ]);
    const { warnings } = JSON.parse(await fleet.cli('check', '--live', '--json'));
    expect(warnings.map(({ message }) => message).filter((text) => text.startsWith('acl.mongodb'))).toEqual([
      expect.stringContaining(`"doc_editor" has the bits 7, and Postern's has 3`),
      expect.stringContaining('"doc_auditor" has the bits 9, and Postern has no such role'),
    ]);
  });

  test('explain reads MongoDB too', async () => {
    const { id } = await member();
    expect(JSON.parse(await fleet.cli('explain', '--user', id, '--tool', 'echo', '--json'))).toMatchObject({
      decision: 'allow',
    });
  });

  test('with readOnly, changes are refused with the cause', async () => {
    const config = parse(readFileSync(fleet.file('postern.yaml'), 'utf8'));
    writeFileSync(fleet.file('postern.yaml'), stringify({ ...config, acl: { ...config.acl, readOnly: true } }));
    const id = newId();
    await expect(fleet.cli('acl', 'grant', `mcpServer:${SERVER_ID}`, `user:${id}`, 'viewer')).rejects.toThrow(
      /acl.readOnly is set/,
    );
    expect(await entries.countDocuments({ principalId: new ObjectId(id) })).toBe(0);
    writeFileSync(fleet.file('postern.yaml'), stringify(config));
  });

  test.for([
    { what: 'frozen', begin: () => mongod.signal('SIGSTOP'), end: () => mongod.signal('SIGCONT') },
    { what: 'killed', begin: () => mongod.kill(), end: () => mongod.restart() },
    {
      what: 'stepped down',
      begin: () => mongod.admin.command({ replSetStepDown: 600, force: true }),
      end: () => mongod.admin.command({ replSetFreeze: 0 }).then(mongod.untilPrimary),
    },
  ])(
    'with mongod $what, only what is cached is allowed, within maxStale, and nothing hangs',
    async ({ begin, end }) => {
      const cold = newId();
      await entries.insertOne(entryFor(cold));
      const { _id, token } = await cachedMember();
      const [brief, patient] = fleet.replicas;
      await begin();
      try {
        await Promise.all([
          brief.comesTo(token, ECHO, UNAVAILABLE),
          patient.answers(fleet.as(cold), ECHO, UNAVAILABLE),
          fleet.admin('PUT', `/permissions/${SERVER}`, { public: true }).then(({ status }) => expect(status).toBe(503)),
        ]);
        await patient.answers(token, ECHO, ALLOWED);
      } finally {
        await end();
      }
      await entries.deleteOne({ _id });
      await fleet.comesTo(token, ECHO, forbidden('acl'));
      await fleet.comesTo(fleet.as(cold), ECHO, ALLOWED);
      await untilUp(1);
    },
  );

  test.for([
    ['collection is dropped', () => entries.drop()],
    ['collection is renamed', () => entries.rename('old')],
    ['database is dropped', () => db.dropDatabase()],
  ])('when the %s nobody keeps a bit, and new entries count', async ([, drop]) => {
    const { token } = await member();
    await drop();
    await fleet.comesTo(token, ECHO, forbidden('acl'));
    const next = await member();
    await entries.deleteOne({ _id: next._id });
    await fleet.comesTo(next.token, ECHO, forbidden('acl'));
  });
});

test("the guide's example resolves a caller's groups from MongoDB, follows them, and tells the client", async () => {
  const guide = readFileSync(new URL('../../../docs/guides/mongodb.md', import.meta.url), 'utf8');
  const [{ acl }, policy] = [...guide.matchAll(/```yaml\n(.*?)```/gs)].map(([, text]) => parse(text));
  const prompts = { require: [{ prompts: ['*'], acl: { type: 'promptGroup', id: 'name', permission: 'VIEW' } }] };
  const fleet = await ownFleet({
    ...fleetOn(mongod, { ...acl, mongodb: mongod.url }),
    replicas: 1,
    policy: { ...policy, ...prompts },
  });
  const [user, group] = [new ObjectId(), new ObjectId()];
  const token = fleet.as(String(user));
  const toGroup = { principalType: 'group', principalId: group };
  await db.collection('users').insertOne({ _id: user, idOnTheSource: 'entra-1' });
  await db.collection('groups').insertOne({ _id: group, memberIds: ['entra-2'] });
  await entries.insertOne(entryFor(newId(), toGroup));
  await fleet.answers(token, ECHO, forbidden('acl'));
  await db.collection('groups').updateOne({ _id: group }, { $addToSet: { memberIds: 'entra-1' } });
  await fleet.comesTo(token, ECHO, ALLOWED);

  const { client, server } = await fleet.replicas[0].stream(token);
  await entries.insertOne(entryFor(newId(), { ...toGroup, resourceType: 'promptGroup', resourceId: new ObjectId() }));
  expect(JSON.stringify(await client.next())).toContain('notifications/prompts/list_changed');
  await db.collection('groups').updateOne({ _id: group }, { $pull: { memberIds: 'entra-1' } });
  await eventually(() => expect(server.closed).toBe(true));
  await fleet.answers(token, ECHO, forbidden('acl'));

  await db.collection('users').updateOne({ _id: user }, { $set: { idOnTheSource: 'entra-2' } });
  await fleet.comesTo(token, ECHO, ALLOWED);
  await db.collection('users').deleteOne({ _id: user });
  await fleet.comesTo(token, ECHO, forbidden('acl'));
});
