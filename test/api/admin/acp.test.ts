import { readFileSync } from 'node:fs';
import { Redis } from 'ioredis';
import { describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { editKey, treeKey } from '../../../src/sharing/trees/records.js';
import { ownFleet, sharedFleet } from '../../fleet/fleet.js';
import { ALLOWED, UNAVAILABLE } from '../../fleet/replica.js';
import { onDisk, onRedis } from '../../fleet/stores.js';
import { event, eventually, notification } from '../../support/rig.js';
import { modern, request, send } from '../../support/rpc.js';
import { ALICE, acpOf, CAROL, EXAMPLE, POLICY, ROOT, read, TURTLE } from './acp-support.js';
import { refusal } from './api.js';

const HIDDEN = { status: 200, forwarded: false };

describe.for([
  { kind: 'Redis', store: onRedis },
  { kind: 'the embedded store', store: onDisk },
])('two replicas on $kind', ({ store }) => {
  const policy = { ...POLICY, deny: { resources: [`${ROOT}banned/*`] } };
  const fleet = sharedFleet<Awaited<ReturnType<typeof onDisk>>>({
    store: store as never,
    replicas: 2,
    policy,
    config: { auth: { anonymous: true } },
  });
  const alice = acpOf(fleet, ALICE);
  const turtle = acpOf(fleet, ALICE, '/.acl');

  test('a URI that ends in .acl makes no node, and gets a pointer to the Turtle route', async () => {
    const answer = await alice.put('notes/.acl', { mode: 'public' });
    expect(answer.json).toMatchObject({
      error: 'bad_request',
      message: expect.stringContaining(`/acp/test/.acl?uri=${encodeURIComponent(`${ROOT}notes/`)}`),
    });
    expect((await alice.get('notes/.acl')).json).toMatchObject({ mode: 'inherit' });
  });

  test("the page's example replaces the policy's node everywhere, audited and backed up, until deleted", async () => {
    const [bob, carol] = [fleet.as('bob'), fleet.as(CAROL)];
    await fleet.answers(carol, read('notes/a'), HIDDEN);
    expect((await turtle.put('notes/', EXAMPLE, TURTLE)).json).toMatchObject({ agents: [`user:${CAROL}`] });
    await fleet.comesTo(carol, read('notes/a'), ALLOWED);
    await fleet.answers(bob, read('notes/a'), HIDDEN);
    expect((await acpOf(fleet, 'root', '', 1).get('notes/a')).json).toMatchObject({
      mode: 'inherit',
      effective: { mode: 'custom', from: `${ROOT}notes/` },
    });
    expect(fleet.replicas[0].audit().filter(({ event }) => event === 'tree_set')).toMatchObject([
      { user: ALICE, change: { server: 'test', uri: `${ROOT}notes/`, mode: 'custom' } },
    ]);
    await fleet.cli('store', 'export', 'backup.jsonl');
    expect(readFileSync(fleet.file('backup.jsonl'), 'utf8')).toContain(CAROL);
    expect((await alice.delete('notes/')).json).toMatchObject({ mode: 'friends', source: 'policy' });
    await fleet.comesTo(bob, read('notes/a'), ALLOWED);
    await fleet.cli('store', 'import', 'backup.jsonl', '--replace');
    await fleet.comesTo(carol, read('notes/a'), ALLOWED);
    await alice.delete('notes/');
  });

  test('friends are replaced, until deleted', async () => {
    const friends = acpOf(fleet, ALICE, '/friends');
    expect((await friends.get('')).json).toEqual(['user:bob']);
    expect((await friends.put('', ['dan', 'user:dan'])).json).toEqual(['user:dan']);
    await fleet.comesTo(fleet.as('dan'), read('notes/a'), ALLOWED);
    await fleet.answers(fleet.as('bob'), read('notes/a'), HIDDEN);
    expect(await friends.get('notes/')).toMatchObject(refusal(400, 'bad_request', 'root'));

    expect((await friends.delete('', undefined, { 'if-match': '"old"' })).status).toBe(412);
    const { json, headers } = await friends.delete('');
    expect(json).toEqual(['user:bob']);
    expect(await friends.get('')).toMatchObject({ json, headers: { etag: headers.etag } });
    await fleet.comesTo(fleet.as('bob'), read('notes/a'), ALLOWED);
    await fleet.answers(fleet.as('dan'), read('notes/a'), HIDDEN);
    const audited = () => fleet.replicas[0].audit().filter(({ event }) => event === 'tree_friends');
    await eventually(() => expect(audited().map(({ change }) => change.friends)).toEqual([['user:dan'], undefined]));
  });

  test("the node set is the node judged, caching follows it, and the operator's deny wins", async () => {
    expect((await alice.put('x/../%63af%C3%A9', { mode: 'public' })).json.uri).toBe(`${ROOT}café`);
    await fleet.comesTo(undefined, read('caf%c3%a9'), { headers: { 'cache-control': 'public, max-age=300' } });
    await alice.put('café', { mode: 'unlisted' });
    await fleet.comesTo(undefined, read('café'), { ...ALLOWED, headers: { 'cache-control': 'private, no-store' } });
    for (const path of ['a//b', 'a%2Fb', 'a?b']) expect((await alice.put(path, { mode: 'public' })).status).toBe(400);
    expect((await alice.put('banned/', { mode: 'public' })).status).toBe(200);
    await fleet.answers(fleet.as('bob'), read('banned/a'), HIDDEN);
    expect(await alice.put('', { mode: 'inherit' })).toMatchObject(refusal(422, 'unprocessable', 'root'));
  });

  test('others get one answer, whatever exists', async () => {
    const answers = new Set();
    for (const path of ['notes/', 'absent', 'a//b', 'pod://nobody/']) {
      const of = (end = '') => acpOf(fleet, 'bob', end);
      const asked = [
        ...['', '/friends', '/.acl', '/children'].map((end) => of(end).get(path)),
        ...[of().put(path, { mode: 'public' }), of().delete(path), of('/friends').put(path, [])],
        of('/friends').delete(path),
        of('/.acl').put(path, EXAMPLE, TURTLE),
      ];
      for (const { status, text } of await Promise.all(asked)) answers.add(`${status} ${text}`);
    }
    expect([...answers]).toEqual([expect.stringMatching(/^403 /)]);
  });

  test('of concurrent PUTs with one ETag, one is made; an oversized one is not', async () => {
    const headers = { 'if-match': (await alice.get('race')).headers.etag };
    const put = (at) => acpOf(fleet, ALICE, '', at % 2).put('race', { mode: 'custom', agents: [`u${at}`] }, headers);
    expect((await Promise.all([0, 1, 2, 3].map(put))).map(({ status }) => status).sort()).toEqual([200, 412, 412, 412]);
    const agents = Array.from({ length: 1000 }, (_, at) => `${at}`.padEnd(100, 'x'));
    expect((await alice.put('race', { mode: 'custom', agents })).status).toBe(413);
  });

  test('Turtle that is sent back changes nothing', async () => {
    await alice.put('odd/a b>"*', { mode: 'custom', agents: ['x> . <y', 'group:dev', CAROL], inherit: false });
    await alice.put('odd/', { mode: 'unlisted' });
    for (const path of ['', 'absent/', 'profile/card', 'notes/', 'odd/', 'odd/a b>"*']) {
      const { text, headers } = await turtle.get(path);
      expect(await turtle.put(path, text, TURTLE), text).toMatchObject({
        status: 200,
        headers: { etag: headers.etag },
      });
    }
    const writing = EXAMPLE.replace('acl:Read .', 'acl:Write .');
    expect(await turtle.put('odd/', writing, TURTLE)).toMatchObject(
      refusal(422, 'unprocessable', '<#carol> acl:mode acl:Write'),
    );
  });

  test('trees and children are listed as the OpenAPI document says', async () => {
    const get = async (user, path) =>
      (await send(new URL(path, fleet.replicas[0].url).href, { token: fleet.as(user) })).json;
    expect(await get(ALICE, '/acp')).toEqual({ trees: [{ server: 'test', root: ROOT, owner: `user:${ALICE}` }] });
    expect(await get('bob', '/acp')).toEqual({ trees: [] });
    await alice.put('work/', { mode: 'public' });
    await alice.put('work/cv', { mode: 'private' });
    const first = (await acpOf(fleet, ALICE, '/children?limit=1').get('work/')).json;
    expect(first.children).toMatchObject([{ uri: `${ROOT}work/2026/`, source: 'none', effective: { mode: 'public' } }]);
    expect((await acpOf(fleet, ALICE, `/children?cursor=${first.next_cursor}`).get('work/')).json).toEqual({
      children: [expect.objectContaining({ uri: `${ROOT}work/cv`, mode: 'private', source: 'store' })],
    });
    const { responses } = (await get('bob', '/permissions/openapi.json')).paths['/acp/{server}/children'].get;
    expect(z.fromJSONSchema(responses[200].content['application/json'].schema).safeParse(first).error).toBeUndefined();
  });

  test('an open stream on the other replica hears that the list changed, and no more of the resource', async () => {
    const [uri, other] = [`${ROOT}public/a`, `${ROOT}profile/card`];
    const notifications = { resourcesListChanged: true, resourceSubscriptions: [uri, other] };
    const listen = modern('subscriptions/listen', { notifications });
    const { client, server } = await fleet.replicas[1].stream(fleet.as('bob'), listen);
    const say = (method, params) => server.write(event(notification(`notifications/${method}`, params)));
    say('subscriptions/acknowledged', { notifications });
    say('resources/updated', { uri });
    await client.next(({ json }) => json.params.uri === uri);
    await alice.put('public/', { mode: 'private' });
    expect((await client.next()).json.method).toBe('notifications/resources/list_changed');
    say('resources/updated', { uri });
    say('resources/updated', { uri: other });
    expect((await client.next()).json.params.uri).toBe(other);
  });
});

test('warm reads send Redis nothing, a new replica knows the edits, and stale ones get 503', async () => {
  const fleet = await ownFleet({ replicas: [{ maxStale: '1s' }], policy: POLICY });
  const bob = fleet.as('bob');
  await acpOf(fleet, ALICE).put('a', { mode: 'public' });
  await (await fleet.startReplica()).comesTo(bob, read('a'), ALLOWED);

  const monitor = await new Redis(fleet.store.url, { lazyConnect: true }).monitor();
  onTestFinished(() => monitor.disconnect());
  const commands: string[] = [];
  monitor.on('monitor', (_time, args) => commands.push(args.join(' ')));
  for (let round = 0; round < 20; round++) await fleet.answers(bob, read('a'), ALLOWED);
  await fleet.store.command('ECHO', 'end');
  await eventually(() => expect(commands).toContain('ECHO end'));
  expect(commands.filter((command) => command.includes('trees'))).toEqual([]);
  monitor.disconnect();

  await fleet.store.stop();
  await fleet.comesTo(bob, read('a'), UNAVAILABLE);
  expect((await acpOf(fleet, ALICE).get('a')).status).toBe(503);
  await fleet.answers(bob, request('resources/list'), UNAVAILABLE);
});

test('a full tree takes no new node, and a newer record closes its tree until it is set again', async () => {
  const fleet = await ownFleet({ replicas: 1, policy: POLICY });
  const [alice, bob] = [acpOf(fleet, ALICE), fleet.as('bob')];
  const address = { server: 'test', root: ROOT, path: 'a' };
  const plant = (key, value) => fleet.store.command('HSET', '{postern}:trees', key, JSON.stringify(value));
  await alice.put('a', { mode: 'public' });
  await plant(`#${treeKey(address)}`, { v: 1, edits: 10_000, bytes: 4 * 2 ** 20 });
  expect(await alice.put('b', { mode: 'public' })).toMatchObject(refusal(409, 'too_many_edits'));
  expect((await alice.put('a', { mode: 'private' })).status).toBe(200);

  await plant(editKey(address), { v: 2 });
  const late = await fleet.startReplica();
  await late.untilReady();
  await late.answers(bob, read('public/x'), UNAVAILABLE);
  expect(await alice.get('a')).toMatchObject(refusal(503, 'unavailable', 'upgrade Postern'));
  await alice.put('a', { mode: 'private' });
  await late.comesTo(bob, read('public/x'), ALLOWED);
});
