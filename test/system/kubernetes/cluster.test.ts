import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { apiServerOf } from '../../../src/identity/jwt/kubernetes.js';
import { call, ROOT } from '../../deploy/manifests-support.js';
import { apply as inject, objectsIn, sample } from '../../operator/inject/inject-support.js';
import type { Json } from '../../support/json.js';
import { post } from '../../support/rpc.js';
import { startUpstream } from '../../support/upstream.js';
import { createCluster, definitionOf, soon } from './cluster.js';
import { runSidecar, secretsIn } from './kubelet.js';
import { CHART, HELM, KUBECTL, named, VALUES } from './tools.js';

const cluster = createCluster();
const { helm, kubectl, get, apply, namespace, pods, run } = cluster;
const GUIDE = readFileSync(join(ROOT, 'docs/guides/kubernetes.md'), 'utf8');
const RESTRICTED = {
  runAsNonRoot: true,
  allowPrivilegeEscalation: false,
  capabilities: { drop: ['ALL'] },
  seccompProfile: { type: 'RuntimeDefault' },
};
const LIMITS = { limits: { cpu: '500m', memory: '256Mi' } };

let apiPort: number;
beforeAll(async () => {
  apiPort = await cluster.start();
  await kubectl('apply', '-k', join(ROOT, 'deploy/kubernetes/admission'));
});
afterAll(cluster.stop);

function file(name: string, content: string | object) {
  writeFileSync(join(cluster.home, name), typeof content === 'string' ? content : JSON.stringify(content));
  return name;
}

const yamlInGuide = (word: string) =>
  [...GUIDE.matchAll(/```yaml\n(.*?)```/gs)].find(([text]) => text.includes(word))[1];
const everythingIn = async (name: string) => (await get('-n', name, 'configmaps,secrets')).items;

test('Kustomize applies without the Prometheus CRDs and without a warning, and its pods are created', async () => {
  await namespace('kustomize');
  await kubectl('apply', '-n', 'kustomize', '-k', join(ROOT, 'deploy/kubernetes/redis'));
  await pods('kustomize', 3, 'app.kubernetes.io/name');
});

test("the chart installs with the guide's values, upgrades and rolls back", async () => {
  const definitions = [
    ...['PodMonitor', 'ServiceMonitor', 'PrometheusRule'].map((kind) =>
      definitionOf('monitoring.coreos.com', 'v1', kind),
    ),
    definitionOf('argoproj.io', 'v1alpha1', 'Rollout'),
  ];
  await apply(definitions);
  await kubectl('wait', '--for=condition=Established', 'crd', '--all');
  await namespace('chart');
  const values = file('values.yaml', yamlInGuide('podMonitor:'));
  const release = (...flags: string[]) =>
    helm('upgrade', '--install', 'mcp', CHART, '-n', 'chart', '-f', values, ...flags);
  const state = async () => {
    const { items } = await get('-n', 'chart', 'deployment/mcp', 'configmap/mcp-postern', 'secret/mcp-postern');
    return { template: items[0].spec.template, files: items[1].data, secret: items[2].data };
  };
  await release();
  await pods('chart', 1);
  const installed = await state();

  await release('--set', 'policy.mode=shadow');
  const withPolicy = await state();
  expect(parse(withPolicy.files['policy.yaml']).mode).toBe('shadow');
  expect(withPolicy.template).toEqual(installed.template);

  await release('--set', 'config.audit.arguments=true,redis.enabled=true,replicas=2');
  const upgraded = await state();
  expect(upgraded.secret).toEqual(installed.secret);
  const digestOf = ({ metadata }: Json) => metadata.annotations['postern/config'];
  await soon(async () => {
    const { items } = await get('-n', 'chart', 'pods', '-l', 'postern/guarded');
    expect(new Set(items.map(digestOf))).toEqual(new Set([installed.template, upgraded.template].map(digestOf)));
  });
  await pods('chart', 1, 'app.kubernetes.io/name=postern-redis');
  await get('-n', 'chart', 'pdb/mcp', 'ingress/mcp', 'podmonitor/mcp', 'prometheusrule/mcp', 'configmap/mcp-dashboard');

  await helm('rollback', 'mcp', '1', '-n', 'chart');
  expect(await state()).toEqual(installed);
  await kubectl('apply', '-n', 'kustomize', '-k', join(ROOT, 'deploy/kubernetes/monitoring'));
});

