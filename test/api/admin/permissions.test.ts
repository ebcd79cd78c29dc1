import { describe, expect, test } from 'vitest';
import { ALLOWED, forbidden } from '../../fleet/replica.js';
import { call } from '../../support/rig.js';
import { flags, item, refusal, sharedApi } from './api.js';

const { fleet, as, root, resource, bitsAt, changes } = sharedApi();
const alice = as('alice');
const OWNED = { 'user:alice': 15 };

async function pages(caller, path) {
  const found = [(await caller.get(path)).json];
  while (found.at(-1).next_cursor) found.push((await caller.get(`${path}&cursor=${found.at(-1).next_cursor}`)).json);
  return found;
}

describe('reading', () => {
  test.for([
    ['servers', 'mcpServer', 'server_id'],
    ['agents', 'agent', 'agent_id'],
    ['doc', 'doc', 'id'],
  ])('%s are also called %s, and answer with %s', async ([kind, type, field]) => {
    const put = await root.put(`/permissions/${kind}/named`, { updated: [item('user:ann', `${type}_viewer`)] });
    expect(put.json).toEqual({ message: 'Updated 1 and deleted 0 permissions', results: { [field]: 'named' } });
    const { json, headers } = await as('ann').get(`/permissions/${type}/named`);
    expect(json).toEqual({ [field]: 'named', permissions: flags('VIEW') });
    expect(headers['cache-control']).toBe('no-store');
  });

  test("bits are the OR of the caller's own, their groups' and the public's; an admin gets none extra", async () => {
    const path = await resource({ 'user:bob': 2, 'group:dev': 8, 'group:bob': 4, public: 1 }, 'agents');
    expect((await as('bob', { groups: ['dev'] }).get(path)).json.permissions).toEqual(flags('VIEW', 'EDIT', 'SHARE'));
    expect((await root.get(path)).json.permissions).toEqual(flags('VIEW'));
    await root.delete(path);
    expect((await as('bob').get(path)).json.permissions).toEqual(flags());
  });

  test("the caller's ids and whole map are listed, in pages", async () => {
    const carol = as('carol', { groups: ['qa'] });
    await resource({ 'user:carol': 1, 'group:qa': 2 }, 'doc', 'a|b/ü%');
    await resource({ 'group:qa': 1 }, 'doc', '__proto__');
    await resource({ 'user:carol': 2 }, 'doc', 'z');
    await resource({ 'user:carol': 9 }, 'agents', 'helper');
    await resource({ 'user:caroline': 15 }, 'doc', 'other');
    expect((await carol.get('/permissions/doc')).json).toEqual({ ids: ['__proto__', 'a|b/ü%'] });
    const editable = await pages(carol, '/permissions/doc?permission=EDIT&limit=1');
    expect(editable.map(({ ids }) => ids)).toEqual([[], ['a|b/ü%'], ['z']]);
    expect((await carol.get('/permissions')).json.permissions).toEqual({
      agent: { helper: flags('VIEW', 'SHARE') },
      doc: { ['__proto__']: flags('VIEW'), 'a|b/ü%': flags('VIEW', 'EDIT'), z: flags('EDIT') },
    });
    const whole = await pages(carol, '/permissions?limit=1');
    expect(whole.flatMap(({ permissions }) => Object.keys(permissions))).toEqual(['agent', 'doc', 'doc', 'doc']);
  });

  test('entries need SHARE, come in pages and say who granted them', async () => {
    const path = await resource({ ...OWNED, 'user:bob': 7 });
    await alice.put(path, { updated: [item('group:dev', 'editor')] });
    expect(await as('bob').get(`${path}/entries`)).toMatchObject(refusal(403, 'forbidden', 'SHARE'));
    expect((await pages(alice, `${path}/entries?limit=2`)).map(({ entries }) => entries)).toMatchObject([
      [
        { principalType: 'group', principalId: 'dev', permBits: 3, roleId: 'editor', grantedBy: 'alice' },
        { principalId: 'alice', resourceType: 'mcpServer', grantedBy: 'root', grantedAt: expect.any(String) },
      ],
      [{ principalId: 'bob' }],
    ]);
  });

  test.for([
    ['GET', '/permissions/planets/x', refusal(404, 'not_found', 'planets')],
    ['GET', '/permissions/servers/x/y', refusal(404, 'not_found')],
    ['GET', '/permissions/servers/%ff', refusal(400, 'bad_request', 'escape')],
    ['GET', '/permissions/servers?permission=WRITE', refusal(400, 'bad_request', 'permission')],
    ['GET', '/permissions?limit=0', refusal(400, 'bad_request', 'limit')],
    ['GET', '/permissions?cursor=!', refusal(400, 'bad_request', 'cursor')],
    ['POST', '/permissions/servers/x', { status: 405, headers: { allow: 'GET, PUT, DELETE' } }],
  ])('%s %s is refused', async ([method, path, expected]) => {
    expect(await root.ask(method)(path)).toMatchObject(expected);
  });
});

