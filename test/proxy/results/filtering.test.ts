import { expect, it } from 'vitest';
import { call, event, JSON_TYPE, notification, reply, SSE, sharedRig } from '../../support/rig.js';
import { request } from '../../support/rpc.js';
import { ALICES, ALL, asText, ERAS, officialClient, POLICY, resultOf } from './support.js';

const rig = sharedRig({ policy: POLICY, config: { limits: { listBytes: 1_000_000 } } });

it.each(ERAS)('filters for the official client of %s', async (era) => {
  const client = await officialClient(rig, era);
  expect(await client.callTool({ name: 'list_notes', arguments: {} })).toMatchObject(resultOf(ALICES));
});

it.each([
  ['its own request', call('list_notes')],
  ['another tool', call('read_note', { note: 'team/c' })],
  ['a ping', request('ping')],
])('filters a large result sent in answer to %s', async (_, message) => {
  const _meta = { padding: 'x'.repeat(300_000) };
  rig.answerWith({ _meta, ...resultOf(ALL) });
  expect((await rig.post(message)).json.result).toEqual({ _meta, ...resultOf(ALICES) });
  rig.answerRaw(SSE, event(reply({ _meta, ...resultOf(ALL) })));
  expect((await rig.post(message)).json.result).toEqual({ _meta, ...resultOf(ALICES) });
});

it('filters on a resumed stream, and in news of a task', async () => {
  const { client, server } = await rig.stream({ headers: { 'last-event-id': '1' } });
  server.write(event(reply(resultOf(ALL)), '2'));
  expect((await client.next()).json.result).toEqual(resultOf(ALICES));
  server.write(event(notification('notifications/tasks', { taskId: 'new', result: resultOf(ALL) })));
  expect((await client.next()).json.params.result).toEqual(resultOf(ALICES));
});

it("filters a task's result", async () => {
  rig.answerWith({ task: { taskId: 't' } });
  await rig.post(request('tools/call', { name: 'list_notes', task: {} }));
  rig.answerWith(resultOf(ALL));
  expect((await rig.post(request('tasks/result', { taskId: 't' }))).json.result).toEqual(resultOf(ALICES));
  rig.answerWith({ taskId: 't', status: 'completed', result: resultOf(ALL) });
  expect((await rig.modern('tasks/get', { taskId: 't' })).json.result.result).toEqual(resultOf(ALICES));
});

it.each([
  ['is not a JSON object', JSON.stringify(reply(asText('bob/b')))],
  ['not valid JSON', 'bob/b'],
  ['limits.listBytes', JSON.stringify(reply(resultOf({ ...ALL, padding: 'x'.repeat(600_000) })))],
])('answers 502: %s', async (cause, body) => {
  rig.answerRaw(JSON_TYPE, body);
  const { status, text } = await rig.post(call('list_notes'));
  expect([status, text]).toEqual([502, expect.stringContaining(cause)]);
  expect(text).not.toContain('bob/b');
});

it("passes the upstream's error page", async () => {
  rig.answerRaw({ 'content-type': 'text/plain' }, 'No such session', 404);
  expect(await rig.post(call('list_notes'))).toMatchObject({ status: 404, text: 'No such session' });
});
