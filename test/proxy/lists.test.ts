import { setImmediate as nextTurn } from 'node:timers/promises';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { call, event, JSON_TYPE, named, notification, reply, SSE, sharedRig } from '../support/rig.js';
import { request } from '../support/rpc.js';

const rig = sharedRig({
  policy: {
    allow: { tools: ['open*'], prompts: ['open*'], resources: ['doc://open/*'] },
    rules: [
      { effect: 'allow', tools: ['hidden'], who: ['user:bob'] },
      { effect: 'allow', tools: ['sometimes'], when: 'args.n < 5' },
      { effect: 'deny', tools: ['open'], when: 'args.n > 5' },
    ],
  },
  config: { limits: { listBytes: '1MiB' } },
});

const shown = { name: 'open', description: 'é😀' };
const list = reply({ tools: [{ name: 'hidden' }, shown] });
const text = JSON.stringify(list);
const filtered = reply({ tools: [shown] });
const listTools = () => rig.post(request('tools/list'));

describe.for(['JSON', 'SSE'])('as %s', (as) => {
  test.for<[string, string, object, object]>([
    ['tools/list', 'tools', { name: 'open' }, { name: 'hidden' }],
    ['prompts/list', 'prompts', { name: 'open' }, { name: 'hidden' }],
    ['resources/list', 'resources', { uri: 'doc://open/a' }, { name: 'open', uri: 'doc://hidden/a' }],
    ['resources/templates/list', 'resourceTemplates', { uriTemplate: 'doc://open/{a}' }, { uriTemplate: 'doc://{a}' }],
  ])('%s is filtered and made private', async ([method, key, kept, hidden]) => {
    const message = reply({ [key]: [hidden, kept, hidden], cacheScope: 'public', ttlMs: 5 });
    const headers = { ...(as === 'SSE' ? SSE : JSON_TYPE), 'cache-control': 'public, max-age=60', etag: '"all"' };
    rig.answerRaw(headers, as === 'SSE' ? event(message) : JSON.stringify(message));
    for (const answer of [await rig.post(request(method)), await rig.modern(method)]) {
      expect(answer.json).toEqual(reply({ [key]: [kept], cacheScope: 'private', ttlMs: 5 }));
      expect(answer.headers['cache-control']).not.toContain('public');
      expect(answer.headers.etag).toBeUndefined();
    }
  });
});

test('each caller sees what they could use, with some arguments', async () => {
  rig.answerWith({ tools: named('open', 'hidden', 'sometimes', 'never') });
  expect((await listTools()).json.result.tools).toEqual(named('open', 'sometimes'));
  const { json } = await rig.post(request('tools/list'), { token: rig.bob });
  expect(json.result.tools).toEqual(named('open', 'hidden', 'sometimes'));
});

test('a page whose items are all hidden is [] with its cursor and a correct length', async () => {
  rig.answerWith({ tools: named('hidden', 'never'), nextCursor: 'pagé 2' });
  const answer = await listTools();
  expect(answer.json.result).toEqual({ tools: [], nextCursor: 'pagé 2' });
  expect(answer.headers['content-length']).toBe(String(Buffer.byteLength(answer.text)));
});

test('unknown fields and large numbers survive exactly', async () => {
  const kept = '{"name":"open","inputSchema":{"maximum":9007199254740993,"x":1.0e2},"__proto__":{"2":"\\u00e9","1":0}}';
  const around = (items: string) =>
    `{"id":9007199254740993,"x":-0,"jsonrpc":"2.0","result":{"tools":[${items}],"y":1.0}}`;
  rig.answerRaw(JSON_TYPE, around(`{"name":"hidden"},${kept}`));
  expect((await listTools()).text).toBe(around(kept));
});

