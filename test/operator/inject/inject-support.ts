import { readFileSync } from 'node:fs';
import { DaemonSet, Deployment, StatefulSet } from 'kubernetes-models/apps/v1';
import { NetworkPolicy } from 'kubernetes-models/networking.k8s.io/v1';
import { ConfigMap, Service } from 'kubernetes-models/v1';
import { expect } from 'vitest';
import { parse, parseAllDocuments } from 'yaml';
import { inject } from '../../../src/operator/inject/inject.js';
import { Manifest } from '../../../src/operator/inject/manifest.js';

export const DEPLOYMENT = `# The files server
apiVersion: apps/v1
kind: Deployment
metadata:
  name: files
  namespace: tools
spec:
  selector:
    matchLabels: {app: files}
  template:
    metadata:
      labels:
        app:   files   # aligned by hand
    spec:
      containers:
      - name: server
        image: 'files:1'
        ports:
        - {name: mcp, containerPort: 3001}
        args:
        - |
          echo {{ not a template }}
      # the end of the pod
`;

export const SERVICE = `apiVersion: v1
kind: Service
metadata: {name: files, namespace: tools}
spec:
  selector:
    app: files
  ports:
  - port: 80
    targetPort: 3001 # the server
`;

export const MANIFEST = `${DEPLOYMENT}---\n${SERVICE}`;

export function objectsIn(text: string) {
  return parseAllDocuments(text, { version: '1.1' })
    .map((document) => document.toJS())
    .flatMap((object) => object?.items ?? object ?? []);
}

/** The objects by kind, each valid by its Kubernetes schema. */
export function validated(text: string) {
  const objects = objectsIn(text);
  const models = { Deployment, StatefulSet, DaemonSet, ConfigMap, Service, NetworkPolicy };
  for (const object of objects) if (object.kind in models) new models[object.kind](object).validate();
  const byKind = Object.fromEntries(objects.map((object) => [object.kind, object]));
  const pod = (byKind.Deployment ?? byKind.StatefulSet ?? byKind.DaemonSet ?? byKind.Rollout).spec.template.spec;
  const sidecar = [...pod.containers, ...(pod.initContainers ?? [])].find(({ name }) => name === 'postern');
  return { ...byKind, pod, sidecar };
}

export const sample = (name: string) =>
  readFileSync(new URL(`../../fixtures/kubernetes/${name}.yaml`, import.meta.url), 'utf8');

export const apply = (text: string, options = {}) => inject(new Manifest('app.yaml', text), { port: 3001, ...options });

/** Injects, and checks that the result is valid and that a second run changes nothing. */
export function injected(text: string, options = {}) {
  const result = apply(text, options);
  expect(apply(result.text, options)).toMatchObject({ text: result.text, todo: result.todo });
  const objects = validated(result.text);
  const config = parse(objects.ConfigMap.data['postern.yaml']);
  return { ...objects, config, text: result.text, todo: result.todo.join('\n'), blockers: result.blockers };
}