test("every sample's pods are created under a quota, and only the server has the pod's token", async () => {
  await namespace('prod', true);
  // A DaemonSet needs a node to make a pod for. This one is a record only.
  await apply([{ apiVersion: 'v1', kind: 'Node', metadata: { name: 'node' } }]);
  const samples = readdirSync(join(ROOT, 'test/fixtures/kubernetes')).map((name) => name.replace('.yaml', ''));
  const cases: [name: string, text: string, options?: object][] = [
    ...samples.map((name) => [name, sample(name)] as [string, string]),
    ['native', sample('quota'), { nativeSidecar: true }],
    ['daemons', sample('quota').replace('Deployment', 'DaemonSet')],
    ['stateful', sample('quota').replace('Deployment', 'StatefulSet')],
  ];
  const guarded = cases.flatMap(([name, text, options]) => {
    const items = objectsIn(text.replace(/(name|app): mcp/g, `$1: ${name}`));
    // The server must itself pass the quota and Pod Security. The rest is inject's work.
    const pod = items[0].spec.template.spec;
    pod.containers[0] = { resources: LIMITS, securityContext: RESTRICTED, ...pod.containers[0] };
    pod.tolerations = [{ operator: 'Exists' }];
    const list = JSON.stringify({ apiVersion: 'v1', kind: 'List', items });
    return objectsIn(inject(list, { networkPolicy: true, namespace: 'prod', ...options }).text);
  });
  await apply(guarded, '-n', 'prod');

  for (const { spec } of await pods('prod', cases.length)) {
    const holdsToken = ({ volumeMounts }) =>
      volumeMounts.some(({ name }) => JSON.stringify(named(spec.volumes, name)).includes('serviceAccountToken'));
    const containers = [...spec.containers, ...(spec.initContainers ?? [])];
    expect(containers.map((one) => [one.name, holdsToken(one)])).toEqual([
      ['server', true],
      ['postern', false],
    ]);
  }
});

test('the plugin guards a chart that knows nothing of Postern, and an upgrade without it is refused', async () => {
  await namespace('plugin', true);
  await helm('create', 'theirs');
  await run(HELM, ['plugin', 'install', join(ROOT, 'deploy/helm/plugin')]);
  const policy = 'apiVersion: networking.k8s.io/v1\nkind: NetworkPolicy\nmetadata: { name: theirs }\nspec:\n';
  const rule =
    '  podSelector: { matchLabels: { app.kubernetes.io/name: theirs } }\n  ingress: [{ ports: [{ port: http }] }]';
  file('theirs/templates/network-policy.yaml', policy + rule);
  file('policy.yaml', 'allow: { tools: [echo] }');
  const values = file('theirs.json', { securityContext: RESTRICTED, resources: LIMITS, service: { port: 3001 } });
  const upgrade = ['upgrade', '--install', 'theirs', './theirs', '-n', 'plugin', '-f', values];
  const plugin = (flags: string) => [...upgrade, '--post-renderer', 'postern', '--post-renderer-args', flags];
  const names = ['deployment/theirs', 'service/theirs', 'networkpolicy/theirs'];
  const specs = async () => (await get('-n', 'plugin', ...names)).items.map(({ spec }) => spec);

  expect((await run(HELM, plugin('--port=3001'))).ok).toBe(false);
  expect(readFileSync(join(cluster.home, '.cache/postern/helm.log'), 'utf8')).toMatch(/--strict.*--issuer/s);
  expect((await get('-n', 'plugin', 'deployments')).items).toEqual([]);

  const flags = /--post-renderer-args "(.*?)"/s.exec(GUIDE)[1].replaceAll('\\\n', '');
  await helm(...plugin(flags));
  const [pod] = await pods('plugin', 1);
  expect(pod.spec.containers.map(({ name }) => name)).toEqual(['theirs', 'postern']);
  expect((await get('-n', 'plugin', names[0])).metadata.annotations['postern/todo']).toContain('helm test');
  await helm(...plugin(flags), '--set', 'image.tag=2');
  const guarded = await specs();
  expect([guarded[1].ports[0].targetPort, guarded[2].ingress[0].ports[0].port]).toEqual(['postern', 'postern']);

  const refused = await run(HELM, upgrade);
  expect(refused).toMatchObject({ ok: false, stderr: expect.stringContaining('would take Postern away') });
  expect(await specs()).toEqual(guarded);
  await get('-n', 'plugin', 'configmap/theirs-postern');

  await kubectl('annotate', '-n', 'plugin', ...names, 'postern/unguard=true');
  await helm(...upgrade);
  expect(JSON.stringify(await specs())).not.toContain('postern');
});