describe('PUT', () => {
  test('sets and removes entries, and is audited with who made it', async () => {
    const path = await resource({ ...OWNED, 'user:bob': 1, 'user:dan': 7 }, 'servers', 'audited');
    const body = { updated: [item('group:dev', 3), item('user:dan', 1)], removed: [item('user:bob')] };
    expect((await alice.put(path, body)).json.message).toBe('Updated 2 and deleted 1 permissions');
    expect(await bitsAt(path)).toEqual({ ...OWNED, 'group:dev': 3, 'user:dan': 1 });
    expect(changes().at(-1)).toMatchObject({
      event: 'acl.change',
      user: 'alice',
      ip: '127.0.0.1',
      requestId: expect.any(String),
      change: {
        resourceType: 'mcpServer',
        resourceId: 'audited',
        entries: [
          { principal: 'group:dev', before: null, after: 3 },
          { principal: 'user:dan', before: 7, after: 1 },
          { principal: 'user:bob', before: 1, after: null },
        ],
      },
    });
  });

  test('holds for the next MCP call to the replica that acknowledged it', async () => {
    const token = fleet.as('eve');
    for (let round = 0; round < 10; round++) {
      await fleet.share('servers/test', 'user:eve');
      await fleet.answers(token, call('echo'), ALLOWED);
      await fleet.unshare('servers/test', 'user:eve');
      await fleet.answers(token, call('echo'), forbidden('acl'));
    }
  });

  test('public grants VIEW only, and left out changes nothing', async () => {
    const path = await resource(OWNED);
    await alice.put(path, { public: true });
    await alice.put(path, { updated: [item('user:bob', 2)] });
    expect(await bitsAt(path)).toEqual({ ...OWNED, 'user:bob': 2, public: 1 });
    await alice.put(path, { public: false });
    expect(await bitsAt(path)).toEqual({ ...OWNED, 'user:bob': 2 });
  });

  const good = item('user:bob', 1);
  const after = (bad) => ({ updated: [good, bad] });
  test.for([
    ['updated[1].perm_bits must be a whole number', after(item('user:x', 16))],
    ['updated[1].perm_bits must be a whole number', after(item('user:x', 0))],
    ['updated[1].perm_bits must be a whole number', after({ ...item('user:x'), perm_bits: '3' })],
    ['updated[1].perm_bits or accessRoleId', after(item('user:x'))],
    ['updated[1].perm_bits disagrees', after({ ...item('user:x', 1), accessRoleId: 'owner' })],
    ['updated[1].accessRoleId', after(item('user:x', 'boss'))],
    ['updated[1].principal_type', after(item('role:x', 1))],
    ['updated[1].principal_id is required', after(item('user', 1))],
    ['updated[1].principal_id must be null', after(item('public:x', 1))],
    ['updated[1].principal_id must be valid Unicode', after(item(`user:${'x'.repeat(641)}`, 1))],
    ['removed[0] names the same principal as updated[0]', { updated: [good], removed: [item('user:bob')] }],
    ['public names the same principal', { ...after(item('public', 3)), public: false }],
    ['unknown field "remove"', { updated: [good], remove: [] }],
    ['public must be true or false', { updated: [good], public: 'false' }],
    ['updated must be a list', { updated: good }],
    ['at most 1000', { updated: Array.from({ length: 1001 }, (_, at) => item(`user:u${at}`, 1)) }],
    ['must be a JSON object', [good]],
    ['JSON', '{"public":true'],
    ['public', '{"public":false,"public":true}'],
  ])('a bad body changes nothing: %s', async ([fault, body]) => {
    const path = await resource(OWNED);
    const recorded = changes().length;
    expect(await alice.put(path, body)).toMatchObject(refusal(400, 'bad_request', fault));
    expect(await bitsAt(path)).toEqual(OWNED);
    expect(changes()).toHaveLength(recorded);
  });

  test('takes JSON of up to 1 MiB, with or without a byte-order mark', async () => {
    const path = await resource(OWNED);
    const body = JSON.stringify({ updated: [good] });
    expect((await alice.put(path, body, { 'content-type': 'text/plain' })).status).toBe(415);
    expect((await alice.put(path, body.padEnd(2 ** 20 + 1))).status).toBe(413);
    expect(await bitsAt(path)).toEqual(OWNED);
    await alice.put(path, `\ufeff${body}`);
    expect(await bitsAt(path)).toEqual({ ...OWNED, 'user:bob': 1 });
  });

  const SHARED = { ...OWNED, 'user:sam': 9, 'user:max': 7, 'user:tom': 8 };
  test.for([
    ['max', 'needs SHARE', { updated: [good] }],
    ['stranger', 'needs SHARE', {}],
    ['sam', 'lack EDIT', after(item('user:x', 3))],
    ['sam', 'lack EDIT and DELETE', after(item('user:sam', 'owner'))],
    ['sam', 'lack EDIT and DELETE', after(item('user:max', 1))],
    ['sam', 'lack EDIT and DELETE', { removed: [item('user:alice')] }],
    ['tom', 'lack VIEW', { public: true }],
  ])('nobody gives or takes a bit that they lack: %s, %s', async ([user, message, body]) => {
    const path = await resource(SHARED);
    expect(await as(user).put(path, body)).toMatchObject(refusal(403, 'forbidden', message));
    expect(await bitsAt(path)).toEqual(SHARED);
  });

  test("a group's bits count, and bits that stay need not be held", async () => {
    const path = await resource({ 'group:leads': 9, 'user:max': 7 });
    await as('lee', { groups: ['leads'] }).put(path, { updated: [item('user:max', 14)] });
    expect(await bitsAt(path)).toEqual({ 'group:leads': 9, 'user:max': 14 });
  });

  test('the last owner can hand over, but only an admin can leave none', async () => {
    const path = await resource(OWNED);
    for (const body of [{ removed: [item('user:alice')] }, after(item('user:alice', 14))]) {
      expect(await alice.put(path, body)).toMatchObject(refusal(409, 'owner_required'));
    }
    await alice.put(path, { updated: [item('user:dan', 'owner')], removed: [item('user:alice')] });
    expect(await bitsAt(path)).toEqual({ 'user:dan': 15 });
    await as('olga', { groups: ['ops'] }).put(path, { removed: [item('user:dan')] });
    expect(await bitsAt(path)).toEqual({});
  });

  test('If-Match refuses a change to entries that have changed since they were read', async () => {
    const path = await resource(OWNED);
    const etag = async () => (await alice.get(`${path}/entries`)).headers.etag;
    const first = await etag();
    expect((await alice.put(path, { updated: [good] }, { 'if-match': first })).status).toBe(200);
    const second = await etag();
    for (const tag of [first, `W/${first}`, '']) {
      const headers = { 'if-match': tag };
      expect(await alice.put(path, { public: true }, headers)).toMatchObject(refusal(412, 'precondition_failed'));
      expect((await alice.delete(path, undefined, headers)).status).toBe(412);
    }
    for (const tag of ['*', `${first}, ${second}`]) {
      expect((await alice.put(path, { updated: [good] }, { 'if-match': tag })).status).toBe(200);
    }
    expect(await etag()).toBe(second);
  });
});

