import { describe, expect, test } from 'vitest';
import { run } from '../cli/support.js';
import { call, event, eventually, JSON_TYPE, reply, SSE, sharedRig } from '../support/rig.js';
import { request } from '../support/rpc.js';
import { SCRIPTED, serve } from '../upstream/stdio/support.js';
import { openSession, server } from './legacy-sse/support.js';

const [OPEN, SECRET, WEB] = ['file:///proj/a.md', 'file:///proj/.env', 'https://example.com/page'];
const policy = {
  default: 'deny',
  allow: { tools: ['*'], prompts: ['*'], resources: ['file:///*', 'pod://*', 'skill://*'], methods: ['events/*'] },
  deny: { resources: [SECRET, 'skill://hr/*', 'skill://git/keys.txt'] },
  require: [{ resources: ['db://*'], scopes: ['db'] }],
  rules: [{ effect: 'deny', resources: ['skill://old/*'], when: 'method == "resources/read"' }],
  trees: [{ root: 'pod://bob/', owner: 'user:bob', layout: 'solid' }],
};
const link = (uri) => ({ name: 'n', type: 'resource_link', uri });
const embedded = (uri) => ({ type: 'resource', resource: { text: 'body', uri } });
const text = (words) => ({ type: 'text', text: words });
const ALL = [link(SECRET), text('hi'), embedded('db://x'), link(WEB), embedded('pod://bob/private/x'), embedded(OPEN)];
const KEPT = [text('hi'), link(WEB), embedded(OPEN)];
const sampling = (content) => ({
  method: 'sampling/createMessage',
  params: { messages: [{ role: 'user', content: [{ type: 'tool_result', toolUseId: 'u', content }] }] },
});
const PLACES = {
  'a tool result': (content) => reply({ content }),
  'a prompt': (blocks) => reply({ messages: blocks.map((content) => ({ role: 'user', content })) }),
  'a finished task': (content) => reply({ status: 'completed', result: { content } }),
  'news of a task': (content) => ({ method: 'notifications/tasks', params: { taskId: 't', result: { content } } }),
  'a sampling request': (content) => ({ id: 9, ...sampling(content) }),
  'an input request': (content) => reply({ resultType: 'input_required', inputRequests: { a: sampling(content) } }),
};
const completion = (context?, id = 1) => {
  const ref = { type: 'ref/resource', uri: 'pod://{user}/{+path}' };
  return request('completion/complete', { ref, argument: { name: 'path', value: '' }, context }, id);
};
const BOBS = { arguments: { user: 'bob' } };
const SUGGESTED = { completion: { values: ['private/diary', 'public/cv'], total: 2 } };
const SHOWN = { completion: { values: ['public/cv'], total: 1 } };