test('the admission policy holds for each kind of workload, and lets other updates pass', async () => {
  const rollout = sample('quota').replace('apps/v1', 'argoproj.io/v1alpha1').replace('Deployment', 'Rollout');
  await apply(inject(rollout).text, '-n', 'default');
  const pod = '/spec/template/spec';
  const cases: [namespace: string, name: string, remove: string][] = [
    ['default', 'rollout/mcp', `${pod}/containers/1`],
    ['prod', 'daemonset/daemons', `${pod}/containers/1`],
    ['prod', 'statefulset/stateful', '/spec/template/metadata/labels/postern~1guarded'],
    ['prod', 'deployment/native', `${pod}/initContainers`],
  ];
  for (const [space, name, path] of cases) {
    const patch = JSON.stringify([{ op: 'remove', path }]);
    const { stderr } = await run(KUBECTL, ['patch', '-n', space, name, '--type=json', '-p', patch]);
    expect(stderr, name).toContain('would take Postern away');
  }
  await kubectl('label', '-n', 'prod', 'deployments,daemonsets,services,networkpolicies', '--all', 'team=a');
  await kubectl('label', '-n', 'kustomize', 'statefulsets,services,networkpolicies', '--all', 'team=a');
});

test("by the guide's recipe, a real ServiceAccount token is allowed or denied by its namespace", async () => {
  const upstream = await startUpstream();
  onTestFinished(() => upstream.close());
  await Promise.all(['tools', 'agents'].map((name) => namespace(name)));
  const recipe = parse(yamlInGuide('kubernetes: true'));
  // Stating the default paths lets the stand-in for the kubelet move them.
  const { caFile, tokenFile } = apiServerOf({ issuer: [] } as Json, {});
  Object.assign(recipe.config.auth.jwt[0], { caFile, tokenFile });
  await helm('install', 'mcp', CHART, '-n', 'tools', '-f', file('recipe.json', { ...VALUES, issuer: '', ...recipe }));
  const [pod] = await pods('tools', 1);
  const objects = await everythingIn('tools');
  const tokenOf = async (space: string, account: string, ...flags: string[]) =>
    (await kubectl('create', 'token', '-n', space, account, ...flags)).trim();
  const token = await tokenOf('tools', pod.spec.serviceAccountName);
  const env = { KUBERNETES_SERVICE_HOST: '127.0.0.1', KUBERNETES_SERVICE_PORT: String(apiPort) };
  const addresses = { '127.0.0.1:3001': new URL(upstream.url).host };
  const { url, output } = await runSidecar(objects, pod.spec, { ...secretsIn(objects), token }, addresses, env);

  const audience = `--audience=${parse(yamlInGuide('serviceAccountToken')).volumes[0].projected.sources[0].serviceAccountToken.audience}`;
  const echo = async (token: string) => post(url, call('echo'), { token });
  expect((await echo(await tokenOf('prod', 'default', audience))).json.error.code).toBe(403);
  // A token for the API server itself is not one for Postern.
  expect((await echo(await tokenOf('agents', 'default'))).status).toBe(401);
  expect(upstream.received.filter(({ message }) => message)).toEqual([]);
  expect((await echo(await tokenOf('agents', 'default', audience))).json).toHaveProperty('result');
  await soon(async () => expect(output()).toContain('"user":"system:serviceaccount:agents:default"'));
});
