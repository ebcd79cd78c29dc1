import { expect, test } from 'vitest';
import { call, notification, sharedRig } from '../support/rig.js';
import { MODERN_VERSION, request } from '../support/rpc.js';

const rig = sharedRig({
  policy: {
    default: 'allow',
    allow: { methods: ['*'] },
    deny: { resources: ['file:///etc/*'] },
    require: [{ prompts: ['report'], when: 'args.dept == "public"' }],
  },
});
const reasonFor = async (attempt) => (await rig.refused(attempt)).json.error.data.reason;

test.each([
  'file:\\\\localhost\\etc\\a',
  'file:/\\localhost/etc/a',
  'file:\\/localhost/etc/a',
  'file://localhost\\etc/a',
])('a backslash cannot hide the host of %s', async (uri) =>
  expect(await reasonFor(() => rig.post(request('resources/read', { uri })))).toBe('ambiguous_uri'),
);

test.each(['resources/subscribe', 'tasks/result', 'Tools/Call', 'tools/call '])(
  'a pattern in `methods` does not admit %j under 2026-07-28',
  async (method) => {
    const headers = { 'mcp-method': method.trim() };
    const answer = await rig.refused(() => rig.modern(method, { uri: 'file:///etc/a' }, { headers }));
    expect(answer.json.error.code).toBe(method === method.trim() ? -32601 : -32020);
  },
);

test('a template cannot climb to a denied folder', async () => {
  const ref = { type: 'ref/resource', uri: 'file:///srv/..//../etc/{x}' };
  expect(await reasonFor(() => rig.post(request('completion/complete', { ref })))).toBe('ambiguous_uri');
});

test.each([
  ['hr', 'public'],
  ['public', 'hr'],
])('a completion of %s is judged on it and on the context, %s', async (value, dept) => {
  const ref = { type: 'ref/prompt', name: 'report' };
  const params = { ref, argument: { name: 'dept', value }, context: { arguments: { dept } } };
  expect(await reasonFor(() => rig.post(request('completion/complete', params)))).toBe('condition');
});

test("nobody reports on another's task", async () => {
  rig.answerWith({ task: { taskId: 't1' } });
  await rig.post(call('slow'));
  rig.upstream.respondWith();
  const status = notification('notifications/tasks/status', { taskId: 't1', status: 'cancelled' });
  expect(await reasonFor(() => rig.post(status, { token: rig.bob }))).toBe('session');
});

test('the version header alone makes the mirrored headers required', async () => {
  const answer = await rig.refused(() =>
    rig.post(call('echo'), { headers: { 'mcp-protocol-version': MODERN_VERSION } }),
  );
  expect(answer.json.error.code).toBe(-32020);
});

test.for([
  { content: [], tasks: [{ title: 'buy milk' }] },
  { content: [{ text: 'x'.repeat(300_000) }], task: 'done', tools: 3 },
])("a result that only shares a list's key arrives whole", async (result) => {
  rig.answerWith(result);
  expect((await rig.post(call('todo'))).json.result).toEqual(result);
});
