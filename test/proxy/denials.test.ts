import { describe, expect, test } from 'vitest';
import { call, named, notification, ownRig, reply, sharedRig } from '../support/rig.js';
import { request } from '../support/rpc.js';

const policy = {
  trusted: ['user:nightly'],
  allow: { tools: ['echo', 'get-*', 'write'], resources: ['file:///docs/*'], prompts: ['hello'], methods: ['acme/ok'] },
  deny: { tools: ['get-env'], resources: ['file:///docs/secret*', 'file:///docs/key.txt'] },
  require: [{ tools: ['write'], when: 'args.path.within("/docs")', message: 'Writing is limited to /docs.' }],
};
const rig = sharedRig({ policy });

const completion = (ref: object) => ({ ref, argument: { name: 'a', value: '' } });
const listening = (...resourceSubscriptions: string[]) => ({ notifications: { resourceSubscriptions } });

test('a denial has the documented shape', async () => {
  const answer = await rig.refused(() => rig.post(call('get-env', {}, 7)));
  expect(answer).toMatchObject({ status: 200, headers: { 'cache-control': 'no-store' } });
  expect(answer.headers['www-authenticate']).toBeUndefined();
  const data = { error: 'ACCESS_DENIED', type: 'tool', name: 'get-env', reason: 'deny_list' };
  expect(answer.json).toEqual({
    jsonrpc: '2.0',
    id: 7,
    error: { code: 403, message: 'Access denied to tool: get-env', data: { ...data, requestId: expect.any(String) } },
  });
  expect(await rig.auditOf(answer)).toMatchObject([{ requestId: answer.json.error.data.requestId }]);
});

test.for(['9007199254740993', '0', '-1', '1.0', '""', '"7"', '"a\\"\\u00e9"'])('the id %s is echoed', async (id) => {
  const body = `{"params":{"name":"get-env","arguments":{"id":5}},"id": ${id} ,"jsonrpc":"2.0","method":"tools/call"}`;
  expect((await rig.refused(() => rig.post(body))).text).toContain(`"id":${id},`);
});

test('a denial is the same whether or not the object exists', async () => {
  rig.answerWith({ tools: named('real') });
  await rig.post(request('tools/list'));
  const denialOf = async (name: string) => {
    const { status, text, json } = await rig.refused(() => rig.post(call(name)));
    return [status, text.replaceAll(name, '').replace(json.error.data.requestId, '')];
  };
  expect(await denialOf('real')).toEqual(await denialOf('fake'));
});

test("a requirement's message reaches the caller", async () => {
  const { json } = await rig.refused(() => rig.post(call('write', { path: '/docs/../etc/passwd' })));
  expect(json.error.data.reason).toBe('condition');
  expect(json.error.message).toContain('Writing is limited to /docs.');
});

test('a denied message with no id is 403', async () => {
  const answer = await rig.refused(() => rig.post(notification('tools/call', { name: 'get-env' })));
  expect(answer).toMatchObject({ status: 403, json: { id: null, error: { code: 403 } } });
});

test('denyStatus: 403 changes the status and brings no challenge', async () => {
  const strict = await ownRig({ policy, server: { denyStatus: 403 } });
  const answer = await strict.refused(() => strict.post(call('get-env')));
  expect(answer).toMatchObject({ status: 403, json: { id: 1, error: { code: 403 } } });
  expect(answer.headers['www-authenticate']).toBeUndefined();
});

test('a trusted caller passes and is audited, and a header makes nobody trusted', async () => {
  const answer = await rig.post(call('get-env'), { token: rig.postern.token({ sub: 'nightly' }) });
  expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'allow', reason: 'trusted', user: 'nightly' }]);
  const forged = await rig.refused(() => rig.post(call('get-env'), { headers: { 'x-forwarded-user': 'nightly' } }));
  expect(forged.json.error.code).toBe(403);
});

