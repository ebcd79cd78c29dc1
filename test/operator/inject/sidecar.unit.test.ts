import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { loadConfig } from '../../../src/config/load.js';
import { folderWith } from '../../config/support.js';
import { createSigner } from '../../support/tokens.js';
import { apply, injected, MANIFEST, objectsIn, sample } from './inject-support.js';

/** Returns the path of the first file. */
function written(files: Record<string, string>) {
  const folder = folderWith();
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text);
  }
  return join(folder, Object.keys(files)[0]);
}

const loaded = (data, env = {}) => loadConfig(join(folderWith(data), 'postern.yaml'), env);
const inPod = (setting: string) => MANIFEST.replace('      containers:', `      ${setting}\n$&`);
const tokenSources = ({ volumes }) =>
  volumes.find(({ name }) => name === 'postern-token').projected.sources.flatMap(Object.keys);
const LOCK = JSON.stringify({ version: 1, tools: [] });

test('what is left to do is in an annotation of the workload', () => {
  const { Deployment, todo } = injected(MANIFEST);
  expect(Deployment.metadata.annotations['postern/todo']).toBe(`${todo.replace(/^/gm, '- ')}\n`);
});

test('an SSE server is noticed by its arguments, and --transport settles it', () => {
  expect(apply(sample('sse')).blockers.join()).toContain('--transport sse');
  const { config, todo } = injected(sample('sse'), { transport: 'sse' });
  expect(config.servers[0]).toMatchObject({ transport: 'sse', path: '/sse', url: 'http://127.0.0.1:3001/sse' });
  for (const text of [todo, injected(sample('sse'), { transport: 'http' }).todo, injected(MANIFEST).todo]) {
    expect(text).not.toContain('--transport');
  }
});

test('the sidecar has each kind of limit that the server has, and --resources wins', () => {
  expect(injected(sample('quota')).sidecar.resources.limits).toEqual({ cpu: '1', memory: '512Mi' });
  const { resources } = injected(sample('quota'), { resources: ['requests.cpu=2, limits.memory=160Mi'] }).sidecar;
  expect(resources).toEqual({ requests: { cpu: '2', memory: '160Mi' }, limits: { cpu: '2', memory: '160Mi' } });
});

test.each(['cpu=1', 'limits.memory=512m', 'limits.memory=1GB', 'requests.cpu=1,limits.cpu=500m'])(
  'refuses --resources %s',
  (flag) => expect(() => apply(MANIFEST, { resources: [flag] })).toThrow(/--resources/),
);

test('the sidecar states a user only in a pod that runs as root', () => {
  expect(injected(MANIFEST).sidecar.securityContext).not.toHaveProperty('runAsUser');
  expect(injected(inPod('securityContext: {runAsUser: 0}')).sidecar.securityContext.runAsUser).toBe(1000);
});

test.each([
  ['apps/v1', 'DaemonSet'],
  ['argoproj.io/v1alpha1', 'Rollout'],
])('guards a %s %s', (apiVersion, kind) => {
  const { pod, Service } = injected(MANIFEST.replace('apps/v1', apiVersion).replace('Deployment', kind));
  expect([pod, Service]).toEqual([injected(MANIFEST).pod, injected(MANIFEST).Service]);
});

test("new objects go among a ResourceList's items", () => {
  const list = {
    apiVersion: 'config.kubernetes.io/v1',
    kind: 'ResourceList',
    items: objectsIn(MANIFEST),
    functionConfig: {},
  };
  for (const input of [stringify(list), JSON.stringify(list)]) {
    const { text } = injected(input, { networkPolicy: true });
    expect(text).not.toMatch(/^---/m);
    expect(text).toContain('ResourceList');
    expect(objectsIn(text).map(({ kind }) => kind)).toEqual(['Deployment', 'Service', 'ConfigMap', 'NetworkPolicy']);
  }
});

