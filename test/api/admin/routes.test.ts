import { expect, test } from 'vitest';
import { z } from 'zod';
import { ALLOWED } from '../../fleet/replica.js';
import { call, eventually } from '../../support/rig.js';
import { item, refusal, sharedApi } from './api.js';

const { fleet, as, root, resource, bitsAt, changes } = sharedApi(2);
const ROUTES = [
  'GET /permissions/openapi.json',
  'GET /permissions',
  'GET /permissions/{kind}',
  'GET /permissions/{kind}/{id}',
  'PUT /permissions/{kind}/{id}',
  'GET /permissions/{kind}/{id}/entries',
  'POST /permissions/{kind}',
  'DELETE /permissions/{kind}/{id}',
  'PUT /admin/revocations/{subject}',
  'GET /admin/revocations',
  'GET /admin/me',
  'GET /admin/people',
  'GET /admin/resources',
  'GET /admin/decisions',
  'GET /admin/policies',
  'GET /admin/policies/{server}',
  'DELETE /admin/revocations/{subject}',
];
/** Their answers are checked in acp.test.ts, where there are trees. */
const TREE_ROUTES = [
  ...['GET /acp', 'GET /acp/{server}/children', 'DELETE /acp/{server}', 'DELETE /acp/{server}/friends'],
  ...['', '/friends', '/.acl'].flatMap((end) => [`GET /acp/{server}${end}`, `PUT /acp/{server}${end}`]),
];
/** Its answers are checked in test/explain. */
const EXPLAIN = 'POST /admin/explain';
/** Their answers are checked in test/console, where there are lists, versions and decisions. */
const CONSOLE_ROUTES = [
  'POST /admin/access',
  'GET /admin/policies/{server}/versions/{version}',
  'GET /admin/decisions/{id}',
];
/** Their answers are checked in test/approvals. */
const APPROVAL_ROUTES = ['GET /admin/approvals', 'POST /admin/approvals/{id}'];
const ALL_ROUTES = [...APPROVAL_ROUTES, ...ROUTES, ...TREE_ROUTES, ...CONSOLE_ROUTES, EXPLAIN];
const filled = (path) =>
  path.replace('{server}', 'test').replace('{kind}', 'agents').replace('{id}', 'a').replace('{subject}', 'user:x');
const times = (length, make) => Array.from({ length }, (_, at) => make(at));

test('the OpenAPI document has each route, and describes what it really answers', async () => {
  const { paths } = (await as('bob').get('/permissions/openapi.json')).json;
  const listed = Object.keys(paths).flatMap((path) =>
    Object.keys(paths[path]).map((m) => `${m.toUpperCase()} ${path}`),
  );
  expect(listed.sort()).toEqual(ALL_ROUTES.toSorted());
  await resource({ 'user:root': 15 }, 'agents', 'a');
  for (const [method, path] of ROUTES.map((route) => route.split(' '))) {
    const { responses, requestBody } = paths[path][method.toLowerCase()];
    expect(requestBody !== undefined).toBe(method === 'PUT' || method === 'POST');
    for (const user of ['bob', 'root']) {
      const { status, json } = await as(user).ask(method)(
        filled(path),
        requestBody && (method === 'POST' ? { ids: ['a'] } : {}),
      );
      expect(status).toBeOneOf(user === 'root' ? [200] : [200, 403]);
      const schema = z.fromJSONSchema(responses[status].content['application/json'].schema);
      expect(schema.safeParse(json).error, `${method} ${path}`).toBeUndefined();
    }
  }
});

test.for(ALL_ROUTES)('%s needs a valid credential, even where anonymous calls are allowed', async (route) => {
  const [method, path] = route.split(' ');
  for (const caller of [as(undefined), as('root', { aud: 'https://other.example/' })]) {
    const answer = await caller.ask(method)(filled(path));
    expect(answer).toMatchObject({ status: 401, headers: { 'www-authenticate': expect.stringMatching(/^Bearer/) } });
  }
});

