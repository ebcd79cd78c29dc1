import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';

const read = (name: string) => parse(readFileSync(`deploy/prometheus/${name}`, 'utf8'));
const alerts = read('alerts.yaml').groups[0].rules.flatMap(({ alert }) => alert ?? []);

test('promtool passes the tests of the rules', () => {
  const run = spawnSync('promtool', ['test', 'rules', 'deploy/prometheus/alerts.test.yaml'], { encoding: 'utf8' });
  expect(run.status, run.error?.message ?? run.stdout + run.stderr).toBe(0);
});

test.for<string>(alerts)('%s is seen firing and quiet, and has a runbook entry', (alert) => {
  const checks = read('alerts.test.yaml').tests.flatMap(({ alert_rule_test }) => alert_rule_test);
  const counts = checks.filter(({ alertname }) => alertname === alert).map(({ exp_alerts }) => exp_alerts.length);
  expect(new Set(counts)).toEqual(new Set([0, 1]));
  const { annotations } = read('alerts.yaml').groups[0].rules.find((rule) => rule.alert === alert);
  expect(annotations.runbook_url).toBe(`docs/operations/dashboard.md#${alert.toLowerCase()}`);
  expect(readFileSync('docs/operations/dashboard.md', 'utf8')).toContain(`### ${alert}`);
});
