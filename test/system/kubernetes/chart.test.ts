import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PodMonitor, PrometheusRule } from '@kubernetes-models/prometheus-operator/monitoring.coreos.com/v1';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { ROOT, scratch } from '../../deploy/manifests-support.js';
import { injected, sample } from '../../operator/inject/inject-support.js';
import { CHART, find, HELM, named, podOf, render, template, toolsIn, VALUES } from './tools.js';

const read = (file: string) => readFileSync(join(ROOT, file), 'utf8');
const on = { enabled: true };

test('the chart, the Kustomize base and inject describe the same sidecar', async () => {
  const { sidecar, pod, config, Deployment } = injected(sample('sse'), {
    secret: 'postern',
    ...VALUES,
    transport: 'http',
  });
  const objects = await template({ existingSecret: 'postern' });
  const chart = podOf(objects);
  expect(named(chart.containers, 'postern')).toEqual(sidecar);
  expect(chart.volumes).toEqual(expect.arrayContaining(pod.volumes));
  expect(chart.containers[0].lifecycle).toEqual(pod.containers[0].lifecycle);
  expect(chart.terminationGracePeriodSeconds).toBe(pod.terminationGracePeriodSeconds);
  expect(parse(find(objects, 'ConfigMap', 'mcp-postern').data['postern.yaml'])).toEqual(config);

  // The base sets the user and switches the token off for the whole pod, since the pod is its own.
  const base = podOf(render('sidecar'));
  const { runAsNonRoot, seccompProfile } = base.securityContext;
  const [own] = base.containers;
  expect(base.automountServiceAccountToken).toBe(false);
  expect({ ...own, securityContext: { runAsNonRoot, seccompProfile, ...own.securityContext } }).toEqual({
    ...sidecar,
    volumeMounts: sidecar.volumeMounts.filter(({ name }) => name !== 'postern-token'),
  });
  expect(parse(read('deploy/kubernetes/sidecar/postern.yaml'))).toMatchObject({
    listen: config.listen,
    ops: config.ops,
  });
  const { matchLabels } = find(render('monitoring'), 'PodMonitor', 'postern').spec.selector;
  for (const { spec } of [Deployment, find(objects, 'Deployment', 'mcp')]) {
    expect(spec.template.metadata.labels).toMatchObject(matchLabels);
  }
});

test('the rules and the dashboard are those of deploy/prometheus and deploy/grafana', async () => {
  const objects = await template({ podMonitor: on, prometheusRule: on, dashboard: on });
  new PodMonitor(find(objects, 'PodMonitor', 'mcp')).validate();
  for (const rule of [
    find(objects, 'PrometheusRule', 'mcp'),
    find(render('monitoring'), 'PrometheusRule', 'postern'),
  ]) {
    new PrometheusRule(rule).validate();
    expect(rule.spec).toEqual(parse(read('deploy/prometheus/alerts.yaml')));
  }
  const { metadata, data } = find(objects, 'ConfigMap', 'mcp-dashboard');
  expect(metadata.labels.grafana_dashboard).toBe('1');
  expect(JSON.parse(data['postern.json'])).toEqual(JSON.parse(read('deploy/grafana/postern.json')));
});

test('runbookBase makes a link of every runbook_url', async () => {
  const objects = await template({ prometheusRule: { ...on, runbookBase: 'https://git.postern.test/postern/' } });
  const alerts = find(objects, 'PrometheusRule', 'mcp').spec.groups[0].rules.filter(({ alert }) => alert);
  expect(alerts.length).toBeGreaterThan(0);
  for (const { annotations } of alerts) {
    expect(annotations.runbook_url).toBe(`https://git.postern.test/postern/${annotations.runbook}`);
  }
});

