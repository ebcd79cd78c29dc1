import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { request as undiciRequest } from 'undici';
import { describe, expect, test, vi } from 'vitest';
import { call, event, eventually, JSON_TYPE, notification, ownRig, reply, SSE, sharedRig } from '../support/rig.js';
import { modern, request } from '../support/rpc.js';

const rig = sharedRig();
const progress = (step: number) => notification('notifications/progress', { progressToken: 't', progress: step });
const listen = modern('subscriptions/listen', { notifications: { toolsListChanged: true } });
const KINDS = [
  ['GET', {}],
  ['listen', listen],
  ['call', { body: call('slow') }],
] as const;
const openStreams = () => rig.metric('postern_open_streams');

describe.for(KINDS)('a %s stream', ([, options]) => {
  test('flushes its headers and each event at once', async () => {
    const { client, server } = await rig.stream(options);
    expect(client.headers['x-accel-buffering']).toBe('no');
    for (const message of [progress(1), request('sampling/createMessage', {}, 9), progress(2)]) {
      server.write(event(message));
      expect((await client.next()).json).toEqual(message);
    }
    server.write(': keep-alive\n');
    await eventually(() => expect(client.text()).toContain(': keep-alive'));
    server.end(event(reply({})));
    expect(await client.ended).toBe('complete');
  });

  test('closes upstream when the client leaves', async () => {
    const { client, server } = await rig.stream(options);
    await eventually(async () => expect(await openStreams()).toBe(1));
    client.close();
    await once(server, 'close');
    await eventually(async () => expect(await openStreams()).toBe(0));
  });

  test('closes when the upstream dies, and does not look finished', async () => {
    const { client, server } = await rig.stream(options);
    server.destroy();
    const how = await client.ended;
    expect(how === 'aborted' || client.events.at(-1)?.json.error.code === 502).toBe(true);
    await eventually(async () => expect(await openStreams()).toBe(0));
  });
});

describe('connections', () => {
  test('a client that leaves before the answer takes the upstream request with it, and no socket is left', async () => {
    const own = await ownRig();
    own.upstream.server.keepAliveTimeout = 0;
    const held = own.holdNext();
    const { socket } = await own.connect();
    socket.write(own.httpText(call('slow')));
    const server = await held;
    socket.destroy();
    await once(server, 'close');
    await eventually(() => expect(own.upstream.openSockets()).toBe(0));
    expect(own.upstream.received).toHaveLength(1);
  });

  test('a client that leaves with pipelined requests frees them all', async () => {
    const own = await ownRig({ config: { limits: { openRequests: 3 }, shutdown: { timeout: '1s' } } });
    const held = [];
    own.upstream.respondWith((_req, res) => held.push(res));
    const { socket } = await own.connect();
    socket.write(own.httpText(call('slow')).repeat(3));
    await eventually(() => expect(held).toHaveLength(3));
    socket.destroy();
    await eventually(() => expect(held.map((res) => res.closed)).toEqual([true, true, true]));
    own.upstream.respondWith();
    await own.stream();
    expect((await own.post(call('echo'))).status).toBe(200);
  });

  test('pipelined requests that were refused hold no place once their connection has closed', async () => {
    const own = await ownRig({ config: { limits: { openRequests: 3 }, shutdown: { timeout: '1s' } } });
    const { socket } = await own.connect();
    socket.write(`${'GET /mcp HTTP/1.1\r\nhost: localhost\r\n\r\n'.repeat(5)}not HTTP\r\n\r\n`);
    await once(socket, 'close');
    await eventually(async () => expect((await own.post(call('echo'))).status).toBe(200));
  });

  test('Postern drops an idle connection itself, before the upstream would', async () => {
    const own = await ownRig();
    own.upstream.server.keepAliveTimeout = 0;
    for (const headers of [{}, { connection: 'keep-alive', 'keep-alive': 'timeout=3' }]) {
      own.answerWith({}, headers);
      expect((await own.post(call('echo'))).status).toBe(200);
      await eventually(() => expect(own.upstream.openSockets()).toBe(0));
    }
  });

  test.for(KINDS)('a %s that dies on a reused connection is never sent twice', async ([, options]) => {
    const used = new WeakSet();
    rig.upstream.respondWith((req, res) => {
      if (used.has(req.socket)) return req.socket.destroy();
      used.add(req.socket);
      return res.writeHead(202).end();
    });
    let sent = 0;
    await eventually(async () => {
      sent++;
      expect((await rig.send(options)).status).toBe(502);
    });
    expect(rig.upstream.received).toHaveLength(sent);
  });
});

describe('when the credential expires', () => {
  const shortLived = () => rig.postern.token({ exp: Math.ceil(Date.now() / 1000) + 2 });

  test('its GET and listen streams end, while its call finishes and other streams stay', async () => {
    const lasting = await rig.stream({ token: rig.postern.token({ exp: 2 ** 33 }) });
    const token = shortLived();
    const working = await rig.stream({ token, body: call('slow') });
    for (const { client, server } of [await rig.stream({ token }), await rig.stream({ token, ...listen })]) {
      expect(await client.ended).toBe('complete');
      await eventually(() => expect(server.closed).toBe(true));
    }
    await eventually(async () => expect((await rig.post(call('echo'), { token })).status).toBe(401));
    for (const { client, server } of [working, lasting]) {
      server.write(event(reply({ done: true })));
      expect((await client.next()).json.result).toEqual({ done: true });
    }
  });

  test('a GET that the upstream has not answered yet gets 401 with a challenge', async () => {
    void rig.holdNext();
    const answer = await rig.send({ token: shortLived() });
    expect(answer.status).toBe(401);
    expect(answer.headers['www-authenticate']).toMatch(/^Bearer resource_metadata=/);
  });
});

test.for([
  ['JSON', JSON_TYPE, '', ''],
  ['SSE', SSE, 'data: ', '\n\n'],
] as const)('a 200 MB reply as %s moves only as fast as the client reads', async ([, type, prefix, suffix]) => {
  const megabyte = Buffer.alloc(1024 * 1024, 'x');
  const [written, read] = [createHash('sha1'), createHash('sha1')];
  let pieces = 0;
  function* body() {
    const head = `${prefix}{"jsonrpc":"2.0","id":1,"result":{"content":[{"type":"text","text":"`;
    for (const piece of [head, ...Array(200).fill(megabyte), `"}]}}${suffix}`]) {
      pieces++;
      written.update(piece);
      yield piece;
    }
  }
  rig.upstream.respondWith((_req, res) =>
    pipeline(Readable.from(body(), { highWaterMark: 1 }), res.writeHead(200, type)),
  );
  const headers = { ...JSON_TYPE, authorization: `Bearer ${rig.alice}` };
  const answer = await undiciRequest(rig.url, { method: 'POST', headers, body: JSON.stringify(call('large')) });

  // Until the upstream has stood still for ten looks in a row.
  const looks: number[] = [];
  await vi.waitUntil(() => looks.push(pieces) > 10 && looks.at(-10) === pieces, { timeout: 20_000, interval: 30 });
  expect(pieces).toBeLessThan(100);
  for await (const chunk of answer.body) read.update(chunk);
  expect(pieces).toBe(202);
  expect(read.digest('hex')).toBe(written.digest('hex'));
});
