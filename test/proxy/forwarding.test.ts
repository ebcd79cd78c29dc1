import { describe, expect, test } from 'vitest';
import { call, eventually, JSON_TYPE, ownRig, sharedRig } from '../support/rig.js';
import { post, request } from '../support/rpc.js';

const rig = sharedRig({ config: { auth: { anonymous: true } } });
const sent = () => rig.upstream.received.at(-1)?.headers ?? {};

const FORGED = Object.fromEntries(
  ['X-Forwarded-User', 'X-Forwarded-Email', 'X-Forwarded-Groups', 'X-Postern-Trusted', 'X-Request-Id']
    .flatMap((name) => [name, name.replaceAll('-', '_'), name.replace('-', '_')])
    .map((name) => [name, 'forged']),
);

test.for([{}, { 'transfer-encoding': 'chunked' }])('the body goes byte for byte, with %j', async (headers) => {
  const args = `{"n":9007199254740993,"f":1.50e+2,"s":"é\\u00e9\\/😀","long":"${'ü'.repeat(200_000)}"}`;
  const body = ` {\r\n\t"params" : {"arguments":${args},"name":"\\u0065cho"},"id":1.0,"method":"tools/call","jsonrpc":"2.0"}\n`;
  expect((await rig.post(body, { headers })).status).toBe(200);
  expect(rig.upstream.received[0]?.body.equals(Buffer.from(body))).toBe(true);
});

test('a reply that needs no filtering comes back byte for byte', async () => {
  const body = '{ "id":9007199254740993, "jsonrpc":"2.0", "result":{"structuredContent":{"tools":[{"a":1.0}]}} }\n';
  rig.answerRaw({ ...JSON_TYPE, 'x-custom': 'kept' }, body);
  expect(await rig.post(call('echo'))).toMatchObject({ text: body, headers: { 'x-custom': 'kept' } });
});

test("the upstream is told who calls, and gets neither the credential nor the caller's query", async () => {
  const token = rig.postern.token({ email: 'alice@postern.test', groups: ['dev', 'ops'] });
  const headers = { ...FORGED, 'x-custom': 'kept', 'last-event-id': '7' };
  const answer = await post(`${rig.url}?access_token=${token}`, call('echo'), { token, headers });
  expect(sent()).toMatchObject({
    host: new URL(rig.upstream.url).host,
    'x-forwarded-user': 'alice',
    'x-forwarded-email': 'alice@postern.test',
    'x-forwarded-groups': 'dev,ops',
    'x-request-id': answer.headers['x-request-id'],
    'accept-encoding': 'identity',
    'x-custom': 'kept',
    'last-event-id': '7',
  });
  expect(JSON.stringify([sent(), rig.upstream.received[0]?.url])).not.toMatch(new RegExp(`forged|${token}`));
});

test.for([{}, { expect: '100-continue' }])("an anonymous caller's forged headers go, with %j", async (more) => {
  expect((await post(rig.url, call('echo'), { headers: { ...FORGED, ...more } })).status).toBe(200);
  expect(Object.values(sent())).not.toContain('forged');
  expect(sent()['x-forwarded-user']).toBeUndefined();
});

test('a client that waits for 100 Continue gets it, and its forged header still goes', async () => {
  const { socket, text } = await rig.connect();
  const [head, body] = rig
    .httpText(call('echo'), 'expect: 100-continue\r\nx-forwarded-user: root\r\n')
    .split('\r\n\r\n');
  socket.write(`${head}\r\n\r\n`);
  await eventually(() => expect(text()).toContain('100 Continue'));
  socket.write(String(body));
  await eventually(() => expect(text()).toContain('200 OK'));
  expect(sent()['x-forwarded-user']).toBe('alice');
});

test("Connection cannot remove Postern's headers, and no header changes what is asked", async () => {
  const overrides = { 'x-http-method-override': 'DELETE', mcp_session_id: 'theirs', mcp_name: 'secret' };
  await rig.post(call('echo'), { headers: { connection: 'x-forwarded-user, content-type', ...overrides } });
  expect(sent()).toMatchObject({ 'x-forwarded-user': 'alice', 'content-type': 'application/json' });
  expect(Object.keys(sent()).filter((name) => name in overrides)).toEqual([]);
});