test('--native-sidecar starts Postern after the other init containers, and keeps it running', () => {
  const { pod, sidecar } = injected(inPod('initContainers: [{name: setup}]'), { nativeSidecar: true });
  expect([pod.initContainers, pod.containers].map((list) => list.map(({ name }) => name))).toEqual([
    ['setup', 'postern'],
    ['server'],
  ]);
  expect(sidecar).toEqual({ ...injected(MANIFEST).sidecar, restartPolicy: 'Always' });
});

test('the files that a policy names go along, from any folder', () => {
  const policy = written({
    'a/policy.yaml': 'Pins: locks/tools.json\ninclude: [{ skillport: ../b/tools.json }]\n',
    'a/locks/tools.json': LOCK,
    'b/tools.json': readFileSync(new URL('../../fixtures/access.json', import.meta.url), 'utf8'),
  });
  const { ConfigMap, todo } = injected(MANIFEST, { policy });
  const { data } = ConfigMap;
  expect(todo).not.toContain('everyone may read');
  expect(Object.keys(data)).toEqual(['postern.yaml', 'policy.yaml', 'tools.json', '2-tools.json']);
  expect(loaded(data).servers[0].policy.files).toHaveLength(3);
});

test('--strict refuses a policy whose Skillport file is missing, as everyone could then read', () => {
  const policy = written({ 'policy.yaml': 'include: [{ skillport: acess.json }]' });
  expect(injected(MANIFEST, { policy }).blockers.join()).toMatch(/acess.json.*everyone may read/);
});

describe('--config', () => {
  const SERVER =
    'publicUrl: https://m.example.com\nservers:\n  - { name: a, url: "http://localhost:3001/mcp", policy: p/mine.yaml }\n';
  const config = (more: string, server = SERVER) =>
    written({
      'postern.yaml': server + more,
      'p/mine.yaml': '# mine\npins: lock.json\n',
      'p/lock.json': LOCK,
      'keys/jwks.json': JSON.stringify(createSigner().jwks),
    });
  const JWT = 'auth: { jwt: [{ issuer: "https://i.example.com/", JwksFile: keys/jwks.json }] }\n';

  test('takes the files along, and listens on the pod', () => {
    const { ConfigMap, sidecar, pod } = injected(MANIFEST, { config: config(`listen: 127.0.0.1:7000\n${JWT}`) });
    expect(loaded(ConfigMap.data)).toMatchObject({
      listen: { host: '::', port: 7000 },
      ops: { host: '::', port: 9464 },
    });
    expect(ConfigMap.data['policy.yaml']).toContain('# mine');
    expect(sidecar.ports[0].containerPort).toBe(7000);
    expect(tokenSources(pod)).toEqual(['downwardAPI']);
  });

  test('secrets come from the Secret, and never go into the ConfigMap', () => {
    const server = SERVER.replace(
      'policy:',
      () =>
        'headers: { a: "${A}", b: "${B:-b}", c: "${file:s/c}", d: "$${D}" }, assertion: { keyFile: s/key.pem }, policy:',
    );
    const file = config(JWT, server);
    expect(() => apply(MANIFEST, { config: file })).toThrow(/--secret/);
    const { sidecar, pod, config: moved, todo } = injected(MANIFEST, { config: file, secret: 'mine' });
    expect(sidecar.env.map(({ valueFrom }) => valueFrom.secretKeyRef)).toEqual([
      { name: 'mine', key: 'A' },
      { name: 'mine', key: 'B', optional: true },
      { name: 'mine', key: 'secret' },
    ]);
    expect(pod.volumes.at(-1).secret.items.map(({ key }) => key)).toEqual(['c', 'key.pem']);
    expect(moved.servers[0].assertion.keyFile).toBe(`${sidecar.volumeMounts.at(-1).mountPath}/key.pem`);
    expect(todo).toContain('add them to it: A, c, key.pem');
  });

  test('a later --upgrade moves every variable to a new Secret, and spares the policy of another server', () => {
    const other =
      '  - { name: b, path: /b, url: "https://b.example.com/mcp", policy: p/mine.yaml, headers: { a: "${A}" } }\n';
    const before = injected(MANIFEST, { config: config(JWT, SERVER + other), secret: 'old' });
    const policy = written({ 'policy.yaml': 'default: allow\n' });
    const after = injected(before.text, { upgrade: true, secret: 'new' });
    expect(after.sidecar.env.map(({ valueFrom }) => valueFrom.secretKeyRef.name)).toEqual(['new', 'new']);
    const { ConfigMap, config: settings } = injected(before.text, { upgrade: true, policy });
    const policies = settings.servers.map((server) => ConfigMap.data[server.policy]);
    expect(policies).toEqual(['default: allow\n', before.ConfigMap.data['policy.yaml']]);
  });

  test('the sidecar gets a token for kubernetes: true', () => {
    const { pod } = injected(MANIFEST, { config: config('auth: { jwt: [{ Kubernetes: yes, audience: mcp }] }') });
    expect(tokenSources(pod)).toEqual(['downwardAPI', 'serviceAccountToken', 'configMap']);
  });

  test.each([
    [`${JWT}store: { path: data }`, SERVER, /store.path needs a disk/],
    [`${JWT}audit: { file: a.log }`, SERVER, /audit.file needs a disk/],
    [`${JWT}secrets: x`, SERVER, /postern.yaml:5.*unknown key/],
    [JWT, SERVER.replace('3001', '3002'), /no server whose url is on 127.0.0.1:3001/],
    [JWT, SERVER.replace('mine', 'gone'), /no such file/],
  ])('refuses a config that the sidecar could not use (%#)', (more, server, message) => {
    expect(() => apply(MANIFEST, { config: config(more, server) })).toThrow(message);
  });
});