describe.for([
  ['2025', (method: string, params?: object) => rig.post(request(method, params)), 200],
  ['2026-07-28', (method: string, params?: object) => rig.modern(method, params), 404],
] as const)('under %s', ([, ask, unknownStatus]) => {
  const secret = 'file:///docs/secret.txt';
  const open = 'file:///docs/a.txt';
  test.for<[string, string, (name: string) => object, string, string]>([
    ['tools/call', 'tool', (name) => ({ name }), 'echo', 'other'],
    ['prompts/get', 'prompt', (name) => ({ name }), 'hello', 'other'],
    ['resources/read', 'resource', (uri) => ({ uri }), open, secret],
    ['subscriptions/listen', 'resource', (uri) => listening(open, uri, open), open, secret],
    ['completion/complete', 'prompt', (name) => completion({ type: 'ref/prompt', name }), 'hello', 'other'],
    [
      'completion/complete',
      'resource',
      (uri) => completion({ type: 'ref/resource', uri }),
      'file:///docs/{name}',
      'file:///docs/secret/{name}',
    ],
  ])('%s is judged as a use of its %s', async ([method, type, paramsFor, allowed, name]) => {
    expect((await ask(method, paramsFor(allowed))).json).toHaveProperty('result');
    const answer = await rig.refused(() => ask(method, paramsFor(name)));
    expect(answer).toMatchObject({ status: 200, json: { error: { code: 403, data: { type, name } } } });
  });

  test.for(['acme/other', 'Tools/Call', 'tools/call/', '__proto__'])('the method "%s" is unknown', async (method) => {
    const answer = await rig.refused(() => ask(method, { name: 'echo' }));
    expect(answer).toMatchObject({ status: unknownStatus, json: { id: 1, error: { code: -32601 } } });
    expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'deny', reason: 'unknown_method' }]);
  });

  test.for(['acme/ok', 'initialize', 'server/discover', 'ping', 'logging/setLevel'])('%s passes', async (method) => {
    expect((await ask(method)).json).toHaveProperty('result');
  });
});

test('resources/subscribe is judged as a read, and is unknown under 2026-07-28, which removed it', async () => {
  const uri = 'file:///docs/a.txt';
  expect((await rig.post(request('resources/subscribe', { uri }))).json).toHaveProperty('result');
  const removed = await rig.refused(() => rig.modern('resources/subscribe', { uri }));
  expect(removed).toMatchObject({ status: 404, json: { error: { code: -32601 } } });
});

test('default: allow does not forward an unknown method', async () => {
  const open = await ownRig();
  expect((await open.refused(() => open.post(request('acme/ok')))).json.error.code).toBe(-32601);
});

test.for([
  'file:///docs/x/../key.txt',
  'file:///docs/%2e/key.txt',
  'FILE:///docs/key.txt',
  ' file:///docs/key.txt',
  'file:///docs/k\tey.txt',
  'file:///docs/%6bey.txt',
  'file:///docs//key.txt',
  'file:///docs/key.txt?a',
  'file:///docs/key.txt#{a}',
  'file:///docs/../etc/{name}',
])('no method reaches a denied resource spelt %j', async (uri) => {
  for (const message of [
    request('resources/read', { uri }),
    request('resources/subscribe', { uri }),
    request('subscriptions/listen', listening(uri)),
    request('completion/complete', completion({ type: 'ref/resource', uri })),
  ]) {
    expect((await rig.refused(() => rig.post(message))).json.error.code).toBe(403);
  }
});

test.for<[string, object]>([
  ['subscriptions/listen', { notifications: { resourceSubscriptions: 'file:///docs/key.txt' } }],
  ['subscriptions/listen', { notifications: { ResourceSubscriptions: ['file:///docs/key.txt'] } }],
  ['completion/complete', completion({ type: 'ref/other', name: 'other' })],
  ['completion/complete', completion({ type: 'ref/prompt', name: 'hello', Name: 'other' })],
])('%s with %j cannot be judged, and is 400', async ([method, params]) => {
  expect((await rig.refused(() => rig.post(request(method, params)))).status).toBe(400);
});

test.for<[string, object]>([
  ['a reply to a ping', reply({}, 'server-1')],
  ['a reply to sampling', reply({ role: 'assistant', model: 'm', content: { type: 'text', text: 'hi' } }, 0)],
  ['a reply to elicitation', reply({ action: 'accept', content: { name: 'a', Name: 'b' } })],
  ['an error reply', { jsonrpc: '2.0', id: 3, error: { code: -1, message: 'declined' } }],
  ['notifications/initialized', notification('notifications/initialized')],
  ['notifications/cancelled', notification('notifications/cancelled', { requestId: 1 })],
])('%s is forwarded, 202', async ([, message]) => {
  expect(await rig.post(message)).toMatchObject({ status: 202, text: '' });
  expect(rig.upstream.received.map((entry) => entry.message)).toEqual([message]);
});
