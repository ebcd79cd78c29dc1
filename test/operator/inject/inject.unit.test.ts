import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { configSchema } from '../../../src/config/schema/root.js';
import { apply, DEPLOYMENT, injected, MANIFEST, objectsIn, SERVICE } from './inject-support.js';

test.each(['Deployment', 'StatefulSet'])('keeps every line of a %s but the targetPort', (kind) => {
  const input = `---\n# empty\n---\n${MANIFEST}---\n`
    .replace('Deployment', kind)
    .replace('spec:\n', kind === 'StatefulSet' ? '$&  serviceName: files\n' : '$&');
  const { text, ConfigMap, pod, sidecar } = injected(input);
  const lines = text.split('\n');
  let at = -1;
  for (const line of input.replace('targetPort: 3001', 'targetPort: postern').split('\n')) {
    at = lines.indexOf(line, at + 1);
    expect(at, line).not.toBe(-1);
  }
  expect(ConfigMap.metadata).toEqual({ name: 'files-postern', namespace: 'tools' });
  expect(pod.volumes[0]).toEqual({ name: sidecar.volumeMounts[0].name, configMap: { name: 'files-postern' } });
});

test('points numeric, named and absent targetPorts at the sidecar, and no others', () => {
  const more = ['81, targetPort: mcp', '3001', '82, targetPort: 9000', '3001, protocol: UDP'];
  const { Service } = injected(MANIFEST + more.map((port) => `  - {port: ${port}}\n`).join(''));
  expect(Service.spec.ports.map((port) => port.targetPort)).toEqual(['postern', 'postern', 'postern', 9000, undefined]);
});

test.each([
  ['app: files', 'app: other'],
  ['tools', 'other'],
  ['  selector:\n    app: files\n', ''],
])('leaves alone a Service with %j changed to %j', (from, to) => {
  const service = SERVICE.replace(from, to);
  const { text, todo } = injected(`${DEPLOYMENT}---\n${service}`);
  expect(text).toContain(service);
  expect(todo).toContain('No Service here leads to Postern');
});

test('takes other ports when the pod uses 8080 and 9464', () => {
  const input = `${MANIFEST.replaceAll('3001', '8080')}  - port: 9464\n`;
  const { sidecar, ConfigMap } = injected(input, { port: 8080 });
  expect(sidecar.ports.map((port) => port.containerPort)).toEqual([8081, 9465]);
  expect(ConfigMap.data['postern.yaml']).toMatch(/listen: "\[::]:8081"\nops: "\[::]:9465"\n.*127.0.0.1:8080\/mcp/s);
});

test.each([
  ['&labels {app: files}', '*labels'],
  ['&labels {app: files}', '\n        <<: *labels'],
])('a selector %j that shares its labels by %j stays as it was', (selector, labels) => {
  const input = MANIFEST.replace('{app: files}', selector).replace(/labels:\n.*/, `labels: ${labels}`);
  expect(objectsIn(injected(input).text)).toEqual(objectsIn(apply(MANIFEST).text));
});

test('gives the same objects for any style of YAML or JSON, with or without anchors', () => {
  // A short argument, as the yaml package can garble a long one when it folds it.
  const input = MANIFEST.replace(/- \|\n.*/, '- serve');
  const items = objectsIn(input);
  const expected = objectsIn(apply(input).text);
  const style = fc.record({
    indent: fc.integer({ min: 2, max: 6 }),
    indentSeq: fc.boolean(),
    lineWidth: fc.constantFrom(0, 40, 80),
    collectionStyle: fc.constantFrom('any', 'block', 'flow'),
    defaultStringType: fc.constantFrom('PLAIN', 'QUOTE_DOUBLE', 'QUOTE_SINGLE'),
    aliasDuplicateObjects: fc.boolean(),
  });
  items[1].spec.selector = items[0].spec.template.metadata.labels;
  const list = { apiVersion: 'v1', kind: 'List', items };
  const property = fc.property(style, fc.boolean(), (options, asList) => {
    const text = (asList ? [list] : items).map((item) => stringify(item, options)).join('---\n');
    expect(objectsIn(injected(text).text)).toEqual(expected);
  });
  fc.assert(property, { seed: 5, numRuns: 30 });
  expect(JSON.parse(injected(JSON.stringify(list, null, 4)).text).items).toEqual(expected);
  const alone = JSON.parse(injected(JSON.stringify(items[0])).text).items;
  expect([alone[0].spec, ...alone.slice(1)]).toEqual([expected[0].spec, expected[2]]);
});