test('concurrent PUTs on two replicas lose no update, and each is audited once', async () => {
  const path = await resource({ 'user:alice': 15 }, 'servers', 'busy');
  const answers = await Promise.all(
    times(40, (at) => as('alice', {}, at % 2).put(path, { updated: [item(`user:u${at}`, 3)] })),
  );
  expect(answers.map(({ status }) => status)).toEqual(Array(40).fill(200));
  expect(await bitsAt(path)).toEqual({
    'user:alice': 15,
    ...Object.fromEntries(times(40, (at) => [`user:u${at}`, 3])),
  });
  expect(changes().filter(({ user, change }) => user === 'alice' && change.resourceId === 'busy')).toHaveLength(40);
});

test.for([
  { what: 'themselves', removed: ['ann', 'ben'], refused: 409 },
  { what: 'each other', removed: ['ben', 'ann'], refused: 403 },
])('of two owners who remove $what at once, one stays', async ({ removed, refused }) => {
  for (let round = 0; round < 15; round++) {
    const path = await resource({ 'user:ann': 15, 'user:ben': 15 });
    const answers = await Promise.all(
      ['ann', 'ben'].map((user, at) => as(user, {}, at).put(path, { removed: [item(`user:${removed[at]}`)] })),
    );
    const statuses = answers.map(({ status }) => status);
    expect(statuses.toSorted()).toEqual([200, refused]);
    expect(await bitsAt(path)).toEqual({ [`user:${removed[statuses.indexOf(refused)]}`]: 15 });
  }
});

test('of concurrent PUTs with one ETag, one is made', async () => {
  const path = await resource({ 'user:alice': 15 });
  const headers = { 'if-match': (await root.get(`${path}/entries`)).headers.etag };
  const answers = await Promise.all(
    times(6, (at) => as('alice', {}, at % 2).put(path, { updated: [item(`user:u${at}`, 1)] }, headers)),
  );
  expect(answers.map(({ status }) => status).sort()).toEqual([200, 412, 412, 412, 412, 412]);
  expect(Object.keys(await bitsAt(path))).toHaveLength(2);
});

test('a revoked user is out of MCP and of the API until an admin lifts that, and both are audited', async () => {
  const subject = 'user:mal';
  const path = `/admin/revocations/${subject}`;
  const shared = await resource({ [subject]: 15 }, 'servers', 'test');
  expect((await root.put(path, { note: 'left' })).json).toEqual({ subject, revoked: true, changed: true });
  expect((await root.put(path)).json).toEqual({ subject, revoked: true, changed: false });
  expect((await root.get('/admin/revocations')).json.revocations).toMatchObject([
    { subject, by: 'root', note: 'left' },
  ]);
  await fleet.comesTo(fleet.as('mal'), call('echo'), { status: 403, forwarded: false });
  expect((await as('mal').put(shared, { public: true })).status).toBe(403);
  expect(await bitsAt(shared)).toEqual({ [subject]: 15 });

  const olga = as('olga', { groups: ['ops'] }, 1);
  expect((await olga.delete(path)).json).toEqual({ subject, revoked: false, changed: true });
  expect((await olga.delete(path)).json.changed).toBe(false);
  await fleet.comesTo(fleet.as('mal'), call('echo'), ALLOWED);
  await eventually(() =>
    expect(changes().filter(({ change }) => change.subject === subject)).toMatchObject([
      { event: 'revoke', user: 'root' },
      { event: 'unrevoke', user: 'olga' },
    ]),
  );
});

test('revocations are for admins, and take only a user, a client or a token', async () => {
  for (const route of ROUTES.filter((one) => one.includes('/admin/revocations'))) {
    const [method, path] = route.split(' ');
    expect(await as('ops', { groups: ['root'] }).ask(method)(filled(path))).toMatchObject(refusal(403, 'forbidden'));
  }
  for (const subject of ['alice', 'group:dev', 'user:']) {
    expect(await root.put(`/admin/revocations/${subject}`)).toMatchObject(refusal(400, 'bad_request', 'user:ID'));
  }
  expect(await root.put('/admin/revocations/user:x', { why: '' })).toMatchObject(refusal(400, 'bad_request', 'why'));
  expect((await root.get('/admin/revocations')).json).toEqual({ revocations: [] });
});
