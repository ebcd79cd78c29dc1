import { expect, test } from 'vitest';
import { explainLogged, findLogged } from '../../../src/operator/explain/logged.js';
import { call, event, eventually, notification, SSE, sharedRig } from '../../support/rig.js';
import { request } from '../../support/rpc.js';
import { defaultHandler, sendResult } from '../../support/upstream.js';

const policy = {
  allow: { tools: ['run', 'write'] },
  rules: [{ effect: 'allow', tools: ['*'], when: 'tool.readOnly' }],
  require: [
    { tools: ['get'], args: { schema: true } },
    { tools: ['run'], call: { tool: 'args.name', args: 'args.arguments' } },
    { tools: ['write'], when: 'args.text != "x"' },
  ],
  rateLimits: [{ tools: ['rare'], limit: 1, window: '1h' }],
};
const rig = sharedRig({ policy });
const tool = (name, readOnlyHint, properties = {}) => ({
  name,
  annotations: { readOnlyHint },
  inputSchema: { properties },
});
const GET = tool('get', true, { n: { type: 'integer' } });

let callers = 0;
const newCaller = (sub = `user${++callers}`) => ({ token: rig.postern.token({ sub }) });
const received = (method) => rig.upstream.received.filter(({ message }) => message?.method === method);
const reason = async (caller, name, args?) => (await rig.post(call(name, args), caller)).json.error?.data.reason;
const offer = (tools) =>
  rig.upstream.respondWith((req, res, message) =>
    message?.method === 'tools/list'
      ? sendResult(res, message, { tools: tools(req.headers['x-forwarded-user']) })
      : defaultHandler(req, res, message),
  );

test('a list is filtered by its own annotations, with no request of its own', async () => {
  offer(() => [GET, tool('put', false)]);
  expect((await rig.post(request('tools/list'), newCaller())).json.result.tools).toEqual([GET]);
  expect(received('tools/list')).toHaveLength(1);
});

test('a client that never listed costs one list, and a warm call none', async () => {
  offer(() => [GET, tool('put', false), tool('both', true), tool('both', false)]);
  const caller = newCaller();
  expect(await Promise.all([reason(caller, 'get'), reason(caller, 'get', { n: 1 })])).toEqual([undefined, undefined]);
  const refused = [await reason(caller, 'put'), await reason(caller, 'new'), await reason(caller, 'both')];
  expect([...refused, await reason(caller, 'get', { n: 'x' })]).toEqual(['default', 'default', 'default', 'arguments']);
  expect([received('tools/list').length, received('tools/call').length]).toEqual([1, 2]);
});

test('each caller has their own definitions, and two lists do not keep invalidating each other', async () => {
  offer((user) => [tool('own', user === 'reader')]);
  const [reader, other] = [newCaller('reader'), newCaller()];
  const round = async () => [await reason(reader, 'own'), await reason(other, 'own')];
  for (let count = 0; count < 4; count++) expect(await round()).toEqual([undefined, 'default']);
  expect(received('tools/list').length).toBeLessThanOrEqual(3);
  expect(received('tools/call')).toHaveLength(4);
});

test.each([
  ["another caller's list", () => rig.post(request('tools/list'), newCaller())],
  ["Postern's own list for another caller", () => reason(newCaller(), 'get')],
  [
    'an announcement',
    async () => {
      rig.answerRaw(SSE, event(notification('notifications/tools/list_changed')));
      await rig.send();
    },
  ],
])('a change of annotation takes effect with %s', async (name, notice) => {
  const caller = newCaller();
  offer(() => [tool(name, true)]);
  expect(await reason(caller, name)).toBeUndefined();
  offer(() => [tool(name, false)]);
  await notice();
  offer(() => [tool(name, false)]);
  expect(await reason(caller, name)).toBe('default');
  expect(received('tools/call')).toHaveLength(1);
});

test('a list that fails gives 503, and nothing is forwarded', async () => {
  rig.answerRaw({}, '', 500);
  expect((await rig.post(call('get'), newCaller())).status).toBe(503);
  expect(received('tools/call')).toEqual([]);
});

test("a dispatcher's call names the inner tool in the audit, and uses up its rate limit", async () => {
  offer(() => [tool('rare', true), tool('put', false)]);
  const caller = newCaller();
  const lines = [];
  for (const name of ['put', 'rare', 'rare'])
    lines.push(...(await rig.auditOf(await rig.post(call('run', { name }), caller))));
  expect(lines.map(({ name, innerTools, reason }) => `${name} ${innerTools} ${reason}`)).toEqual([
    'run put default',
    'run rare allow_list',
    'run rare rate_limit',
  ]);
  expect(await reason(caller, 'rare')).toBe('rate_limit');
  expect(received('tools/call')).toHaveLength(1);
});

test('an open stream hears of a policy that reads other annotations', async () => {
  offer(() => [GET]);
  rig.answerWith({ protocolVersion: '2025-11-25', capabilities: { tools: { listChanged: true } } });
  await rig.post(request('initialize', { protocolVersion: '2025-11-25' }));
  const { client } = await rig.stream();
  rig.postern.writePolicy({ ...policy, rules: [{ ...policy.rules[0], when: '!tool.destructive' }] });
  await eventually(() => expect(client.text()).toContain('notifications/tools/list_changed'));
});

test('a policy on arguments alone lists the tools only when it reads JSON in a string', async () => {
  const reloads = () => rig.postern.logs().filter(({ msg }) => msg === 'policy reloaded').length;
  const before = reloads();
  rig.postern.writePolicy({ default: 'allow', require: [policy.require[2]] });
  await eventually(() => expect(reloads()).toBeGreaterThan(before));
  offer((user) => [tool('write', false, { text: user === 'plain' ? { type: 'string' } : {} })]);
  const [plain, other] = [newCaller('plain'), newCaller()];
  expect(await reason(plain, 'write', { text: 'a', more: '[]' })).toBeUndefined();
  expect(received('tools/list')).toEqual([]);
  expect([await reason(plain, 'write', { text: '[]' }), await reason(other, 'write', { text: '[]' })]).toEqual([
    undefined,
    'condition_error',
  ]);
  expect(received('tools/call')).toHaveLength(2);
});

test('the explanation of a logged malformed request gives its cause', async () => {
  const [{ requestId }] = await rig.auditOf(await rig.refused(() => rig.post('{"jsonrpc":"2.0","id":1,"id":2}')));
  const logged = await findLogged([`${rig.postern.dir}/audit.jsonl`], requestId, () => {});
  expect((await explainLogged(logged, undefined)).summary).toContain('Duplicate key "id"');
});