test('fills in keys that have no value', () => {
  const input = MANIFEST.replace('      containers:', '      volumes: # none\n$&').replace(
    '      labels:',
    '      annotations:\n$&',
  );
  expect(objectsIn(injected(input).text)).toEqual(objectsIn(apply(MANIFEST).text));
});

test('--name chooses among several, and the other stays as it was', () => {
  const other = DEPLOYMENT.replace('name: files', 'name: canary');
  const { text, todo } = injected(`${other}---\n${MANIFEST}`, { name: 'deployment/files' });
  expect(text.startsWith(other)).toBe(true);
  expect(todo).toContain('also selects tools/Deployment/canary');
});

test('lists the placeholders, and what still reaches the server', () => {
  const input = MANIFEST.replace('3001}', '3001, hostPort: 31}\n        livenessProbe: {tcpSocket: {port: mcp}}');
  const ingress = '---\n{apiVersion: networking.k8s.io/v1, kind: Ingress, metadata: {name: web, namespace: tools}}\n';
  const todo = apply(input + ingress).todo.join('\n');
  const topics = ['--issuer', '--policy', '--public-url', '--image', '--secret', 'NetworkPolicy', '127.0.0.1:3001'];
  for (const topic of [...topics, 'hostPort 31', 'livenessProbe', 'Ingress web']) expect(todo).toContain(topic);
});

test.each([
  [MANIFEST.replace("'files:1'", '{{ .Values.image }}'), {}, /app.yaml:17: .*Helm/],
  [`{{- if .Values.enabled }}\n${MANIFEST}{{- end }}\n`, {}, /app.yaml:1: .*Helm/],
  [MANIFEST.replace('files:1', 'files:{{ .Values.tag }}'), {}, /Helm/],
  [MANIFEST.replace('name: server', 'name: postern'), {}, /already has a container named postern/],
  [MANIFEST.replace('containers:', 'container:'), {}, /not valid: spec.template.spec.containers/],
  [MANIFEST.replace('{app: files}', '*nowhere'), {}, /app.yaml:9: /],
  [MANIFEST.replace('  name: files', '\tname: files'), {}, /indented with a tab/],
  [MANIFEST.replace('name: files', 'name: Files'), {}, /metadata.name: must be lower-case/],
  [MANIFEST, { name: 'other' }, /no workload named other/],
  [MANIFEST, { path: 'mcp' }, /--path/],
  [MANIFEST, { issuer: 'idp' }, /--issuer/],
  [MANIFEST, { publicUrl: 'example.com' }, /--public-url/],
  [MANIFEST, { policy: 'missing.yaml' }, /no such file/],
  [apply(MANIFEST).text, { port: 8080 }, /already guards 3001/],
])('refuses bad input %#', (text, options, message) => {
  expect(() => apply(text, options)).toThrow(message);
});

test('the server outlasts the sidecar', () => {
  const { sidecar, pod } = injected(MANIFEST);
  const drain = configSchema.shape.shutdown.parse({}).timeout / 1000;
  const serverWaits = pod.containers[0].lifecycle.preStop.sleep.seconds;
  expect(serverWaits).toBeGreaterThanOrEqual(Number(sidecar.lifecycle.preStop.exec.command[1]) + drain);
  expect(pod.terminationGracePeriodSeconds).toBeGreaterThan(serverWaits);
});
