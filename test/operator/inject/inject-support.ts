import { Deployment, StatefulSet } from 'kubernetes-models/apps/v1';
import { ConfigMap, Service } from 'kubernetes-models/v1';
import { parseAllDocuments } from 'yaml';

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
  for (const object of objects) new ({ Deployment, StatefulSet, ConfigMap, Service })[object.kind](object).validate();
  const byKind = Object.fromEntries(objects.map((object) => [object.kind, object]));
  const pod = (byKind.Deployment ?? byKind.StatefulSet).spec.template.spec;
  const sidecar = [...pod.containers, ...(pod.initContainers ?? [])].find(({ name }) => name === 'postern');
  return { ...byKind, pod, sidecar };
}
