import { describe, expect, it } from 'vitest';
import { event, notification, ownRig, sharedRig } from '../../support/rig.js';
import { request } from '../../support/rpc.js';

const nodes = { 'notes/': { mode: 'friends' }, link: { mode: 'unlisted' } };
const trees = [{ root: 'pod://alice/', owner: 'user:alice', friends: ['bob'], layout: 'solid', nodes }];
const [OPEN, LINK, NOTE, SECRET] = ['public/a', 'link', 'notes/a', 'private/a'].map((path) => `pod://alice/${path}`);

describe.each(['enforce', 'shadow'])('a tree in %s mode', (mode) => {
  const rig = sharedRig({ policy: { mode, trees }, config: { auth: { anonymous: true } } });

  it.each(['resources/read', 'resources/subscribe'])('refuses %s, and audits the node', async (method) => {
    const answer = await rig.refused(() => rig.post(request(method, { uri: SECRET }), { token: rig.bob }));
    expect(answer.json.error).toMatchObject({ code: 403, data: { reason: 'visibility' } });
    expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'deny', rule: 'tree pod://alice/private/' }]);
  });

  it('lists only what is public, except to the owner', async () => {
    rig.answerWith({ resources: [OPEN, LINK, NOTE, SECRET].map((uri) => ({ uri, name: uri })) });
    const listed = async (token) =>
      (await rig.post(request('resources/list'), { token })).json.result.resources.map(({ uri }) => uri);
    expect(await listed(rig.bob)).toEqual([OPEN]);
    expect(await listed(rig.alice)).toEqual([OPEN, LINK, NOTE, SECRET]);
  });

  it('drops news of what the caller may not read', async () => {
    const news = [SECRET, NOTE].map((uri) => event(notification('notifications/resources/updated', { uri })));
    rig.answerRaw({ 'content-type': 'text/event-stream' }, news.join(''));
    const { text } = await rig.send({ token: rig.bob, headers: { accept: 'text/event-stream' } });
    expect(text).toContain(NOTE);
    expect(text).not.toContain(SECRET);
  });

  it.each([
    [OPEN, 'public, max-age=300', 'public'],
    [LINK, 'private, no-store', 'private'],
    [NOTE, 'private, no-store', 'private'],
    [SECRET, 'private, no-store', 'private'],
  ])('answers %s with %s', async (uri, cacheControl, cacheScope) => {
    rig.answerWith({ contents: [], cacheScope: 'public' }, { 'cache-control': 'public, max-age=9999' });
    const { headers, json } = await rig.modern('resources/read', { uri });
    expect([headers['cache-control'], json.result.cacheScope]).toEqual([cacheControl, cacheScope]);
  });
});

it('keeps a public read out of shared caches where callers must sign in', async () => {
  const rig = await ownRig({ policy: { trees } });
  rig.answerWith({ contents: [], cacheScope: 'public' });
  const { headers, json } = await rig.modern('resources/read', { uri: OPEN }, { token: rig.bob });
  expect([headers['cache-control'], json.result.cacheScope]).toEqual(['private, no-store', 'private']);
});
