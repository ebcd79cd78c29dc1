import { expect, test } from 'vitest';
import { call, eventually, ownRig, sharedRig } from '../support/rig.js';
import { post, request } from '../support/rpc.js';

const rig = sharedRig({
  policy: {
    allow: { tools: ['echo'], resources: ['doc://*'] },
    rules: [{ name: 'ops-see-env', effect: 'allow', tools: ['get-env'], who: ['group:ops'] }],
  },
});
const traceId = '4bf92f3577b34da6a3ce929d0e0e4736';
const traceparent = `00-${traceId}-00f067aa0ba902b7-01`;

test('a line has every documented field', async () => {
  const token = rig.postern.token({ groups: ['ops'], scope: 'a b', client_id: 'editor' });
  const started = Date.now();
  const answer = await rig.post(call('get-env'), { token, headers: { traceparent, 'x-forwarded-for': '192.0.2.1' } });
  const [line, ...more] = await rig.auditOf(answer);
  expect(more).toEqual([]);
  expect(line).toMatchObject({
    requestId: rig.upstream.received[0]?.headers['x-request-id'],
    server: 'test',
    decision: 'allow',
    reason: 'rule',
    rule: 'ops-see-env',
    user: 'alice',
    client: 'editor',
    groups: ['ops'],
    scopes: ['a', 'b'],
    auth: 'jwt',
    method: 'tools/call',
    type: 'tool',
    name: 'get-env',
    ip: '127.0.0.1',
    traceId,
  });
  expect(Date.parse(line.time)).toBeGreaterThanOrEqual(started);
  expect(await rig.metric('postern_policy_info', { server: 'test', hash: line.policy })).toBe(1);
});

test.for<[string, object, object]>([
  ['allow_list', { body: call('echo') }, { decision: 'allow' }],
  ['default', { body: call('get-env') }, { decision: 'deny', user: 'alice', name: 'get-env' }],
  ['protocol', { body: request('ping', { _meta: { traceparent } }) }, { method: 'ping', traceId }],
  ['protocol', { body: request('tools/list') }, { decision: 'allow', method: 'tools/list' }],
  ['protocol', { method: 'DELETE' }, { decision: 'allow', user: 'alice' }],
  ['unauthenticated', { body: call('echo'), token: 'bad' }, { decision: 'deny', user: null }],
])('one line with the reason %s for %j', async ([reason, options, fields]) => {
  expect(await rig.auditOf(await rig.send(options))).toMatchObject([{ reason, ...fields }]);
});

test('each URI of a listen has its line', async () => {
  const uris = ['doc://a/1', 'doc://a/2'];
  const answer = await rig.modern('subscriptions/listen', { notifications: { resourceSubscriptions: uris } });
  expect(await rig.auditOf(answer)).toMatchObject(uris.map((name) => ({ type: 'resource', name })));
});

test('the line is there by the time the upstream has the call', async () => {
  const held = rig.holdNext();
  const answer = rig.post(call('echo'));
  const server = await held;
  expect(rig.postern.audit().at(-1).requestId).toBe(server.req.headers['x-request-id']);
  server.end();
  await answer;
});

test("a caller's text can neither forge a line nor make one of any length", async () => {
  const name = 'a"}\n{"decision":"allow"}\r\u2028\\';
  expect(await rig.auditOf(await rig.post(call(name)))).toMatchObject([{ decision: 'deny', name }]);
  const lines = await rig.auditOf(await rig.post(call('x'.repeat(1_000_000))));
  expect(JSON.stringify(lines).length).toBeLessThan(20_000);
});

test('no credential or argument reaches the audit, the log, the metrics or an answer', async () => {
  const own = await ownRig({
    ownProcess: true,
    server: { headers: { Authorization: 'Bearer upstream-s3cret' } },
    config: { logLevel: 'debug', secret: 'session-sealing-s3cret', audit: undefined },
  });
  const tokens = [own.alice, own.postern.token({ exp: 1 }), own.postern.token({ aud: 'other' }), 'opaque-s3cret'];
  const answers = [];
  for (const token of tokens) {
    const headers = { cookie: 'session=cookie-s3cret' };
    answers.push(await post(`${own.url}?token=${token}`, call('echo', { password: 's3cret' }), { token, headers }));
  }
  answers.push(await own.post('{"password": s3cret}'));
  answers.push(await own.send({ headers: { authorization: 'Basic s3cret' } }));
  own.answerRaw({}, 'rejected upstream-s3cret', 401);
  answers.push(await own.post(call('echo')));
  await eventually(() => expect(own.postern.audit()).toHaveLength(answers.length));
  const metrics = await own.postern.metrics();
  await own.stop();

  const everything = JSON.stringify([own.postern.stdout(), own.postern.logs(), metrics, answers]);
  expect(everything).toContain('credential rejected');
  expect(everything).not.toContain('s3cret');
  for (const part of tokens.flatMap((token) => token.split('.'))) expect(everything).not.toContain(part);
});

const otherId = '0af7651916cd43dd8448eb211c80319c';
const context = { traceparent, tracestate: 'acme=1,other=b', baggage: 'tenant=a%20b;x=1,plan=free' };
test.for([
  ['headers', context, {}, traceId],
  ['_meta', {}, context, traceId],
  ['both, where the header wins', { traceparent: `00-${otherId}-00f067aa0ba902b7-01` }, context, otherId],
  ['_meta, beside an invalid header', { traceparent: 'nonsense' }, context, traceId],
  ['an invalid header', { traceparent: `00-${'0'.repeat(32)}-00f067aa0ba902b7-01` }, {}, null],
] as const)('trace context passes through and is audited, from %s', async ([, headers, _meta, expected]) => {
  const allowed = await rig.post(request('tools/call', { name: 'echo', _meta }), { headers });
  const denied = await rig.post(request('tools/call', { name: 'get-env', _meta }), { headers });
  expect(rig.upstream.received).toHaveLength(1);
  expect(rig.upstream.received[0]?.headers).toMatchObject(headers);
  expect(rig.upstream.received[0]?.message.params._meta).toEqual(_meta);
  expect(await rig.auditOf(allowed)).toMatchObject([{ decision: 'allow', traceId: expected }]);
  expect(await rig.auditOf(denied)).toMatchObject([{ decision: 'deny', traceId: expected }]);
});
