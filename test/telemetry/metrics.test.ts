import { Pool } from 'undici';
import { expect, onTestFinished, test } from 'vitest';
import { call, eventually, JSON_TYPE, named, ownRig, sharedRig } from '../support/rig.js';
import { request } from '../support/rpc.js';

const rig = sharedRig({
  policy: { allow: { tools: ['echo', 'get-*'], resources: ['doc://open/*'], methods: ['acme/*'] } },
});
const DECISIONS = 'postern_decisions_total';

test.for([
  'postern_decisions_total counter',
  'postern_shadow_denials_total counter',
  'postern_request_duration_seconds histogram',
  'postern_upstream_errors_total counter',
  'postern_open_streams gauge',
  'postern_policy_info gauge',
  'postern_policy_reloads_total counter',
  'process_resident_memory_bytes gauge',
])('%s is there from the start', async (metric) => {
  expect(await rig.postern.metrics()).toContain(`# TYPE ${metric}`);
});

test('decisions are counted and timed, and a scrape changes nothing', async () => {
  for (let count = 0; count < 3; count++) await rig.post(call('echo'));
  const labels = 'server="test",method="tools/call",type="tool",name="echo",decision="allow",reason="allow_list"';
  for (let scrape = 0; scrape < 2; scrape++) {
    expect(await rig.series(DECISIONS, { name: 'echo' })).toEqual([`${DECISIONS}{${labels}} 3`]);
  }
  expect(await rig.metric('postern_request_duration_seconds_count')).toBeGreaterThanOrEqual(3);
});

test('a tool has its own label only once the upstream has listed it', async () => {
  rig.answerWith({ tools: named('get-sum') });
  await rig.post(call('get-sum'));
  await rig.post(call('get-sum'));
  expect(await rig.series(DECISIONS, { name: 'get-sum' })).toEqual([]);
  await rig.post(request('tools/list'));
  await rig.post(call('get-sum'));
  expect(await rig.metric(DECISIONS, { name: 'get-sum' })).toBe(1);
});

test('a resource is labelled by the pattern that it matches', async () => {
  for (const uri of ['doc://open/a', 'doc://closed/a']) await rig.post(request('resources/read', { uri }));
  expect(await rig.metric(DECISIONS, { type: 'resource', name: 'doc://open/*', decision: 'allow' })).toBe(1);
  expect(await rig.metric(DECISIONS, { type: 'resource', name: 'other', decision: 'deny' })).toBe(1);
});

test('10,000 made-up names mint no label', { timeout: 120_000 }, async () => {
  const pool = new Pool(rig.at(''), { connections: 16 });
  onTestFinished(() => pool.close());
  const kinds = [
    (name: string) => call(name),
    (name: string) => call(`get-${name}`),
    (name: string) => request(name),
    (name: string) => request(`acme/${name}`),
    (name: string) => request('prompts/get', { name }),
    (name: string) => request('resources/read', { uri: `doc://open/${name}` }),
    (name: string) => request('resources/read', { uri: `${name}://a` }),
    (name: string) => request('tasks/get', { taskId: name }),
  ];
  const before = await rig.metric(DECISIONS);
  const headers = { ...JSON_TYPE, authorization: `Bearer ${rig.alice}` };
  await Promise.all(
    kinds.map(async (kind) => {
      for (let count = 0; count < 10_000 / kinds.length; count++) {
        const body = JSON.stringify(kind(`madeup${count}`));
        await (await pool.request({ path: '/mcp', method: 'POST', headers, body })).body.dump();
      }
    }),
  );
  expect(await rig.metric(DECISIONS)).toBe(before + 10_000);
  expect(await rig.postern.metrics()).not.toContain('madeup');
  expect((await rig.series(DECISIONS)).length).toBeLessThan(20);
});

test("added latency counts each request once, and leaves out the upstream's time", async () => {
  const own = await ownRig({ policy: { allow: { tools: ['echo'] } } });
  const added = (part: string) => own.metric(`postern_added_latency_seconds_${part}`);
  const held = own.holdNext();
  const answer = own.post(call('echo'));
  const upstream = await held;
  const whileHeld = await added('sum');
  expect(whileHeld).toBeGreaterThan(0);
  upstream.writeHead(202).end();
  await answer;
  expect(await added('sum')).toBe(whileHeld);
  await own.post(call('get-env'));
  await eventually(async () => expect(await own.metric('postern_request_duration_seconds_count')).toBe(2));
  expect(await added('count')).toBe(2);
});
