import { spawnSync } from 'node:child_process';
import { expect, test, vi } from 'vitest';
import { ownFleet } from '../fleet/fleet.js';
import { ALLOWED, denied, SIGN_IN } from '../fleet/replica.js';
import { call, eventually } from '../support/rig.js';
import { post } from '../support/rpc.js';
import { dashboard, filled, panels, queryOf, startPrometheus, tempYaml } from './dashboard-support.js';

test('a real Prometheus shows one denial as one, and has data for every query', { timeout: 90_000 }, async () => {
  const approvals = [{ tools: ['pay'], by: ['user:root'], wait: '1h' }];
  const policy = { allow: { tools: ['echo', 'pay'] }, deny: { tools: ['get-env'] }, approvals };
  const fleet = await ownFleet({ replicas: 2, policy, config: { audit: { outcomes: true } } });
  const [first, second] = fleet.replicas;
  const alice = fleet.as('alice');
  const query = await startPrometheus(fleet.replicas.map(({ opsUrl }) => opsUrl));
  const panel = (title: string) => query(queryOf(title, 300));
  const shows = (title: string, rows: object[]) => eventually(async () => expect(await panel(title)).toEqual(rows));
  await vi.waitFor(async () => expect(await query('up == 1')).toHaveLength(2), { timeout: 40_000, interval: 200 });
  await shows('Denials', [{ value: 0 }]);

  for (let count = 0; count < 3; count++) await second.answers(alice, call('echo'), ALLOWED);
  await first.answers(alice, call('get-env'), denied('deny_list'));
  await shows('Denials', [{ value: 1 }]);
  await shows('Calls by outcome', [{ outcome: 'ok', value: 3 }]);
  await shows('Slowest tools', [{ server: 'test', name: 'echo', value: expect.any(Number) }]);
  await shows('Denied share', [{ value: 0.25 }]);
  await shows('Denial rate', [{ value: 1 / 300 }]);
  await shows('Denials by reason', [{ reason: 'deny_list', value: 1 }]);
  await shows('Denials by tool', [{ name: 'get-env', value: 1 }]);
  await shows('Denials by server', [{ server: 'test', value: 1 }]);

  await second.answers(undefined, call('echo'), SIGN_IN);
  await shows('Authentication failures', [{ value: 1 }]);
  await first.stream(alice);
  await shows('Open streams', [{ server: 'test', value: 1 }]);
  fleet.upstream.respondWith((req) => req.socket.destroy());
  expect((await post(first.url, call('echo'), { token: alice })).status).toBe(502);
  fleet.upstream.respondWith();
  await shows('Failing tools', [{ server: 'test', name: 'echo', value: 1 }]);
  await eventually(async () => expect((await panel('Upstream errors')).some(({ value }) => value > 0)).toBe(true));
  const held = post(second.url, call('pay'), { token: alice });
  await shows('Held calls', [{ value: 1 }]);
  await fleet.push({ ...policy, approvals: [] });
  await held;
  await shows('Held calls', [{ value: 0 }]);
  await fleet.push({ ...policy, mode: 'shadow' });
  const hashes = 'count(count_over_time(postern_policy_info[5m]))';
  await eventually(async () => expect(await query(hashes)).toEqual([{ value: 6 }]));
  await first.answers(alice, call('get-env'), ALLOWED);
  await shows('Shadow denials', [{ value: 1 }]);
  await shows('Denials', [{ value: 2 }]);
  expect(await panel('Policy on each replica')).toHaveLength(2);

  for (const { title, targets } of panels) {
    for (const { expr } of targets) {
      const values = (await query(filled(expr, 300))).map(({ value }) => value);
      expect(values.length > 0 && values.every(Number.isFinite), `${title}: ${values}`).toBe(true);
    }
  }
  const [, metric, label] = /^label_values\((\w+), (\w+)\)$/.exec(dashboard.templating.list.at(-1).query) ?? [];
  expect(await query(`count by (${label}) (${metric})`)).toEqual([{ server: 'test', value: 2 }]);
});

/** A sample a minute, and the second in which the series began. The count is for minutes 20 to 30. */
type Series = [values: string, began: number, instance?: string];

test.for<[string, number, ...Series[]]>([
  ['a new series', 1, ['_x25 1x5', 1490]],
  ['one that began before the window and was first scraped in it', 1, ['_x21 1x9', 1195]],
  ['one that was counted before the window', 0, ['_x19 1x11', 1130]],
  ['a restart that counts up to the same value', 2, ['_x22 1 1 stale', 1310], ['_x25 1x5', 1490]],
  ['a restart after old denials', 3, ['7x22 9 stale', 0], ['_x25 1x5', 1490]],
  ['two replicas, of which one is gone', 3, ['5x24 6x5', 0, 'a'], ['_x22 2 stale', 1310, 'b']],
  ['a short gap in scraping', 1, ['40x17 stale _x4 41x7', 0]],
  ['a long gap in scraping', 1, ['40x5 stale _x18 40 41x4', 0]],
  ['a Prometheus that starts with no history', 0, ['_x25 40x5', 0]],
])('%s counts as %i', ([, value, ...series]) => {
  const input_series = series.flatMap(([values, began, instance = 'a'], run) => {
    const labels = `{server="test",outcome="deny",instance="${instance}",run="${run}"}`;
    return [
      { series: `postern_outcomes_total${labels}`, values },
      {
        series: `postern_outcomes_first_timestamp_seconds${labels}`,
        values: values.replace(/(?<![x\d])\d+/g, `${began}`),
      },
    ];
  });
  const check = { expr: queryOf('Denials', 600), eval_time: '30m', exp_samples: [{ labels: '{}', value }] };
  expectQuery(input_series, check);
});

test.for<[string, number, string]>([
  ['a first call', 1, '_x25 1x5'],
  ['calls after earlier ones', 4, '7x22 9 11x7'],
  ['an old series after a gap in scraping', 0, '40x5 stale _x18 40x5'],
])('calls by outcome: %s', ([, value, values]) => {
  const input_series = [{ series: 'postern_calls_total{server="test",outcome="ok"}', values }];
  const exp_samples = value > 0 ? [{ labels: '{outcome="ok"}', value }] : [];
  expectQuery(input_series, { expr: queryOf('Calls by outcome', 600), eval_time: '30m', exp_samples });
});

test('store health shows MongoDB beside the store', () => {
  const values = { store_up: 1, acl_source_up: 0, open_streams: 0 };
  const input_series = Object.entries(values).map(([name, value]) => ({
    series: `postern_${name}{instance="a"${name === 'open_streams' ? ',server="test"' : ''}}`,
    values: `${value}x2`,
  }));
  const exp_samples = [
    { labels: 'postern_store_up{instance="a"}', value: 1 },
    { labels: 'postern_acl_source_up{instance="a",source="MongoDB"}', value: 0 },
  ];
  expectQuery(input_series, { expr: queryOf('Store health', 60), eval_time: '1m', exp_samples });
});

function expectQuery(input_series: object[], check: object) {
  const { file } = tempYaml({ tests: [{ interval: '1m', input_series, promql_expr_test: [check] }] });
  const run = spawnSync('promtool', ['test', 'rules', file], { encoding: 'utf8' });
  expect(run.status, run.error?.message ?? run.stdout + run.stderr).toBe(0);
}
