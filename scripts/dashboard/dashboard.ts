import { execFileSync } from 'node:child_process';
import { createRequire } from 'node:module';
import * as grafana from '@grafana/grafana-foundation-sdk/dashboard';
import { bars, DATASOURCE, health, lines, stat, table } from './panels.js';
import { callGrowth, count, denialShare, onReplicas, orZero, quantile, RANGE, SERVER, STEP } from './queries.js';

const DENIED = 'outcome="deny"';
const SHADOW = 'outcome="shadow"';
const UNAUTHENTICATED = `${DENIED},reason="unauthenticated"`;

const percentiles = (histogram: string) =>
  Object.fromEntries([50, 95, 99].map((percent) => [`p${percent}`, quantile(percent / 100, histogram)]));
const mostDenied = (outcome: string) =>
  `sort_desc(topk(50, ${count(outcome, RANGE, 'server, type, name, reason')} > 0))`;

const BY_TOOL = 'server, name';
const TOOLS = `${SERVER},type="tool"`;
const NEEDS_OUTCOMES = 'None, or audit.outcomes is off';
const ofTools = (counter: string, labels = TOOLS) => callGrowth(counter, RANGE, BY_TOOL, labels);
const perReplica = (query: string) => ({ '{{instance}}': onReplicas(query) });

const rows = {
  Overview: [
    stat('Denials', 'Refusals for any reason in the time range.', orZero(count(DENIED, RANGE))),
    stat('Denied share', 'Denials among all decisions in the time range.', denialShare(RANGE)).unit('percentunit'),
    stat('Shadow denials', 'Denials that shadow mode let through in the time range.', orZero(count(SHADOW, RANGE))),
    stat(
      'Authentication failures',
      'Requests without a valid credential in the time range.',
      orZero(count(UNAUTHENTICATED, RANGE)),
    ),
    health('Store', 'Down if any replica has lost the store.', `min(${onReplicas('postern_store_up')})`).noValue(
      'No store',
    ),
    health('Audit', 'Down if any replica cannot write its audit.', `min(${onReplicas('postern_audit_up')})`),
  ],
  Denials: [
    lines('Denial rate', 'Refusals per second.', 'reqps', {
      denied: `${orZero(count(DENIED, STEP))} / ${STEP.seconds}`,
    }).interval('1m'),
    lines('Denied share over time', 'Denials among all decisions.', 'percentunit', {
      denied: denialShare(STEP),
    }).interval('1m'),
    table('Most denied', 'The top 50 in the time range. The audit says who asked.', mostDenied(DENIED), 'Denials'),
    bars('Denials by reason', 'The same reasons as in the audit.', '{{reason}}', count(DENIED, STEP, 'reason')),
    bars(
      'Denials by tool',
      'A tool that neither the server has listed nor the policy names is "other".',
      '{{name}}',
      count(`${DENIED},type="tool"`, STEP, 'name'),
    ),
    bars('Denials by server', 'Summed over replicas.', '{{server}}', count(DENIED, STEP, 'server')),
    bars(
      'Authentication failures by server',
      'A client that signs in with OAuth starts with one. The log says why each failed.',
      '{{server}}',
      count(UNAUTHENTICATED, STEP, 'server'),
    ),
    bars(
      'Shadow denials by reason',
      'Requests that were let through in shadow mode.',
      '{{reason}}',
      count(SHADOW, STEP, 'reason'),
    ),
    table(
      'Would be denied',
      'What enforcing the policy would have refused in the time range.',
      mostDenied(SHADOW),
      'Shadow denials',
    ),
  ],
  Calls: [
    bars(
      'Calls by outcome',
      'How forwarded calls, reads and prompts ended.',
      '{{outcome}}',
      callGrowth('postern_calls_total', STEP, 'outcome'),
    ).noValue(NEEDS_OUTCOMES),
    table(
      'Slowest tools',
      'The mean time from forwarding to the answer, for the top 20 in the time range.',
      `sort_desc(topk(20, ${ofTools('postern_call_seconds_total')} / (${ofTools('postern_calls_total')} > 0)))`,
      'Mean seconds',
    ).noValue(NEEDS_OUTCOMES),
    table(
      'Failing tools',
      'Calls that ended in an error of any kind, for the top 20 in the time range.',
      `sort_desc(topk(20, ${ofTools('postern_calls_total', `${TOOLS},outcome=~".+_error"`)} > 0))`,
      'Errors',
    ).noValue(NEEDS_OUTCOMES),
  ],
  Traffic: [
    lines('Decisions', 'All decisions per second.', 'reqps', {
      '{{server}}': `sum by (server) (rate(postern_decisions_total{${SERVER}}[$__rate_interval]))`,
    }),
    lines(
      'Added latency',
      "Postern's own time, from a request's arrival until it is forwarded or refused.",
      's',
      percentiles('postern_added_latency_seconds'),
    ),
    lines(
      'Request duration',
      "Arrival to the end of the answer, with the upstream's time.",
      's',
      percentiles('postern_request_duration_seconds'),
    ),
    lines('Upstream errors', 'Requests per second that failed at the MCP server.', 'reqps', {
      '{{cause}}': `sum by (cause) (rate(postern_upstream_errors_total{${SERVER}}[$__rate_interval]))`,
    }).span(12),
    lines('Open streams', 'Event streams open to clients.', 'short', {
      '{{server}}': `sum by (server) (postern_open_streams{${SERVER}})`,
    })
      .span(12)
      .decimals(0),
    lines('Held calls', 'Calls that wait for a person to approve them.', 'short', {
      held: orZero(`sum(postern_held_calls{${SERVER}})`),
    })
      .span(24)
      .decimals(0),
  ],
  Replicas: [
    table(
      'Policy on each replica',
      'Replicas of one server should have the same hash.',
      `max by (server, namespace, pod, instance, hash) (postern_policy_info{${SERVER}})`,
    ),
    lines(
      'Policy reloads',
      'Since each replica started. After a failure the last good policy stays in force.',
      'short',
      {
        '{{result}}': `sum by (result) (${onReplicas('postern_policy_reloads_total')})`,
      },
    ).decimals(0),
    lines(
      'Store health',
      '1 while the replica is in step with the store, and with any ACL entries in MongoDB.',
      'short',
      {
        '{{instance}} {{source}}': onReplicas(
          '(postern_store_up or label_replace(postern_acl_source_up, "source", "MongoDB", "", ""))',
        ),
      },
    )
      .max(1)
      .decimals(0)
      .noValue('No store'),
  ],
  Sidecar: [
    lines(
      'Processor',
      "Cores that Postern's own process uses.",
      'short',
      perReplica('rate(process_cpu_seconds_total[$__rate_interval])'),
    ),
    lines('Memory', "Resident memory of Postern's own process.", 'bytes', perReplica('process_resident_memory_bytes')),
    lines(
      'Event loop delay',
      'The 99th percentile. Every request waits this much longer.',
      's',
      perReplica('nodejs_eventloop_lag_p99_seconds'),
    ),
    lines('Uptime', 'A drop is a restart.', 's', perReplica('(time() - process_start_time_seconds)')),
    lines('Signing keys', "1 while every replica has the issuer's keys, and they are not stale.", 'short', {
      '{{issuer}}': `min by (issuer) (${onReplicas('postern_keys_up')})`,
    })
      .max(1)
      .decimals(0)
      .noValue('No JWT issuer'),
    lines('Config not in force', 'Replicas whose config file differs from what they run with.', 'short', {
      'needs a restart': `sum(${onReplicas('postern_config_restart_needed')})`,
      'not applied': `sum(${onReplicas('postern_config_reload_failing')})`,
    }).decimals(0),
  ],
};