test('a 24 KB token of a user in 500 groups works, and the headers stay bounded', async () => {
  const groups = Array.from({ length: 500 }, (_, index) => `group-${index}-`.padEnd(36, 'x'));
  const token = rig.postern.token({ groups });
  expect(token.length).toBeGreaterThan(24 * 1024);
  expect((await rig.post(call('echo'), { token })).json).toHaveProperty('result');
  expect(JSON.stringify(sent()).length).toBeLessThan(8192);
  expect(groups).toEqual(expect.arrayContaining(String(sent()['x-forwarded-groups']).split(',')));
});

test.for(['José 山田 😀', 'a\r\nx-injected: 1', ' alice', 'a,b', '%61'])('the name %j stays text', async (name) => {
  const token = rig.postern.token({ sub: name, groups: [name, 'dev'] });
  expect((await rig.post(call('echo'), { token })).json).toHaveProperty('result');
  expect(Object.values(sent()).join()).toMatch(/^[ -~]*$/);
  expect(decodeURIComponent(String(sent()['x-forwarded-user']))).toBe(name);
  expect(String(sent()['x-forwarded-groups']).split(',').map(decodeURIComponent)).toEqual([name, 'dev']);
});

test("configured headers replace the client's", async () => {
  const own = await ownRig({
    server: { headers: { Authorization: 'Bearer ${UPSTREAM_TOKEN}', 'X-Api-Key': 'key' } },
    env: { UPSTREAM_TOKEN: 'for-upstream' },
  });
  await own.post(call('echo'), { headers: { 'x-api-key': 'forged' } });
  expect(own.upstream.received[0]?.headers).toMatchObject({ authorization: 'Bearer for-upstream', 'x-api-key': 'key' });
});

test("forwardToken sends the one verified token, and passes the upstream's 401", async () => {
  const own = await ownRig({ server: { forwardToken: true } });
  own.answerRaw({ 'www-authenticate': 'Bearer error="invalid_token"' }, '', 401);
  const answer = await own.post(call('echo'), { headers: { authorization: [`Bearer ${own.alice}`, 'Bearer other'] } });
  expect(own.upstream.received[0]?.headers.authorization).toBe(`Bearer ${own.alice}`);
  expect(answer.status).toBe(401);
  expect(answer.headers['www-authenticate']).toContain('invalid_token');
});

describe('an upstream that fails', () => {
  test.for<[string, () => void]>([
    ['answers 401', () => rig.answerRaw({ 'www-authenticate': 'Bearer realm="inner"' }, '', 401)],
    ['redirects', () => rig.answerRaw({ location: `${rig.upstream.url}/v2` }, '', 307)],
    ['hangs up', () => rig.upstream.respondWith((req) => req.socket.destroy())],
    ['does not speak HTTP', () => rig.upstream.respondWith((req) => req.socket.end('nonsense\r\n\r\n'))],
    [
      'dies within its reply',
      () => rig.upstream.respondWith((_req, res) => res.writeHead(200, JSON_TYPE).write('{', () => res.destroy())),
    ],
  ])('502, counted, when it %s', async ([, arrange]) => {
    const before = await rig.metric('postern_upstream_errors_total');
    arrange();
    const answer = await rig.post(call('echo', {}, 'x'));
    expect(answer).toMatchObject({ status: 502, json: { id: 'x', error: { code: 502 } } });
    expect(Object.keys(answer.headers).join()).not.toMatch(/www-authenticate|location/);
    expect(rig.upstream.received).toHaveLength(1);
    expect(await rig.metric('postern_upstream_errors_total')).toBe(before + 1);
  });

  // A client starts a new session on 404, and does without a GET stream on 405.
  test.for<[number, string, string]>([
    [404, 'application/json', '{"jsonrpc":"2.0","id":null,"error":{"code":-32001,"message":"Session not found"}}'],
    [404, 'text/plain', 'Session [abc] not found'],
    [405, 'text/html', '<!--[if IE]><![endif]--><h1>Method Not Allowed</h1>'],
    [405, 'application/json', '{"status":405,"method":"GET"}'],
    [500, 'text/plain', 'Internal Server Error'],
  ])('its own %i as %s passes: %s', async ([status, type, text]) => {
    rig.answerRaw({ 'content-type': type }, text, status);
    expect(await rig.post(request('tools/list'))).toMatchObject({ status, text });
  });
});
