import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { call, eventually, sharedRig } from '../support/rig.js';
import { modern, post, request } from '../support/rpc.js';

const rig = sharedRig({
  policy: {
    default: 'allow',
    deny: { tools: ['secret'] },
    rules: [{ effect: 'deny', tools: ['transfer'], when: 'args.amount > 1000' }],
  },
  config: { limits: { bodyBytes: '64KiB', jsonDepth: 16 } },
});

const envelope = (rest: string) => `{"jsonrpc":"2.0","id":1,${rest}}`;
const withParams = (params: string) => envelope(`"method":"tools/call","params":{${params}}`);
const nested = (depth: number) => JSON.parse('['.repeat(depth) + ']'.repeat(depth));

test.for<[string, unknown, number]>([
  ['no body', '', -32700],
  ['text', 'hello', -32700],
  ['JSON cut short', '{"jsonrpc":"2.0","id":1', -32700],
  ['two messages in a row', JSON.stringify(request('ping')) + JSON.stringify(call('secret')), -32700],
  ['a comment', withParams('"name":"echo"/*,"name":"secret"*/'), -32700],
  ['invalid UTF-8', Buffer.from(withParams('"name":"sec\xffret"'), 'latin1'), -32700],
  ['UTF-16', Buffer.from(JSON.stringify(call('secret')), 'utf16le'), -32700],
  ['a forbidden call in a batch', [request('ping'), call('secret')], -32600],
  ['a batch of one allowed call', [call('echo')], -32600],
  ['an empty batch', [], -32600],
  ['null', 'null', -32600],
  ['a key given twice', withParams('"name":"secret","name":"echo"'), -32600],
  ['a key given twice, once escaped', withParams('"name":"secret","n\\u0061me":"echo"'), -32600],
  ['a method given twice', envelope('"method":"tools/call","params":{"name":"secret"},"method":"ping"'), -32600],
  ['an argument given twice', withParams('"name":"transfer","arguments":{"amount":9999,"amount":1}'), -32600],
  ['name beside Name', withParams('"name":"echo","Name":"secret"'), -32600],
  ['a lone Name', withParams('"Name":"secret"'), -32600],
  ['a lone Method', envelope('"Method":"tools/call","params":{"name":"secret"}'), -32600],
  ['a Method in a reply', envelope('"result":{},"Method":"tools/call"'), -32600],
  ['paramſ', envelope('"method":"tools/call","params":{"name":"echo"},"paramſ":{"name":"secret"}'), -32600],
  ['a look-alike of an argument that a condition reads', call('transfer', { amount: 1, Amount: 9999 }), -32600],
  ['a call that is also a reply', { ...call('secret'), result: {} }, -32600],
  ['a name that is a list', request('tools/call', { name: ['secret'] }), -32600],
  ['a name with a NUL', call('secret\0'), -32600],
  ['params by position', request('tools/call', ['secret']), -32600],
  ['arguments as text', request('tools/call', { name: 'transfer', arguments: '{"amount":9999}' }), -32600],
  ['a call with no name', request('tools/call', {}), -32600],
  ['an id that is an object', { ...call('echo'), id: {} }, -32600],
])('400 for %s', async ([, body, code]) => {
  const answer = await rig.refused(() => rig.post(body));
  expect(answer).toMatchObject({ status: 400, json: { jsonrpc: '2.0', error: { code } } });
  expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'deny', reason: 'malformed' }]);
});

test.for([
  call('echo', { http_proxy: 'a', HTTP_PROXY: 'b', Name: 'c', name: 'd' }),
  call('transfer', { amount: 1, note: 'a', Note: 'b' }),
  call('echo', { deep: nested(13) }),
])('ordinary data passes: %j', async (body) => {
  expect((await rig.post(body)).json).toHaveProperty('result');
});

describe('the content type', () => {
  test.for<[Record<string, string | undefined>, RegExp]>([
    [{ 'content-type': 'text/plain' }, /content-type/i],
    [{ 'content-type': 'text/plain; application/json' }, /content-type/i],
    [{ 'content-type': 'application/json-seq' }, /content-type/i],
    [{ 'content-type': 'application/x-www-form-urlencoded' }, /content-type/i],
    [{ 'content-type': undefined }, /content-type/i],
    [{ 'content-type': 'application/json; charset=utf-7' }, /charset/i],
    [{ 'content-type': 'application/json; charset=utf-8; charset=utf-16' }, /charset/i],
    [{ 'content-encoding': 'br' }, /encoding/i],
    [{ 'transfer-encoding': 'gzip, chunked' }, /encoding/i],
  ])('415 for %j', async ([headers, cause]) => {
    const answer = await rig.refused(() => rig.post(call('secret'), { headers }));
    expect(answer.status).toBe(415);
    expect(answer.json.error.message).toMatch(cause);
  });

  test('415 for a compressed call', async () => {
    const body = gzipSync(JSON.stringify(call('secret')));
    const answer = await rig.refused(() => rig.post(body, { headers: { 'content-encoding': 'gzip' } }));
    expect(answer.status).toBe(415);
  });

  test.for(['application/json; charset=utf-8', 'Application/JSON;charset="UTF-8"'])('%s passes', async (type) => {
    expect((await rig.post(call('echo'), { headers: { 'content-type': type } })).json).toHaveProperty('result');
  });
});