function build(): grafana.Dashboard {
  const dashboard = new grafana.DashboardBuilder('Postern')
    .uid('postern')
    .description('What Postern allows and denies, and how its replicas are doing.')
    .tags(['postern', 'mcp'])
    .time({ from: 'now-1h', to: 'now' })
    .refresh('30s')
    .tooltip(grafana.DashboardCursorSync.Crosshair)
    .withVariable(new grafana.DatasourceVariableBuilder('datasource').label('Data source').type('prometheus'))
    .withVariable(
      new grafana.QueryVariableBuilder('namespace')
        .label('Namespace')
        .datasource(DATASOURCE)
        .query('label_values(postern_open_streams, namespace)')
        .refresh(grafana.VariableRefresh.OnTimeRangeChanged)
        .multi(true)
        .includeAll(true)
        // Outside Kubernetes there is no such label.
        .allValue('.*')
        .current({ text: 'All', value: '$__all' }),
    )
    .withVariable(
      new grafana.QueryVariableBuilder('server')
        .label('Server')
        .datasource(DATASOURCE)
        .query('label_values(postern_open_streams, server)')
        .refresh(grafana.VariableRefresh.OnTimeRangeChanged)
        .sort(grafana.VariableSort.AlphabeticalAsc)
        .multi(true)
        .includeAll(true)
        .allValue('.+')
        .current({ text: 'All', value: '$__all' }),
    );
  let id = 0;
  for (const [title, panels] of Object.entries(rows)) {
    dashboard.withRow(new grafana.RowBuilder(title).id(++id));
    for (const panel of panels) dashboard.withPanel(panel.id(++id));
  }
  return dashboard.build();
}

/** Defaults that the builders write and `@grafana/schema` does not have. */
const NOT_IN_SCHEMA = new Set(['auto', 'auto_min', 'auto_count', 'footer']);

/** Laid out by Biome, so that `npm run lint` accepts the file as it is generated. */
export function dashboardJson(): string {
  const biome = createRequire(import.meta.url).resolve('@biomejs/biome/bin/biome');
  return execFileSync(process.execPath, [biome, 'format', '--stdin-file-path=postern.json'], {
    cwd: new URL('../../', import.meta.url),
    input: JSON.stringify(build(), (key, value) => (NOT_IN_SCHEMA.has(key) ? undefined : value), 2),
    encoding: 'utf8',
  });
}
