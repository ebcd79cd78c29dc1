import { appendFileSync, cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { devKey, ROOT, scratch, start } from '../../deploy/manifests-support.js';
import type { Json } from '../../support/json.js';
import { configMapsOf, materialize, POSTERN } from './kubelet.js';
import { find, named, podOf, render } from './tools.js';

async function modelOf({ apiVersion, kind }: Json) {
  const library = kind === 'PodMonitor' ? '@kubernetes-models/prometheus-operator' : 'kubernetes-models';
  return (await import(/* @vite-ignore */ `${library}/${apiVersion}/${kind}`))[kind];
}

/** Validates, and returns the unknown fields: the schemas let those pass, but never read them. */
async function unknownFields(object: Json): Promise<string[]> {
  const unread = new Set<string>();
  const watch = (value: Json, path: string): Json => {
    if (typeof value !== 'object' || value === null) return value;
    const copy = Array.isArray(value) ? [] : {};
    for (const key of Object.keys(value)) {
      unread.add(`${path}.${key}`);
      copy[key] = watch(value[key], `${path}.${key}`);
    }
    return new Proxy(copy, {
      get(target, key) {
        unread.delete(`${path}.${String(key)}`);
        return target[key];
      },
    });
  };
  (await modelOf(object)).prototype.validate.call(watch(object, object.kind));
  return [...unread];
}

const selects = (selector: Json, labels: Json) => Object.keys(selector).every((key) => labels[key] === selector[key]);

test('validation catches a misspelt field and a wrong type', async () => {
  const objects = render('base');
  const deployment = find(objects, 'Deployment', 'mcp');
  podOf(objects).containers[0].securityContext.readOnlyRootFileSystem = true;
  expect(await unknownFields(deployment)).toEqual([expect.stringMatching(/securityContext.readOnlyRootFileSystem$/)]);
  deployment.spec.replicas = 'two';
  await expect(unknownFields(deployment)).rejects.toThrow(/replicas/);
});

describe.each(['sidecar', 'example', 'redis'])('%s', (name) => {
  const objects = render(name);
  const pod = podOf(objects);
  const { labels } = find(objects, 'Deployment', 'mcp').spec.template.metadata;
  const sidecar = named(pod.containers, 'postern');
  const config = parse(configMapsOf(objects, named(pod.volumes, 'postern-config'))['postern.yaml']);
  const portOf = (address: string) => Number(address.split(':').at(-1));

  test('fits the Kubernetes schemas and holds no Secret', async () => {
    for (const object of objects) expect(await unknownFields(object)).toEqual([]);
    expect(objects.map(({ kind }) => kind)).not.toContain('Secret');
  });

  test('has a config that passes postern check, but not with an empty secret', async () => {
    const { jwks } = await devKey(scratch());
    const check = (secret: string) => {
      const secrets = { postern: { secret, 'dev-jwks.json': jwks }, 'postern-redis': { password: 'p' } };
      const { args, env } = materialize(objects, pod, 'postern', secrets);
      return start([...POSTERN, 'check', ...args.slice(1)], env);
    };
    const [good, empty] = [check('s'.repeat(32)), check('')];
    expect(await good.exited, good.output()).toBe(0);
    expect(await empty.exited).not.toBe(0);
    expect(empty.output()).toMatch(/secret/);
  });

  test("exposes Postern and closes the server's port", () => {
    const service = find(objects, 'Service', 'mcp').spec;
    expect(selects(service.selector, labels)).toBe(true);
    expect(service.sessionAffinity).toBe('ClientIP');
    const targets = service.ports.map(({ targetPort }) => named(sidecar.ports, targetPort).containerPort);
    expect(targets).toEqual([portOf(config.listen)]);

    const policies = objects.filter(
      ({ kind, spec }) => kind === 'NetworkPolicy' && selects(spec.podSelector.matchLabels, labels),
    );
    expect(policies.map(({ spec }) => spec.policyTypes)).toEqual([['Ingress']]);
    expect(policies[0].spec.ingress).toEqual([
      { ports: [{ protocol: 'TCP', port: portOf(config.listen) }] },
      { ports: [{ protocol: 'TCP', port: portOf(config.ops) }], from: [expect.anything()] },
    ]);
  });

  test('is scraped on its ops port', () => {
    const { selector, podMetricsEndpoints } = find(render('monitoring'), 'PodMonitor', 'postern').spec;
    expect(selects(selector.matchLabels, labels)).toBe(true);
    expect(named(sidecar.ports, podMetricsEndpoints[0].port).containerPort).toBe(portOf(config.ops));
  });

  test('runs every container restricted, bounded and probed', () => {
    for (const { spec } of objects.flatMap((object) => object.spec?.template ?? [])) {
      expect(spec.securityContext).toMatchObject({ runAsNonRoot: true, seccompProfile: { type: 'RuntimeDefault' } });
      for (const container of spec.containers) {
        expect(container.securityContext).toEqual({
          allowPrivilegeEscalation: false,
          readOnlyRootFilesystem: true,
          capabilities: { drop: ['ALL'] },
        });
        expect(container.resources.limits.memory).toMatch(/Mi$/);
        expect(container).toHaveProperty('livenessProbe');
      }
    }
  });

  test('has a grace period that covers the pause and the drain', () => {
    const pause = Number(sidecar.lifecycle.preStop.exec.command[1]);
    expect(pod.terminationGracePeriodSeconds).toBeGreaterThan(pause + Number.parseInt(config.shutdown.timeout, 10));
  });
});

function copyOfManifests() {
  const folder = scratch();
  cpSync(join(ROOT, 'deploy/kubernetes'), folder, { recursive: true });
  return folder;
}

function overlay(folder: string, files: Record<string, string>) {
  mkdirSync(join(folder, 'mine'));
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, 'mine', name), text);
  return render(join(folder, 'mine'));
}

