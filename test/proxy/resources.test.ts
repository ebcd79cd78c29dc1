import { describe, expect, test } from 'vitest';
import { event, eventually, JSON_TYPE, notification, ownRig, reply, SSE, sharedRig } from '../support/rig.js';
import { modern } from '../support/rpc.js';

const policy = {
  allow: { resources: ['doc://public/*'] },
  rules: [{ effect: 'allow', resources: ['doc://alice/*'], who: ['user:alice'] }],
};
const rig = sharedRig({ policy, config: { auth: { anonymous: true } } });
const updated = (uri: string, id?: string) => event(notification('notifications/resources/updated', { uri }), id);

describe.for([
  ['JSON', JSON_TYPE, JSON.stringify],
  ['SSE', SSE, event],
] as const)('a read as %s', ([, type, encode]) => {
  test.for<[string, number, string]>([
    ['doc://alice/a', 1, 'private'],
    ['doc://alice/a', 200_000, 'private'],
    ['doc://public/a', 1, 'public'],
    ['doc://public/a', 200_000, 'public'],
  ])('of %s in %i lines has cacheScope %s', async ([uri, lines, scope]) => {
    const contents = [{ uri, text: '"cacheScope":"public" é\\\n'.repeat(lines), _meta: { cacheScope: 'public' } }];
    const body = (cacheScope: string) => encode(reply({ contents, ttlMs: 5, cacheScope }));
    rig.answerRaw({ ...type, 'cache-control': 'public, max-age=60' }, body('public'));
    const answer = await rig.modern('resources/read', { uri });
    expect(answer.json.result.cacheScope).toBe(scope);
    expect(answer.text === body(scope), 'all else is unchanged').toBe(true);
    expect(answer.headers['cache-control']).toContain(scope);
  });
});

test("the upstream's own private stays private", async () => {
  rig.answerWith({ contents: [], cacheScope: 'private' });
  expect((await rig.modern('resources/read', { uri: 'doc://public/a' })).json.result.cacheScope).toBe('private');
});

test('no read is public where anonymous callers cannot get in', async () => {
  const closed = await ownRig({ policy });
  closed.answerWith({ cacheScope: 'public', contents: [] });
  expect((await closed.modern('resources/read', { uri: 'doc://public/a' })).json.result.cacheScope).toBe('private');
});

test.for([
  ['GET', {}],
  ['listen', modern('subscriptions/listen', { notifications: { resourceSubscriptions: ['doc://public/a'] } })],
  ['call', modern('resources/read', { uri: 'doc://public/a' })],
] as const)('an update to a URI that the caller may not read is dropped from a %s stream', async ([, options]) => {
  const { client, server } = await rig.stream({ ...options, token: rig.bob });
  const escapedMethod = updated('doc://alice/b').replaceAll('/', '\\/');
  server.write(updated('doc://alice/a', 'e1') + escapedMethod + updated('doc://public/a', 'e2'));
  expect(await client.next()).toMatchObject({ id: 'e2', json: { params: { uri: 'doc://public/a' } } });
  expect(client.text()).not.toContain('alice');
});

test('updates on an open stream follow a new policy', async () => {
  const own = await ownRig({ policy });
  const { client, server } = await own.stream();
  server.write(updated('doc://alice/a'));
  expect((await client.next()).json.params.uri).toBe('doc://alice/a');
  own.postern.writePolicy({ allow: policy.allow });
  await eventually(async () => expect(await own.metric('postern_policy_reloads_total', { result: 'success' })).toBe(1));
  expect((await client.next()).json.method).toBe('notifications/resources/list_changed');
  server.write(updated('doc://alice/a') + updated('doc://public/a'));
  expect((await client.next()).json.params.uri).toBe('doc://public/a');
});
