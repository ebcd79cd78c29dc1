import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { apply, DEPLOYMENT, injected, MANIFEST, objectsIn, sample } from './inject-support.js';

const CLOSE = { networkPolicy: true };
/** All but the placeholders. */
const obstacles = ({ blockers }) => blockers.filter((text) => !/--(issuer|public-url|policy)\)/.test(text));
const withObject = (apiVersion: string, kind: string, spec: object, text = MANIFEST) =>
  `${text}---\n${stringify({ apiVersion, kind, metadata: { name: 'theirs', namespace: 'tools' }, spec })}`;
const withPolicy = (spec: object) =>
  withObject('networking.k8s.io/v1', 'NetworkPolicy', { podSelector: { matchLabels: { app: 'files' } }, ...spec });
const tcp = (port) => ({ protocol: 'TCP', port });

describe('NetworkPolicies', () => {
  test("a new one admits Postern's ports and the pod's others, and not the server's", () => {
    const more = '3001}\n        - {containerPort: 9000}\n        - {containerPort: 3001, protocol: UDP}';
    const result = injected(MANIFEST.replace('3001}', more), CLOSE);
    expect(result.NetworkPolicy.spec).toEqual({
      podSelector: { matchLabels: { app: 'files' } },
      policyTypes: ['Ingress'],
      ingress: [{ ports: [tcp(8080), tcp(9464), tcp(9000), { protocol: 'UDP', port: 3001 }] }],
    });
    expect(obstacles(result)).toEqual([]);
    expect(obstacles(apply(MANIFEST))).toEqual([expect.stringContaining('--network-policy')]);
  });

  test('a new one spares a workload that has the same labels', () => {
    const cache = DEPLOYMENT.replace('name: files', 'name: cache').replace('3001', '6379');
    const { spec } = objectsIn(apply(`${MANIFEST}---\n${cache}`, { ...CLOSE, name: 'files' }).text).at(-1);
    expect(spec.podSelector.matchLabels).toEqual({ app: 'files', 'postern/guarded': 'true' });
  });

  test.each([{}, CLOSE])("the input's own is pointed at Postern, and none is added: %j", (options) => {
    const result = injected(sample('networkpolicy'), options);
    const policies = objectsIn(result.text).filter(({ kind }) => kind === 'NetworkPolicy');
    expect(policies.map(({ spec }) => spec.ingress)).toEqual([[{ ports: [{ port: 'postern' }] }]]);
    expect(obstacles(result)).toEqual([]);
    expect(result.todo).toContain('Admit Prometheus to port 9464');
  });

  const from = [{ podSelector: { matchLabels: { app: 'agent' } } }];
  const byExpression = { matchExpressions: [{ key: 'app', operator: 'NotIn', values: ['other'] }] };
  test.each([
    ['a number', { ingress: [{ from, ports: [tcp(3001), tcp(9)] }] }, [tcp('postern'), tcp(9)], false],
    ['an expression', { podSelector: byExpression, ingress: [{ from, ports: [tcp('mcp')] }] }, [tcp('postern')], false],
    ['no ports', { ingress: [{ from }] }, [tcp(8080), tcp(9464)], false],
    ['all of TCP', { ingress: [{ from, ports: [{ protocol: 'TCP' }] }] }, [{ protocol: 'TCP' }], true],
    [
      'a range',
      { ingress: [{ from, ports: [{ port: 3000, endPort: 3005 }] }] },
      [{ port: 3000, endPort: 3005 }, tcp('postern')],
      true,
    ],
    ['other pods too', { podSelector: {}, ingress: [{ from, ports: [tcp(3001)] }] }, [tcp(3001), tcp('postern')], true],
  ])('a rule with %s keeps its peers', (_, spec, ports, staysOpen) => {
    const result = injected(withPolicy(spec), CLOSE);
    expect(result.NetworkPolicy.spec.ingress).toEqual([{ from, ports }]);
    expect(obstacles(result)).toEqual(staysOpen ? [expect.stringContaining('still admits port 3001')] : []);
  });

  test.each([
    { policyTypes: ['Egress'] },
    { podSelector: { matchLabels: { app: 'other' } }, ingress: [{}] },
    { podSelector: { matchExpressions: [{ key: 'app', operator: 'DoesNotExist' }] }, ingress: [{}] },
  ])('%j does not close the port, so one is added', (spec) => {
    const input = withPolicy(spec);
    const { text, NetworkPolicy } = injected(input, CLOSE);
    expect(NetworkPolicy.metadata.name).toBe('files-postern');
    expect(objectsIn(text)[2]).toEqual(objectsIn(input)[2]);
  });
});