test.each(['sidecar', 'example'])(
  'in %s an edit of postern.yaml rolls the pods, and one of the policy does not',
  (name) => {
    const folder = join(copyOfManifests(), name);
    const before = podOf(render(folder));
    appendFileSync(join(folder, 'policy.yaml'), 'mode: shadow\n');
    expect(podOf(render(folder))).toEqual(before);
    appendFileSync(join(folder, 'postern.yaml'), 'origins: []\n');
    expect(podOf(render(folder))).not.toEqual(before);
  },
);

test.each(['base', 'sidecar'])('an overlay of %s may keep both files in one ConfigMap', (name) => {
  const objects = overlay(copyOfManifests(), {
    'postern.yaml': 'my config',
    'policy.yaml': 'my policy',
    'kustomization.yaml': `resources: [../${name}]
configMapGenerator: [{ name: postern, behavior: merge, files: [postern.yaml, policy.yaml] }]
generatorOptions: { disableNameSuffixHash: true }`,
  });
  const files = configMapsOf(objects, named(podOf(objects).volumes, 'postern-config'));
  expect(files).toEqual({ 'postern.yaml': 'my config', 'policy.yaml': 'my policy' });
});

describe('an overlay written for the base of 0.1.0', () => {
  const patched = (patch: object, target?: object) =>
    overlay(copyOfManifests(), {
      'kustomization.yaml': stringify({ resources: ['../base'], patches: [{ patch: stringify(patch), target }] }),
    });

  test('gets the same objects, under the same names', () => {
    const names = render('base').map(({ kind, metadata }) => `${kind}/${metadata.name}`);
    expect(names.sort()).toEqual([
      'ConfigMap/postern',
      'Deployment/mcp',
      'NetworkPolicy/mcp',
      'PodMonitor/postern',
      'Service/mcp',
    ]);
  });

  test('can label the PodMonitor', () => {
    const metadata = { name: 'postern', labels: { release: 'prometheus' } };
    const objects = patched({ apiVersion: 'monitoring.coreos.com/v1', kind: 'PodMonitor', metadata });
    expect(find(objects, 'PodMonitor', 'postern').metadata).toEqual(metadata);
  });

  test('can give the config volume a ConfigMap of its own', () => {
    const volumes = [{ name: 'postern-config', configMap: { name: 'mine' } }];
    const spec = { template: { spec: { volumes } } };
    const objects = patched({ apiVersion: 'apps/v1', kind: 'Deployment', metadata: { name: 'mcp' }, spec });
    expect(podOf(objects).volumes).toEqual(volumes);
  });

  test('can replace the policy in place', () => {
    const objects = patched([{ op: 'replace', path: '/data/policy.yaml', value: 'mine' }], { kind: 'ConfigMap' });
    expect(find(objects, 'ConfigMap', 'postern').data['policy.yaml']).toBe('mine');
  });
});

test('the OpenShift component leaves no user or group id', () => {
  const objects = overlay(copyOfManifests(), {
    'kustomization.yaml': 'resources: [../redis]\ncomponents: [../openshift]',
  });
  expect(JSON.stringify(objects)).not.toMatch(/runAsUser|runAsGroup|fsGroup/);
  expect(find(objects, 'StatefulSet', 'postern-redis').spec.template.spec.securityContext.runAsNonRoot).toBe(true);
});