describe('--upgrade', () => {
  const first = { issuer: 'https://i.example.com/', secret: 'mine', image: 'postern:1' };
  const digest = ({ Deployment }) => Deployment.spec.template.metadata.annotations['postern/config'];

  test.each([
    { image: 'postern:2', resources: ['limits.memory=1Gi'] },
    { publicUrl: 'https://m.example.com', transport: 'sse', secret: 'other' },
    { nativeSidecar: true, networkPolicy: true, route: ['/metrics'] },
  ])('with %j gives what a first run with all the flags gives', (flags) => {
    const list = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: objectsIn(MANIFEST) });
    for (const input of [MANIFEST, sample('quota'), list]) {
      const upgraded = injected(apply(input, first).text, { ...flags, upgrade: true });
      const fresh = injected(input, { ...first, ...flags });
      for (const part of ['pod', 'config', 'todo', 'NetworkPolicy']) expect(upgraded[part]).toEqual(fresh[part]);
    }
  });

  test('keeps edits by hand, and rolls the pods for the config but not for the policy', () => {
    const before = injected(MANIFEST, first);
    const policy = written({ 'policy.yaml': 'allow: { tools: [echo] }\n' });
    const withPolicy = injected(before.text, { upgrade: true, policy });
    expect([withPolicy.ConfigMap.data['policy.yaml'], digest(withPolicy)]).toEqual([
      'allow: { tools: [echo] }\n',
      digest(before),
    ]);

    const edited = withPolicy.text
      .replace('failureThreshold: 60', 'failureThreshold: 9')
      .replace(/^( *)publicUrl:/m, '$1origins: []\n$&');
    const after = injected(edited, { upgrade: true, issuer: 'https://new.example.com/' });
    expect(after.config).toMatchObject({ origins: [], auth: { jwt: [{ issuer: 'https://new.example.com/' }] } });
    expect(after.sidecar.startupProbe.failureThreshold).toBe(9);
    expect(digest(after)).not.toBe(digest(before));
  });

  test('without it, flags change nothing', () => {
    const { text } = apply(MANIFEST, first);
    expect(apply(text, { image: 'postern:2' })).toMatchObject({
      text,
      summary: [expect.anything(), expect.stringContaining('--upgrade')],
    });
  });
});
