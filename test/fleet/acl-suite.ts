import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { call, eventually } from '../support/rig.js';
import { send } from '../support/rpc.js';
import type { Fleet } from './fleet.js';
import { ALLOWED, denied, forbidden } from './replica.js';

/** Shaped like an ObjectId, which every source takes. */
export const newId = () => randomBytes(12).toString('hex');
export const SERVER_ID = newId();
export const SERVER = `servers/${SERVER_ID}`;
export const ACL_FLEET = {
  replicas: 2,
  server: { id: SERVER_ID },
  policy: {
    server: { acl: 'VIEW' },
    default: 'allow',
    require: [{ tools: ['edit_doc'], acl: { type: 'doc', id: 'args.id', permission: 'EDIT' } }],
  },
};

const ECHO = call('echo');
const inMs = (ms: number) => new Date(Date.now() + ms).toISOString();
const HOUR = 3_600_000;
const user = (principal_id: string, perm_bits?: number, expires_at?: unknown) => ({
  principal_type: 'user',
  principal_id,
  perm_bits,
  expires_at,
});
const flags = (bits: number) => ({ VIEW: !!(bits & 1), EDIT: !!(bits & 2), DELETE: !!(bits & 4), SHARE: !!(bits & 8) });

/** What must hold for every source of ACL entries, on a fleet started with ACL_FLEET. */
export function aclSuite(fleet: Fleet) {
  const api = (
    who: string,
    method: string,
    path: string,
    body?: object,
    { replica = 0, headers = {}, groups = [] } = {},
  ) =>
    send(new URL(`/permissions${path}`, fleet.replicas[replica].url).href, {
      method,
      body,
      headers,
      token: fleet.as(who, { groups }),
    });
  const put = (who: string, path: string, ...updated: object[]) => api(who, 'PUT', `/${path}`, { updated });
  const entries = async (path: string) => (await api('root', 'GET', `/${path}/entries`)).json.entries;

  test('a grant and its removal reach every replica, through a user, a group or the public', async () => {
    const [id, doc, team] = [newId(), newId(), newId()];
    const many = Array.from({ length: 50 }, newId);
    await fleet.share(SERVER, `user:${id}`);
    for (const token of [fleet.as(id, { groups: [team] }), fleet.as(id, { groups: [...many, team] })]) {
      for (const principal of [`user:${id}`, `group:${team}`, 'public']) {
        await fleet.comesTo(token, call('edit_doc', { id: doc }), denied('acl'));
        await fleet.share(`doc/${doc}`, principal, 3);
        await fleet.comesTo(token, call('edit_doc', { id: doc }), ALLOWED);
        await fleet.unshare(`doc/${doc}`, principal);
      }
    }
    await fleet.comesTo(fleet.as(id), call('edit_doc', { id: doc }), denied('acl'));
  });

  test('an entry expires on every replica, ends open streams, and is then listed nowhere', async () => {
    const id = newId();
    const end = inMs(3000);
    expect((await put('root', SERVER, user(id, 1, end))).status).toBe(200);
    expect(await entries(SERVER)).toContainEqual(expect.objectContaining({ principalId: id, expiresAt: end }));
    await fleet.comesTo(fleet.as(id), ECHO, ALLOWED);
    const streams = [];
    for (const replica of fleet.replicas) streams.push(await replica.stream(fleet.as(id)));
    await eventually(() => expect(streams.map(({ server }) => server.closed)).toEqual([true, true]));
    expect(Date.now()).toBeGreaterThanOrEqual(Date.parse(end));
    await fleet.answers(fleet.as(id), ECHO, forbidden('acl'));
    expect(JSON.stringify(await entries(SERVER))).not.toContain(id);
    expect((await api(id, 'GET', '')).json).toEqual({ permissions: {} });
    expect((await put('root', SERVER, user(id, 1, inMs(HOUR)))).status).toBe(200);
    await fleet.comesTo(fleet.as(id), ECHO, ALLOWED);
  });

  test('expires_at must be a time in the future, and leaving it out makes the entry last', async () => {
    const doc = `doc/${newId()}`;
    for (const bad of [inMs(-1000), '2099-01-01', '2099-01-01T10:00:00', 4102444800, '9999-12-31T23:59:59-01:00']) {
      expect((await put('root', doc, user('ann', 1, bad))).json.message).toMatch(/^updated\[0\]\.expires_at must /);
    }
    await put('root', doc, user('ann', 1, '2099-01-01T10:00:00+02:00'));
    expect(await entries(doc)).toMatchObject([{ expiresAt: '2099-01-01T08:00:00.000Z' }]);
    await put('root', doc, user('ann', 1));
    expect((await entries(doc))[0]).not.toHaveProperty('expiresAt');
  });

  test('an expiring owner is not the last owner, and gives no bit for longer than they hold it', async () => {
    const doc = `doc/${newId()}`;
    await put('root', doc, user('ann', 15), user('temp', 15, inMs(HOUR)), user('sharer', 9));
    expect((await api('ann', 'PUT', `/${doc}`, { removed: [user('ann')] })).status).toBe(409);
    expect((await put('ann', doc, user('ann', 15, inMs(HOUR)))).status).toBe(409);
    for (const item of [user('temp', 15), user('temp', 15, inMs(2 * HOUR)), user('friend', 1)]) {
      expect((await put('temp', doc, item)).json.message).toMatch(/only until/);
    }
    expect((await put('sharer', doc, user('temp', 15))).json.message).toMatch(/You lack EDIT and DELETE/);
    expect((await put('temp', doc, user('friend', 1, inMs(HOUR / 2)))).status).toBe(200);
  });

  test('acl grant --for sets an end, which list shows and export and import keep', async () => {
    const [doc, copy] = [newId(), newId()];
    const { expiresAt } = JSON.parse(
      await fleet.cli('acl', 'grant', `doc:${doc}`, 'user:bob', 'editor', '--for', '8h', '--json'),
    );
    expect(Math.round((Date.parse(expiresAt) - Date.now()) / HOUR)).toBe(8);
    expect(await fleet.cli('acl', 'list', `doc:${doc}`)).toContain(`VIEW,EDIT until ${expiresAt}`);
    await expect(fleet.cli('acl', 'grant', `doc:${doc}`, 'user:bob', 'editor', '--for', '8')).rejects.toThrow(
      /--for must be/,
    );
    await fleet.cli('acl', 'export', 'all.jsonl');
    const line = readFileSync(fleet.file('all.jsonl'), 'utf8')
      .split('\n')
      .find((one) => one.includes(doc));
    writeFileSync(fleet.file('one.jsonl'), JSON.stringify({ ...JSON.parse(line), _id: undefined, resourceId: copy }));
    await fleet.cli('acl', 'import', 'one.jsonl');
    expect(await entries(`doc/${copy}`)).toMatchObject([{ principalId: 'bob', permBits: 3, expiresAt }]);
  });

  test('of two owners who leave at once on two replicas, one stays', async () => {
    for (let round = 0; round < 5; round++) {
      const doc = `doc/${newId()}`;
      await put('root', doc, user('ann', 15), user('bob', 15));
      const leaving = ['ann', 'bob'].map((id, replica) =>
        api(id, 'PUT', `/${doc}`, { removed: [user(id)] }, { replica }),
      );
      expect((await Promise.all(leaving)).map(({ status }) => status).sort()).toEqual([200, 409]);
      expect(await entries(doc)).toHaveLength(1);
    }
  });

  test('of two changes with one ETag, one is made, and a refused PUT changes nothing', async () => {
    const doc = `doc/${newId()}`;
    const headers = { 'if-match': (await api('root', 'GET', `/${doc}/entries`)).headers.etag };
    const both = ['ann', 'bob'].map((id, replica) =>
      api('root', 'PUT', `/${doc}`, { updated: [user(id, 9)] }, { replica, headers }),
    );
    expect((await Promise.all(both)).map(({ status }) => status).sort()).toEqual([200, 412]);
    const before = await entries(doc);
    expect((await put(before[0].principalId, doc, user('cat', 1), user('dan', 15))).status).toBe(403);
    expect(await entries(doc)).toEqual(before);
    expect((await api('root', 'DELETE', `/${doc}`)).json.message).toBe('Updated 0 and deleted 1 permissions');
  });

  test('many resources at once, several bits, pages, and the map of another user', async () => {
    const [id, team] = [newId(), newId()];
    const [a, b, c] = [newId(), newId(), newId()].sort();
    await put('root', `promptGroup/${a}`, user(id, 1), { principal_type: 'group', principal_id: team, perm_bits: 2 });
    await put('root', `promptGroup/${b}`, user(id, 1));
    const get = async (path: string, who = id) => (await api(who, 'GET', path, undefined, { groups: [team] })).json;
    expect((await api(id, 'POST', '/promptGroup', { ids: [a, b, c] }, { groups: [team] })).json).toEqual({
      permissions: { [a]: flags(3), [b]: flags(1), [c]: flags(0) },
    });
    expect(await get('/promptGroup?permission=view,EDIT')).toEqual({ ids: [a] });
    const first = await get('/promptGroup?limit=1');
    expect([first.ids, await get(`/promptGroup?limit=1&cursor=${first.next_cursor}`)]).toEqual([[a], { ids: [b] }]);
    const page = await get(`/promptGroup/${a}/entries?limit=1`, 'root');
    const rest = await get(`/promptGroup/${a}/entries?cursor=${page.next_cursor}`, 'root');
    expect([...page.entries, ...rest.entries].map(({ principalId }) => principalId)).toEqual([team, id]);
    expect(await get(`?user=${id}&groups=${team}`, 'root')).toEqual({
      permissions: { promptGroup: { [a]: flags(3), [b]: flags(1) } },
    });
    expect(await get('?user=root')).toMatchObject({ error: 'forbidden' });
  });

  test('a type that no policy names is served once it has entries', async () => {
    const id = newId();
    expect((await api('ann', 'GET', '/workflow')).status).toBe(404);
    await fleet.cli('acl', 'grant', `workflow:${id}`, 'user:ann', 'viewer');
    expect((await api('ann', 'GET', '/workflow')).json).toEqual({ ids: [id] });
  });

  test('ids are only ever values', async () => {
    await fleet.share(SERVER, 'user:$principalId');
    await fleet.share('doc/plain', 'user:$principalId', 3);
    await fleet.comesTo(fleet.as('$principalId'), call('edit_doc', { id: 'plain' }), ALLOWED);
    for (const id of ['$resourceId', '{ $ne: null }', '.*', 'PLAIN', 'plain\0', 'pla']) {
      await fleet.answers(fleet.as('$principalId'), call('edit_doc', { id }), denied('acl'));
      await fleet.answers(fleet.as(id.replace('\0', '')), ECHO, forbidden('acl'));
    }
    await fleet.answers(fleet.as('$principalId'), call('edit_doc', { id: { $ne: null } }), { forwarded: false });
  });
}
