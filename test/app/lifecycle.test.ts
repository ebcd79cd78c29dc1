import { once } from 'node:events';
import { expect, test } from 'vitest';
import { call, event, eventually, ownRig, reply } from '../support/rig.js';
import { modern } from '../support/rpc.js';
import { sendResult } from '../support/upstream.js';

test('readiness follows the upstream, and liveness does not', async () => {
  const rig = await ownRig();
  const statuses = async () => [(await rig.ops('/healthz')).status, (await rig.ops('/readyz')).status];
  await rig.upstream.close();
  expect(await statuses()).toEqual([200, 503]);
  expect(await rig.post(call('echo'))).toMatchObject({ status: 502, json: { id: 1, error: { code: 502 } } });

  await once(rig.upstream.server.listen(Number(new URL(rig.upstream.url).port), '127.0.0.1'), 'listening');
  await eventually(async () => expect(await statuses()).toEqual([200, 200]));
  expect((await rig.ops('/mcp')).status).toBe(404);
  expect(rig.upstream.received).toEqual([]);
  expect((await rig.post(call('echo'))).json).toHaveProperty('result');
});

test('on SIGTERM it is unready, idle streams end, calls finish, and the audit is whole', async () => {
  const rig = await ownRig({ config: { audit: undefined, shutdown: { timeout: '10m' } } });
  const idle = [await rig.stream(), await rig.stream(modern('subscriptions/listen'))];
  const streaming = await rig.stream({ body: call('streaming') });
  const held = rig.holdNext();
  const waiting = rig.post(call('waiting'));
  const server = await held;
  await rig.connect();
  const closed = once(rig.postern.process, 'close');

  rig.postern.process.kill('SIGTERM');
  for (const { client } of idle) expect(await client.ended).toBe('complete');
  expect((await rig.ops('/readyz')).status).toBe(503);
  expect((await rig.ops('/healthz')).status).toBe(200);
  // A call that is finishing may be waiting for the client's reply to an elicitation.
  expect((await rig.post(reply({ action: 'accept' }))).status).toBe(202);

  sendResult(server, { id: 1 }, { done: true });
  expect((await waiting).json.result).toEqual({ done: true });
  streaming.server.end(event(reply({ done: true })));
  expect((await streaming.client.next()).json.result).toEqual({ done: true });
  expect(await streaming.client.ended).toBe('complete');
  expect(await closed).toEqual([0, null]);
  expect(rig.postern.audit().map(({ requestId }) => requestId)).toEqual(
    rig.upstream.received.map(({ headers }) => headers['x-request-id']),
  );
});

test('at the deadline it exits, and tells the calls that were cut off', async () => {
  const rig = await ownRig({ ownProcess: true, config: { shutdown: { timeout: '1s' } } });
  const streaming = await rig.stream({ body: call('endless') });
  const held = rig.holdNext();
  const waiting = rig.post(call('endless'));
  await held;
  (await rig.connect()).socket.write(rig.httpText(call('half-sent')).slice(0, -1));
  expect(await rig.postern.stop()).toBe(0);
  expect(await waiting).toMatchObject({ status: 503, json: { id: 1, error: { code: 503 } } });
  expect((await streaming.client.next()).json).toMatchObject({ id: 1, error: { code: 503 } });
});

test('past limits.openRequests it answers 503 until one closes', async () => {
  const rig = await ownRig({ config: { limits: { openRequests: 1 } } });
  const { client } = await rig.stream();
  const answer = await rig.post(call('echo'));
  expect([answer.status, answer.json.error.message]).toEqual([503, expect.stringContaining('openRequests')]);
  expect(rig.upstream.received).toHaveLength(1);
  client.close();
  await eventually(async () => expect((await rig.post(call('echo'))).status).toBe(200));
});
