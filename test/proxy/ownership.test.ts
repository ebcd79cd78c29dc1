import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import type { Json } from '../support/json.js';
import { call, event, notification, ownRig, type Rig, reply, SSE, sharedRig } from '../support/rig.js';
import { request } from '../support/rpc.js';

const rig = sharedRig({ config: { auth: { anonymous: true } } });

async function openSession(on: Rig, token: string | undefined) {
  on.answerWith({}, { 'mcp-session-id': 'upstream-session' });
  const { headers } = await on.post(request('initialize'), { token });
  on.upstream.respondWith();
  return { 'mcp-session-id': String(headers['mcp-session-id']) };
}

describe('a session', () => {
  const uses = [{ body: call('echo') }, { body: reply({}) }, { method: 'GET' }, { method: 'DELETE' }];

  test.for(uses)('goes on under a refreshed token: %j', async (use) => {
    const headers = await openSession(rig, rig.alice);
    await rig.send({ ...use, headers, token: rig.postern.token({ scope: 'more', groups: ['new'] }) });
    expect(rig.upstream.received[1]?.headers['mcp-session-id']).toBe('upstream-session');
  });

  test.for(uses)('is 404 to anyone else, just as an unknown one: %j', async (use) => {
    const headers = await openSession(rig, rig.alice);
    await rig.post(call('echo'), { headers });
    const answers = [];
    for (const attempt of [
      { token: rig.bob, headers },
      { token: undefined, headers },
      { token: rig.bob, headers: { 'mcp-session-id': 'upstream-session' } },
      { token: rig.bob, headers: { 'mcp-session-id': 'unknown' } },
    ]) {
      const answer = await rig.refused(() => rig.send({ ...use, ...attempt }));
      expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'deny', reason: 'session' }]);
      answers.push(`${answer.status} ${answer.text.replace(answer.json.error.data.requestId, '')}`);
    }
    expect([...new Set(answers)]).toEqual([expect.stringMatching(/^404 /)]);
  });

  test("is not opened by altering or adding to one's own, nor by a 2026-07-28 request", async () => {
    const own = (await openSession(rig, rig.bob))['mcp-session-id'];
    for (const id of [`${own}2`, own.slice(0, -1), [own, 'theirs']]) {
      const headers = { 'mcp-session-id': id };
      expect((await rig.refused(() => rig.post(call('echo'), { token: rig.bob, headers }))).status).toBe(404);
    }
    const answer = await rig.refused(() => rig.modern('tools/list', {}, { headers: { 'mcp-session-id': own } }));
    expect(answer.status).toBe(404);
  });

  test('is shared by anonymous callers, who count as one', async () => {
    const headers = await openSession(rig, undefined);
    expect((await rig.post(call('echo'), { token: undefined, headers })).status).toBe(200);
    const token = rig.postern.token({ sub: 'anonymous' });
    expect((await rig.refused(() => rig.post(call('echo'), { token, headers }))).status).toBe(404);
  });

  test('holds on a replica with the same secret, and on no other', async () => {
    const options = { config: { secret: 'a-secret-that-replicas-share' } };
    const [first, second] = await Promise.all([ownRig(options), ownRig(options)]);
    const headers = await openSession(first, first.alice);
    expect((await second.post(call('echo'), { headers })).status).toBe(200);
    expect((await rig.refused(() => rig.post(call('echo'), { headers }))).status).toBe(404);
  });
});

const KNOWS_TASKS = {
  'io.modelcontextprotocol/clientCapabilities': { extensions: { 'io.modelcontextprotocol/tasks': {} } },
};

describe.for([
  {
    era: '2025-11-25',
    ask: (method: string, params: object, token: string) => rig.post(request(method, params), { token }),
    code: 403,
    created: (taskId: string) => ({ task: { taskId, status: 'working' } }),
    methods: ['tasks/get', 'tasks/result', 'tasks/cancel'],
    news: 'notifications/tasks/status',
  },
  {
    era: '2026-07-28',
    ask: (method: string, params: Json, token: string) =>
      rig.modern(method, { ...params, _meta: { ...params._meta, ...KNOWS_TASKS } }, { token }),
    // The tasks extension fixes the code for a task that does not exist.
    code: -32602,
    created: (taskId: string) => ({ resultType: 'task', taskId, status: 'working' }),
    methods: ['tasks/get', 'tasks/update', 'tasks/cancel'],
    news: 'notifications/tasks',
  },
])('a task under $era', ({ ask, code, created, methods, news }) => {
  async function startTask(token: string, as = 'JSON') {
    const taskId = randomUUID();
    if (as === 'SSE') rig.answerRaw(SSE, event(reply(created(taskId))));
    else rig.answerWith(created(taskId));
    expect((await ask('tools/call', { name: 'slow', task: {} }, token)).json.result).toEqual(created(taskId));
    rig.upstream.respondWith();
    return taskId;
  }
  const expectRefused = async (method: string, params: object) =>
    expect((await rig.refused(() => ask(method, params, rig.bob))).json.error).toMatchObject({
      code,
      data: { type: 'task', reason: 'session' },
    });

  test.for(['JSON', 'SSE'])('made in %s belongs to its caller; an unknown one is refused', async (as) => {
    const taskId = await startTask(rig.alice, as);
    for (const method of methods) {
      expect((await ask(method, { taskId }, rig.postern.token())).json).toHaveProperty('result');
      await expectRefused(method, { taskId });
      await expectRefused(method, { taskId: 'unknown' });
    }
  });

  test('is listed to, and heard of by, its owner alone', async () => {
    const tasks = [{ taskId: await startTask(rig.alice) }, { taskId: await startTask(rig.bob) }];
    rig.answerWith({ tasks });
    expect((await ask('tasks/list', {}, rig.bob)).json.result.tasks).toEqual([tasks[1]]);
    const { client, server } = await rig.stream({ token: rig.bob });
    server.write(tasks.map((task) => event(notification(news, task))).join(''));
    expect((await client.next()).json.params).toEqual(tasks[1]);
  });

  test('cannot be followed or joined by another', async () => {
    const taskId = await startTask(rig.alice);
    await expectRefused('subscriptions/listen', { notifications: { taskIds: [taskId] } });
    await expectRefused('tools/call', { name: 'echo', _meta: { 'io.modelcontextprotocol/related-task': { taskId } } });
  });

  test('does not change hands through a replay, or a tool that echoes its input', async () => {
    const taskId = await startTask(rig.alice);
    rig.answerRaw(SSE, event(reply(created(taskId))));
    await rig.send({ token: rig.bob, headers: { 'last-event-id': '1' } });
    rig.answerWith({ structuredContent: created(taskId) });
    await ask('tools/call', { name: 'echo' }, rig.bob);
    await expectRefused('tasks/get', { taskId });
  });
});