test("every way in leads to Postern, which steps aside for the server's port", async () => {
  const objects = await template({
    publicUrl: 'https://mcp.postern.test:8443',
    server: { port: 8080 },
    httpRoute: { ...on, parentRefs: [{ name: 'gateway' }] },
    config: { shutdown: { timeout: '2m' } },
  });
  const pod = podOf(objects);
  expect(named(named(pod.containers, 'postern').ports, 'postern').containerPort).toBe(8081);
  const admitted = find(objects, 'NetworkPolicy', 'mcp').spec.ingress.map(({ ports, from }) => [ports[0].port, !from]);
  expect(admitted).toEqual([
    [8081, true],
    [9464, false],
  ]);
  const [{ port, targetPort }] = find(objects, 'Service', 'mcp').spec.ports;
  expect(targetPort).toBe('postern');
  expect(find(objects, 'HTTPRoute', 'mcp').spec).toMatchObject({
    hostnames: ['mcp.postern.test'],
    rules: [{ backendRefs: [{ name: 'mcp', port }] }],
  });
  expect([pod.containers[0].lifecycle.preStop.sleep.seconds, pod.terminationGracePeriodSeconds]).toEqual([125, 155]);
});

test('ServiceAccounts are admitted beside the issuer, and only Postern then gets a token', async () => {
  const cluster = { kubernetes: true, audience: 'mcp' };
  const objects = await template({ config: { auth: { jwt: [cluster] } } });
  const { auth } = parse(find(objects, 'ConfigMap', 'mcp-postern').data['postern.yaml']);
  expect(auth.jwt).toEqual([{ issuer: VALUES.issuer }, cluster]);
  const pod = podOf(objects);
  expect(JSON.stringify(named(pod.volumes, 'postern-token'))).toContain('serviceAccountToken');
  expect([pod.automountServiceAccountToken, pod.containers[0].volumeMounts.length]).toEqual([false, 1]);
});

test.each([
  [{ publicUrl: '' }, /Set publicUrl/],
  [{ publicUrl: 'mcp.example.com' }, /publicUrl/],
  [{ issuer: '' }, /Set issuer/],
  [{ server: { image: '' } }, /Set server.image/],
  [{ server: { port: null } }, /Set server.port/],
  [{ server: { port: 70_000 } }, /server\/port/],
  [{ server: { transport: 'stdio' } }, /Set server.command/],
  [{ polcy: {} }, /polcy/],
  [{ config: { listen: ':80' } }, /Remove config.listen/],
  [{ config: { auth: { jwt: [{ issuer: 'https://b.test/' }] } } }, /userPrefix/],
  [{ httpRoute: on }, /parentRefs/],
  // Without its file, Skillport's rule is that everyone reads.
  [{ policy: { include: [{ skillport: 'access.json' }] } }, /access.json is not in/],
  [{ policy: 'pins: tools.lock.json' }, /tools.lock.json is not in the pod/],
  [{ policy: { include: [{ operations: 'acl/ops.json' }] }, files: { 'ops.json': '{}' } }, /acl.ops.json is not in/],
  [{ issuer: '', config: { auth: { jwt: [{ issuer: VALUES.issuer, caFile: 'ca.crt' }] } } }, /ca.crt is not in/],
])('refuses %j', (values, message) => expect(template(values)).rejects.toThrow(message));

test('takes the files that are named from `files`, or from a volume', async () => {
  const files = { 'ops.json': '{}', 'ca.crt': 'certificate' };
  const objects = await template({
    issuer: '',
    policy: {
      pins: 'locks/tools.json',
      include: [{ operations: './ops.json' }, { skillport: 'https://git.postern.test/access.json' }],
    },
    config: { auth: { jwt: [{ issuer: VALUES.issuer, caFile: 'ca.crt', tokenFile: '/etc/idp/token' }] } },
    volumeMounts: [{ name: 'locks', mountPath: '/etc/postern/locks' }],
    files,
  });
  expect(find(objects, 'ConfigMap', 'mcp-postern').data).toMatchObject(files);
});

test('passes helm lint', async () => {
  const output = await toolsIn(scratch()).cleanly(HELM, ['lint', '--strict', CHART, '-f', '-'], JSON.stringify(VALUES));
  expect(output).toContain('0 chart(s) failed');
});