describe('over Streamable HTTP', () => {
  const rig = sharedRig({ policy, config: { auth: { anonymous: true } } });

  test.each(Object.keys(PLACES))('denied resources leave %s, in a reply and on a resumed stream', async (place) => {
    rig.answerRaw(JSON_TYPE, JSON.stringify(PLACES[place](ALL)));
    expect((await rig.post(call('find'))).json).toEqual(PLACES[place](KEPT));
    expect(rig.upstream.received.map(({ message }) => message.method)).toEqual(['tools/call']);
    const stream = await rig.stream({ headers: { 'last-event-id': '1' } });
    stream.server.write(event(PLACES[place](ALL)));
    expect((await stream.client.next()).json).toEqual(PLACES[place](KEPT));
  });

  test('a read loses denied contents, is audited, and is public only if it holds nothing else', async () => {
    const read = (...uris) => {
      const contents = uris.map((uri) => ({ uri, text: 'x' }));
      rig.answerWith({ contents, cacheScope: 'public' }, { 'cache-control': 'public' });
      return rig.post(request('resources/read', { uri: 'file:///proj' }));
    };
    const answer = await read(OPEN, SECRET);
    expect(answer.json.result).toEqual({ contents: [{ uri: OPEN, text: 'x' }], cacheScope: 'private' });
    expect(answer.headers['cache-control']).toBe('private, no-store');
    await eventually(async () =>
      expect(await rig.auditOf(answer)).toMatchObject([
        { decision: 'allow', name: 'file:///proj' },
        { decision: 'deny', reason: 'deny_list', name: SECRET, inReply: true, user: 'alice' },
      ]),
    );
    const plain = await read('file:///proj');
    expect([plain.json.result.cacheScope, plain.headers['cache-control']]).toEqual(['public', 'public']);
    expect(rig.upstream.received).toHaveLength(2);
  });

  test('a resource that cannot be checked refuses the reply', async () => {
    rig.answerWith({ content: [link([SECRET])] });
    const answer = await rig.post(call('find'));
    expect([answer.status, answer.json.error.message]).toEqual([502, expect.stringContaining('not a string')]);
  });

  test("the copy in structuredContent that Python's SDK makes goes too", async () => {
    const result = (content) => ({ content, structuredContent: { result: content } });
    rig.answerWith(result(ALL));
    expect((await rig.post(call('find'))).json.result).toEqual(result(KEPT));
    rig.answerWith({ content: [embedded(SECRET)], structuredContent: embedded(SECRET) });
    const answer = await rig.post(call('find'));
    expect([answer.status, answer.json.error.message]).toEqual([502, expect.stringContaining('cannot be taken out')]);
  });

  test('a large text streams, and the resources after it are still judged', async () => {
    const large = text('x'.repeat(300_000));
    const body = JSON.stringify(reply({ content: [large, ...ALL] }));
    const held = rig.holdNext();
    const headers = { ...JSON_TYPE, authorization: `Bearer ${rig.alice}` };
    const asking = fetch(rig.url, { method: 'POST', headers, body: JSON.stringify(call('find')) });
    const upstream = await held;
    upstream.writeHead(200, JSON_TYPE).write(body.slice(0, 200_000));
    const answer = await asking;
    upstream.end(body.slice(200_000));
    expect(await answer.json()).toEqual(reply({ content: [large, ...KEPT] }));
  });

  test('a completion shows only what would be listed, and nothing that cannot be placed', async () => {
    rig.answerWith(SUGGESTED);
    expect((await rig.post(completion(BOBS))).json.result).toEqual(SHOWN);
    expect((await rig.post(completion(BOBS), { token: rig.bob })).json.result).toEqual(SUGGESTED);
    expect((await rig.post(completion())).json.result.completion.values).toEqual([]);
    expect((await rig.post(request('ping'))).json.result.completion.values).toEqual([]);
    expect(rig.upstream.received).toHaveLength(4);
  });

  test('skills are judged and filtered by URI', async () => {
    const skill = (name, ...files) => ({
      uri: `skill://${name}/SKILL.md`,
      resources: ['SKILL.md', ...files].map((file) => ({ uri: `skill://${name}/${file}` })),
    });
    const git = skill('git', 'keys.txt');
    rig.answerWith({ skills: [git, skill('hr')] });
    expect((await rig.modern('skills/list')).json.result.skills).toEqual([skill('git')]);
    rig.answerWith({ skill: git });
    expect((await rig.modern('skills/get', { uri: git.uri })).json.result.skill).toEqual(skill('git'));
    rig.answerWith({ resources: git.resources });
    const listed = await rig.modern('resources/directory/read', { uri: 'skill://git' });
    expect(listed.json.result.resources).toEqual(skill('git').resources);
    for (const [method, uri] of [
      ['skills/get', 'skill://hr/SKILL.md'],
      ['skills/get', 'skill://old/SKILL.md'],
      ['resources/directory/read', 'skill://hr'],
    ]) {
      expect((await rig.refused(() => rig.modern(method, { uri }))).json.error.code).toBe(403);
    }
  });

  test('events/stream ends with its credential', async () => {
    const token = rig.postern.token({ exp: Math.ceil(Date.now() / 1000) + 2 });
    const stream = await rig.stream({ token, body: request('events/stream', { name: 'mail' }) });
    expect(await stream.client.ended).toBe('complete');
    await eventually(() => expect(stream.server.closed).toBe(true));
  });

  test('an event stream that answers a read is filtered and private too', async () => {
    rig.answerRaw(SSE, event(reply({ contents: [{ uri: 'pod://bob/private/x', text: 'diary' }] })));
    const answer = await rig.post(request('resources/read', { uri: 'pod://bob/public/' }));
    expect(answer.text).toContain('"contents":[]');
    expect(answer.headers['cache-control']).toBe('private, no-store');
  });
});

describe('over HTTP+SSE', () => {
  const rig = sharedRig({ policy, server });

  test('results and completions are judged on the stream', async () => {
    const session = await openSession(rig);
    await session.post(call('find'));
    await session.post(completion(BOBS, 2));
    session.say(reply({ content: ALL }));
    session.say(reply(SUGGESTED, 2));
    expect([await session.hear(), await session.hear()]).toEqual([reply({ content: KEPT }), reply(SHOWN, 2)]);
    expect(session.posted()).toHaveLength(2);
  });
});

test('over stdio, denied resources leave a result', async () => {
  const postern = await serve(SCRIPTED, { policy });
  const session = await postern.session(postern.alice);
  expect((await session.call('echo', 1, { content: ALL })).json.result).toEqual({ content: KEPT });
});

describe('in shadow mode', () => {
  const rig = sharedRig({ policy: { ...policy, mode: 'shadow' } });

  test('only a tree takes a resource out, and the other denials are audited', async () => {
    rig.answerWith({ content: [link(SECRET), embedded('pod://bob/private/x')] });
    const answer = await rig.post(call('find'));
    expect(answer.json.result.content).toEqual([link(SECRET)]);
    await eventually(async () =>
      expect((await rig.auditOf(answer)).map(({ reason, shadow, inReply }) => [reason, shadow, inReply])).toEqual([
        ['allow_list', undefined, undefined],
        ['deny_list', true, true],
        ['visibility', undefined, true],
      ]),
    );
  });
});

describe('with ACL entries', () => {
  const require = [{ resources: ['doc://*'], acl: { type: 'doc', id: 'name', permission: 'VIEW' } }];
  const rig = sharedRig({ policy: { default: 'allow', require }, config: { store: { path: 'data' } } });

  test('they are fetched for the resources in a reply, and each denial is audited once', async () => {
    expect((await run(rig.postern.dir, 'acl', 'grant', 'doc:doc://a', 'user:alice', 'viewer')).code).toBe(0);
    rig.answerWith({ content: [embedded('doc://a'), embedded('doc://b')] });
    const answer = await rig.post(call('find'));
    expect(answer.json.result.content).toEqual([embedded('doc://a')]);
    await eventually(async () =>
      expect(await rig.auditOf(answer)).toMatchObject([{ name: 'find' }, { reason: 'acl', name: 'doc://b' }]),
    );
  });
});