describe('scrapes', () => {
  const podMonitor = withObject('monitoring.coreos.com/v1', 'PodMonitor', {
    selector: { matchLabels: { app: 'files' } },
    podMetricsEndpoints: [{ port: 'mcp' }],
  });
  const annotations = '      annotations: {prometheus.io/scrape: "true", prometheus.io/port: "3001"}\n$&';

  test.each([
    ['ServiceMonitor', sample('servicemonitor'), 'endpoints: [{ port: http'],
    ['PodMonitor', podMonitor, '- port: postern'],
    ['annotation', MANIFEST.replace('      labels:', annotations), 'prometheus.io/port: "8080"'],
  ])('by %s are reported, and mended by --route', (by, input, mended) => {
    expect(obstacles(injected(input, CLOSE))).toEqual([expect.stringMatching(`${by}.*--route /metrics`)]);
    const result = injected(input, { ...CLOSE, route: ['/metrics'] });
    expect(obstacles(result)).toEqual([]);
    expect(result.config.routes).toEqual([{ path: '/metrics', url: 'http://127.0.0.1:3001/metrics', who: ['anyone'] }]);
    expect(result.text).toContain(mended);
  });

  test('of another port are no obstacle', () => {
    const input = sample('servicemonitor').replace(
      'ports: [{ name: http, port: 80,',
      'ports: [{ name: http, port: 9000 }, { name: mcp, port: 80,',
    );
    expect(obstacles(injected(input, CLOSE))).toEqual([]);
  });

  test.each(['/', '/mcp', '/mcp/x', 'metrics'])(
    '--route %s, which would expose MCP or is no path, is refused',
    (path) => {
      expect(() => apply(MANIFEST, { route: [path] })).toThrow(/--route/);
    },
  );

  test('a helm test that calls the Service is mentioned', () => {
    const hook = `---
{apiVersion: v1, kind: Pod, metadata: {name: ping, annotations: {helm.sh/hook: test}}, spec: {containers: [{args: ["files:80"]}]}}`;
    const result = apply(MANIFEST + hook, CLOSE);
    expect(result.todo.join()).toMatch(/helm test Pod ping.*--route/);
    expect(obstacles(result)).toEqual([]);
  });
});

test('objects that state no namespace are guarded with --namespace, and an obstacle without', () => {
  const input = sample('half-namespaced');
  expect(obstacles(injected(input, CLOSE))).toEqual([expect.stringMatching(/Service mcp is unchanged.*--namespace/)]);
  const result = injected(input, { ...CLOSE, namespace: 'prod' });
  expect([result.Service.spec.ports[0].targetPort, obstacles(result)]).toEqual(['postern', []]);
  expect(injected(input, { namespace: 'other' }).Service.spec.ports[0].targetPort).toBe('http');
});

test.each([
  ['hostNetwork', MANIFEST.replace('      containers:', '      hostNetwork: true\n$&')],
  ['hostPort', MANIFEST.replace('3001}', '3001, hostPort: 31}')],
  ['canary', `${MANIFEST}---\n${DEPLOYMENT.replace('name: files', 'name: canary')}`],
])('%s is a way around Postern', (word, input) => {
  expect(obstacles(apply(input, { ...CLOSE, name: 'files' }))).toEqual([expect.stringContaining(word)]);
});
