import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { listen } from '../support/listen.js';
import {
  call,
  event,
  eventually,
  JSON_TYPE,
  named,
  notification,
  ownRig,
  reply,
  SSE,
  sharedRig,
} from '../support/rig.js';
import { openStream, request } from '../support/rpc.js';

const config = { keepAlive: '100ms' };
const rig = sharedRig({ config, policy: { default: 'allow', deny: { tools: ['secret'] } } });
const comments = (text: string) => text.match(/^: keep-alive\n\n/gm)?.length ?? 0;
const NEWS = notification('notifications/message', { data: 'news' });

test.each([{}, { body: call('slow') }])('a quiet stream gets comments between its events (%#)', async (options) => {
  const { client, server } = await rig.stream(options);
  await eventually(() => expect(comments(client.text())).toBeGreaterThan(1));
  server.write(event(NEWS));
  expect((await client.next()).json).toEqual(NEWS);
});

test('a slow list opens its stream, and is still filtered', async () => {
  const { client, server } = await rig.stream({ body: request('tools/list') });
  server.end(event(reply({ tools: named('echo', 'secret') })));
  expect((await client.next()).json.result.tools).toEqual(named('echo'));
  expect(client.text()).toMatch(/^: keep-alive/);
});

test.each([100, 200_000])('no comment lands inside an event of %i bytes that stalls', async (size) => {
  const { client, server } = await rig.stream({ body: call('slow') });
  const message = reply({ content: [{ type: 'text', text: 'x'.repeat(size) }] });
  const text = `id: 7\n${event(message)}`;
  for (const part of [text.slice(0, 6), text.slice(6, -20), text.slice(-20, -1)]) {
    server.write(part);
    await sleep(250);
  }
  server.write('\n');
  expect(await client.next()).toMatchObject({ id: '7', json: message });
  expect(client.text().replaceAll(': keep-alive\n\n', '')).toBe(text);
  expect(client.text()).toContain(text);
});

test('`off` sends none', async () => {
  const { client, server } = await (await ownRig({ config: { keepAlive: 'Off' } })).stream();
  await sleep(300);
  server.write(event(NEWS));
  await client.next();
  expect(client.text()).toBe(event(NEWS));
});

test("a route's event stream gets them between events only", async () => {
  let stream;
  const agent = await listen((_req, res) => {
    stream = res.writeHead(200, SSE);
    res.write('data: one\n');
  });
  onTestFinished(agent.close);
  const routes = [{ path: '/agent', url: new URL(agent.url).origin, who: ['authenticated'] }];
  const own = await ownRig({ config: { ...config, routes } });
  const client = await openStream(own.at('/agent/x'), { token: own.alice });
  onTestFinished(client.close);
  await sleep(300);
  stream.write('data: two\n\n');
  await eventually(() => expect(client.text()).toMatch(/^data: one\ndata: two\n\n: keep-alive\n\n/));
});

test('a listen request that is answered by an endless JSON body gets a 502 that says so', async () => {
  rig.upstream.respondWith((_req, res) => res.writeHead(200, JSON_TYPE).write('{"jsonrpc":"2.0","method":"a"}\n'));
  const { status, json } = await rig.modern('subscriptions/listen', { notifications: {} });
  expect([status, json.error.message]).toEqual([502, expect.stringContaining('text/event-stream')]);
});