describe('an event stream', () => {
  const plain = event(list, 'e2');
  const multiLine = `id: e2\n${JSON.stringify(list, null, 1).replace(/^/gm, 'data: ')}\n\n`;
  const progress = event(notification('notifications/progress', { progress: 1 }), 'e1');

  test.for<[string, string, string[]]>([
    ['a notification first', progress + plain, ['e1', 'e2']],
    ['an empty event first', `id: e1\nretry: 500\ndata: \n\n${plain}`, ['e1', 'e2']],
    ['a comment first', `: hello\n\n${plain}`, ['e2']],
    ['CRLF', (progress + plain).replaceAll('\n', '\r\n'), ['e1', 'e2']],
    ['bare CR', (progress + plain).replaceAll('\n', '\r'), ['e1', 'e2']],
    ['a byte-order mark', `\ufeffdata:${text}\nid: e2\n\n`, ['e2']],
    ['multi-line data', multiLine, ['e2']],
    ['an escaped key', plain.replace('"tools"', '"t\\u006fols"'), ['e2']],
  ])('with %s is filtered, and keeps its ids', async ([, body, ids]) => {
    rig.answerRaw({ 'content-type': 'text/event-stream; charset=utf-8' }, body);
    const answer = await listTools();
    expect(answer.json).toEqual(filtered);
    expect(answer.events.map(({ id }) => id)).toEqual(ids);
    expect(answer.text).not.toContain('hidden');
  });

  test('split at every byte is filtered', async () => {
    rig.upstream.respondWith(async (_req, res) => {
      res.writeHead(200, SSE);
      // Each write is an HTTP chunk of its own, and so reaches the filter alone.
      for (const byte of Buffer.from(`\ufeff${progress}${multiLine}`.replaceAll('\n', '\r\n'))) {
        res.write(Buffer.of(byte));
        await nextTurn();
      }
      res.end();
    });
    expect((await listTools()).events).toMatchObject([{ id: 'e1' }, { id: 'e2', json: filtered }]);
  });

  test('that ends without its blank line is filtered', async () => {
    rig.answerRaw(SSE, `data: ${text}`);
    expect((await listTools()).text.trim()).toBe(`data: ${JSON.stringify(filtered)}`);
  });

  test('whose list turns out unreadable after it began ends in an error', async () => {
    rig.answerRaw(SSE, `${progress}data: ${text.slice(0, -1)}\n\n`);
    const answer = await listTools();
    expect(answer.json).toMatchObject({ id: 1, error: { code: 502 } });
    expect(answer.text).not.toContain('hidden');
  });
});

test.for<[string, object, string | Buffer]>([
  ['compressed', { ...JSON_TYPE, 'content-encoding': 'gzip' }, gzipSync(text)],
  ['compressed without saying so', JSON_TYPE, gzipSync(text)],
  ['JSON labelled as SSE', SSE, text],
  ['JSON after a space, labelled as SSE', SSE, ` ${text}`],
  ['SSE labelled as JSON', JSON_TYPE, event(list)],
  ['labelled as text', { 'content-type': 'text/plain' }, text],
  ['not labelled', {}, text],
  ['after a byte-order mark', JSON_TYPE, `\ufeff${text}`],
  ['in UTF-16', { 'content-type': 'application/json; charset=utf-16le' }, Buffer.from(text, 'utf16le')],
  ['cut short', JSON_TYPE, text.slice(0, -1)],
  ['in a batch', JSON_TYPE, `[${text}]`],
  ['an object', JSON_TYPE, JSON.stringify(reply({ tools: { hidden: {} } }))],
  ['empty', JSON_TYPE, ''],
])('a list that is %s is filtered, or 502', async ([, headers, body]) => {
  rig.answerRaw(headers, body);
  const { status, json } = await listTools();
  const error = { code: 502, message: expect.not.stringContaining('hidden'), data: expect.anything() };
  expect([status, json]).toEqual(status === 200 ? [200, filtered] : [502, { jsonrpc: '2.0', id: 1, error }]);
});

test('a list past limits.listBytes is 502, naming the limit', async () => {
  rig.answerWith({ tools: [{ name: 'open', description: 'x'.repeat(1024 * 1024) }] });
  const { status, json } = await listTools();
  expect([status, json.error.message]).toEqual([502, expect.stringContaining('listBytes')]);
});

describe('a list that travels elsewhere', () => {
  test('is filtered on a resumed stream', async () => {
    const { client, server } = await rig.stream({ headers: { 'last-event-id': 'e1' } });
    server.write(event(reply({ ...list.result, cacheScope: 'public' }), 'e2'));
    const { id, json } = await client.next();
    expect([id, json]).toEqual(['e2', reply({ ...filtered.result, cacheScope: 'private' })]);
  });

  test.for<[string, object, string, number]>([
    ['JSON', JSON_TYPE, text, 200],
    ['SSE', SSE, event(list), 200],
    ['an error status', JSON_TYPE, text, 500],
  ])('is filtered in the reply to another request that reused the id, with %s', async ([, headers, body, status]) => {
    rig.answerRaw(headers, body, status);
    for (const message of [call('open', { n: 1 }), request('ping'), request('prompts/list')]) {
      expect((await rig.post(message)).json).toEqual(filtered);
    }
  });

  test('does not slip through behind a large field', async () => {
    const { client, server } = await rig.stream();
    server.end(event(reply({ _meta: { padding: 'x'.repeat(500_000) }, ...list.result })));
    await client.ended;
    expect(client.text().includes('hidden')).toBe(false);
  });
});