describe('limits', () => {
  const large = call('echo', { text: 'x'.repeat(70_000) });
  test.for<[string, number, object, Record<string, string>]>([
    ['bodyBytes', 413, large, {}],
    ['bodyBytes', 413, large, { 'transfer-encoding': 'chunked' }],
    ['jsonDepth', 400, call('echo', { deep: nested(14) }), {}],
    ['headerBytes', 431, call('echo'), { 'x-padding': 'x'.repeat(70_000) }],
  ])('past %s is %i, naming the limit', async ([limit, status, body, headers]) => {
    const answer = await rig.refused(() => rig.post(body, { headers }));
    expect(answer.status).toBe(status);
    expect(answer.json.error.message).toContain(limit);
    const { requestId } = answer.json.error.data;
    expect(await rig.auditOf({ headers: { 'x-request-id': requestId } })).toMatchObject([{ reason: 'too_large' }]);
  });

  test('a body of exactly the limit passes', async () => {
    expect((await rig.post(JSON.stringify(call('echo')).padEnd(65_536))).json).toHaveProperty('result');
  });
});

describe('headers that mirror the body', () => {
  test.for<Record<string, string | string[] | undefined>>([
    { 'mcp-method': 'tools/list' },
    { 'mcp-method': undefined },
    { 'mcp-name': 'secret' },
    { 'mcp-name': ['echo', 'secret'] },
    { 'mcp-name': `=?base64?${btoa('secret')}?=` },
    { 'mcp-name': undefined },
    { 'mcp-protocol-version': '2025-11-25' },
  ])('-32020 for %j', async (headers) => {
    const answer = await rig.refused(() => rig.modern('tools/call', { name: 'echo' }, { headers }));
    expect(answer).toMatchObject({ status: 400, json: { id: 1, error: { code: -32020 } } });
  });

  test('they must agree in a 2025 request too', async () => {
    const answer = await rig.refused(() => rig.post(call('echo'), { headers: { 'mcp-name': 'secret' } }));
    expect(answer).toMatchObject({ status: 400, json: { error: { code: -32020 } } });
  });

  test.for(['echo', 'größe'])('%s passes where they agree, and they go upstream', async (name) => {
    expect((await rig.modern('tools/call', { name })).json).toHaveProperty('result');
    expect(rig.upstream.received[0]?.headers).toMatchObject(modern('tools/call', { name }).headers);
  });
});

describe('HTTP', () => {
  test.for(['/', '/admin', '/mcp/x', '/MCP', '//mcp', '/%6dcp', '/mcp;x', '/metrics', '/healthz', '/readyz'])(
    '404 for the path %s',
    async (path) => {
      const answer = await rig.refused(() => post(rig.at(path), call('echo'), { token: rig.alice }));
      expect(answer.status).toBe(404);
    },
  );

  test.for(['PUT', 'PATCH'])('405 for %s', async (method) => {
    expect((await rig.refused(() => rig.post(call('secret'), { method }))).status).toBe(405);
  });

  test.for(['GET', 'DELETE'])('a call as the body of a %s is refused', async (method) => {
    const headers = { 'transfer-encoding': 'chunked' };
    expect((await rig.refused(() => rig.post(call('secret'), { method, headers }))).status).toBe(400);
  });

  test.for([
    ['two framings', 'transfer-encoding: chunked\r\n'],
    ['two lengths', 'content-length: 2\r\n'],
    ['a header with no colon', 'nonsense\r\n'],
  ])('400 for %s', async ([, header]) => {
    await rig.refused(async () => {
      const { socket, text } = await rig.connect();
      socket.write(rig.httpText(call('echo'), header));
      await eventually(() => expect(text()).toMatch(/^HTTP\/1.1 400/));
    });
  });

  test('a body that is cut short goes nowhere', async () => {
    await rig.refused(async () => {
      const { socket } = await rig.connect();
      socket.end(rig.httpText(call('echo')).slice(0, -1));
      await eventually(() => expect(socket.closed).toBe(true));
    });
  });
});
