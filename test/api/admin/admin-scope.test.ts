import { expect, test } from 'vitest';
import { mayMakeChanges } from '../../../src/api/admin/admin-scope.js';
import { ANONYMOUS } from '../../../src/policy/identity.js';
import { sharedRig } from '../../support/rig.js';
import { send } from '../../support/rpc.js';

const rig = sharedRig({ config: { store: { path: 'data' }, admins: ['user:alice'], adminScope: 'postern:admin' } });
const ask = (method, path, token, body?, headers?) => send(rig.at(path), { method, token, body, headers });
const scoped = () => rig.postern.token({ scope: 'postern:admin' });

test("an admin's token without the scope reads and asks, but can make no change", async () => {
  const { paths } = (await ask('GET', '/permissions/openapi.json', rig.alice)).json;
  const changes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods as object)
      .filter((method) => ['put', 'delete'].includes(method))
      .map((method) => [method.toUpperCase(), path.replace(/\{\w+\}/g, 'servers')]),
  );
  expect(changes.length).toBeGreaterThan(5);
  for (const [method, path] of changes) {
    expect(await ask(method, path, rig.alice)).toMatchObject({
      status: 403,
      headers: { 'www-authenticate': 'Bearer error="insufficient_scope", scope="postern:admin"' },
    });
  }
  expect((await ask('POST', '/admin/access', rig.alice, { user: 'bob' })).status).toBe(200);
  expect((await ask('GET', '/admin/revocations', rig.alice)).json).toEqual({ revocations: [] });
});

test('the scope lets an admin make a change, and makes nobody an admin', async () => {
  const bob = rig.postern.token({ sub: 'bob', scope: 'postern:admin' });
  expect((await ask('PUT', '/admin/revocations/user:eve', bob)).status).toBe(403);
  expect((await ask('PUT', '/admin/revocations/user:eve', scoped())).json).toMatchObject({ changed: true });
});

test('only browser sessions do without the scope', () => {
  const kinds = ['jwt', 'introspection', 'api_key', 'cookie', 'login'] as const;
  expect(kinds.filter((auth) => mayMakeChanges({ ...ANONYMOUS, auth }, 'postern:admin'))).toEqual(['cookie', 'login']);
});

test.each(['W/"TAG"', '"TAG-gzip"'])('If-Match takes %s, as a compressing ingress makes it', async (form) => {
  const path = `/permissions/servers/${form.length}`;
  const grant = (id) => ({ updated: [{ principal_type: 'user', principal_id: id, accessRoleId: 'owner' }] });
  await ask('PUT', path, scoped(), grant('alice'));
  const tag = String((await ask('GET', `${path}/entries`, scoped())).headers.etag).slice(1, -1);
  const headers = { 'if-match': form.replace('TAG', tag) };
  expect((await ask('PUT', path, scoped(), grant('bob'), headers)).status).toBe(200);
  expect((await ask('PUT', path, scoped(), grant('carol'), headers)).status).toBe(412);
});