describe('DELETE', () => {
  const ENTRIES = { ...OWNED, 'user:max': 7, 'user:sam': 11, 'user:tom': 13, 'group:dev': 3, 'user:bob': 1 };

  test('removes the entries up to maxBits, or all, and is audited', async () => {
    const path = await resource(ENTRIES);
    expect((await alice.delete(`${path}?maxBits=7`)).json.message).toBe('Updated 0 and deleted 3 permissions');
    expect(await bitsAt(path)).toEqual({ ...OWNED, 'user:sam': 11, 'user:tom': 13 });
    await alice.delete(path);
    expect(await bitsAt(path)).toEqual({});
    expect(changes().at(-1)).toMatchObject({ user: 'alice', change: { entries: Array(3).fill({ after: null }) } });
  });

  test.for([
    ['max', '', 403],
    ['sam', '?maxBits=1', 403],
    ['tom', '', 403],
    ['alice', '?maxBits=', 400],
    ['alice', '?maxbits=1', 400],
    ['alice', '?maxBits=1&maxBits=15', 400],
  ])('by %s with "%s" gets %i and removes nothing', async ([user, query, status]) => {
    const path = await resource(ENTRIES);
    expect((await as(user).delete(path + query)).status).toBe(status);
    expect(await bitsAt(path)).toEqual(ENTRIES);
  });
});
