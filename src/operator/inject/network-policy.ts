import type { Manifest } from './manifest.js';
import { configMapName, GUARDED, SIDECAR, type SidecarPorts } from './names.js';
import { metadataBeside, type NetworkPolicy, type Selector, sameNamespace, type Target } from './objects.js';
import { containersOf, isTcp, portNumber, portsOf } from './ports.js';
import { matches, podLabels } from './selectors.js';
import { valueAt } from './splice.js';
import { advice, blocker, type TodoItem } from './todo-item.js';

type Rule = NonNullable<NetworkPolicy['spec']>['ingress'][number];
type PolicyPort = NonNullable<Rule>['ports'][number];

function selecting({ policies, workload }: Target): NetworkPolicy[] {
  return policies.filter((one) => sameNamespace(one, workload) && matches(one.spec?.podSelector, podLabels(workload)));
}

function ingressPolicies(target: Target): NetworkPolicy[] {
  return selecting(target).filter(({ spec }) => !spec?.policyTypes.length || spec.policyTypes.includes('Ingress'));
}

function covers(entry: PolicyPort, port: number, { workload }: Target): boolean {
  if (!isTcp(entry)) return false;
  const first = entry.port ? portNumber(entry.port, workload) : 0;
  return first === 0 || (first !== undefined && first <= port && port <= (entry.endPort ?? first));
}

/** A rule without ports admits them all. */
function ruleAdmits(rule: Rule, port: number, target: Target): boolean {
  return !rule?.ports.length || rule.ports.some((entry) => covers(entry, port, target));
}

function admits({ spec }: NetworkPolicy, port: number, target: Target): boolean {
  return spec?.ingress.some((rule) => ruleAdmits(rule, port, target)) ?? false;
}

/** Whether the input's policies keep other pods from this port. */
export function isClosed(port: number, target: Target): boolean {
  const policies = ingressPolicies(target);
  return policies.length > 0 && !policies.some((policy) => admits(policy, port, target));
}

function selectsOthers(selector: Selector, { workloads, workload }: Target): boolean {
  if (Object.keys(selector?.matchLabels ?? {}).length + (selector?.matchExpressions.length ?? 0) === 0) return true;
  return workloads.some((one) => one !== workload && sameNamespace(one, workload) && matches(selector, podLabels(one)));
}

/** Every port of the pod but the server's. */
function portsToAdmit({ workload, services, port }: Target, ports: SidecarPorts): object[] {
  const tcp = new Set([ports.proxy, ports.ops, ...portsOf(workload, services)]);
  tcp.delete(port);
  const notTcp = containersOf(workload).flatMap((container) => container.ports.filter((one) => !isTcp(one)));
  return [
    ...[...tcp].map((one) => ({ protocol: 'TCP', port: one })),
    ...notTcp.map(({ protocol, containerPort }) => ({ protocol, port: containerPort })),
  ];
}

/** Whoever a policy admitted to the server is admitted to Postern instead. Returns a line for each policy changed. */
export function retargetPolicies(manifest: Manifest, target: Target, ports: SidecarPorts, narrow: boolean): string[] {
  return ingressPolicies(target).flatMap((policy) => {
    const before = manifest.text;
    // Taking a port from such a policy would cut off pods that have no sidecar.
    const isShared = selectsOthers(policy.spec?.podSelector, target);
    for (const [at, rule] of (policy.spec?.ingress ?? []).entries()) {
      if (!ruleAdmits(rule, target.port, target)) continue;
      const path = [...policy.path, 'spec', 'ingress', at, 'ports'];
      const entries = rule?.ports ?? [];
      const exact = entries.filter((one) => one.port && !one.endPort && covers(one, target.port, target));
      if (!isShared && exact.length > 0) {
        for (const entry of exact) manifest.set([...path, entries.indexOf(entry), 'port'], SIDECAR);
      } else if (!isShared && narrow && entries.length === 0) {
        manifest.set(path, portsToAdmit(target, ports));
      } else if (!ruleAdmits(rule, ports.proxy, target)) {
        manifest.set([...path, entries.length], { protocol: 'TCP', port: SIDECAR });
      }
    }
    if (manifest.text === before) return [];
    manifest.set([...policy.path, 'metadata', 'labels', GUARDED], 'true');
    return [`NetworkPolicy ${policy.metadata.name} now admits to Postern whom it admitted to the server.`];
  });
}

/** Adds a policy that closes the server's port, unless one selects the pod already. */
export function addPolicy(manifest: Manifest, target: Target, ports: SidecarPorts): string[] {
  if (ingressPolicies(target).length > 0) return [];
  const { workload, policies, port } = target;
  const name = configMapName(workload);
  if (policies.some((one) => one.metadata.name === name && sameNamespace(one, workload))) {
    manifest.fail(`already has a NetworkPolicy named ${name}; rename or remove it`);
  }
  // Some charts give several workloads one selector. Postern's label then tells them apart.
  const podSelector = selectsOthers(workload.spec.selector, target)
    ? { matchLabels: { ...(workload.spec.selector?.matchLabels ?? podLabels(workload)), [GUARDED]: 'true' } }
    : valueAt(manifest.values(), [...workload.path, 'spec', 'selector']);
  manifest.add({
    apiVersion: 'networking.k8s.io/v1',
    kind: 'NetworkPolicy',
    metadata: { ...metadataBeside(workload), labels: { [GUARDED]: 'true' } },
    spec: { podSelector, policyTypes: ['Ingress'], ingress: [{ ports: portsToAdmit(target, ports) }] },
  });
  return [`Added NetworkPolicy ${name}, which closes port ${port}.`];
}

export function policyTodo(target: Target, ports: SidecarPorts): TodoItem[] {
  const { port } = target;
  const policies = ingressPolicies(target);
  const limitsEgress = selecting(target).find(
    ({ spec }) => spec?.policyTypes.includes('Egress') || spec?.egress.length,
  );
  return [
    ...blocker(
      policies.length === 0,
      `Close port ${port} with a NetworkPolicy (--network-policy). Until then, any pod can go around Postern.`,
    ),
    ...policies.flatMap((policy) =>
      blocker(
        admits(policy, port, target),
        `NetworkPolicy ${policy.metadata.name} still admits port ${port}, so callers can go around Postern. ` +
          'Have it list single ports, and select no other pods.',
      ),
    ),
    ...advice(isClosed(ports.proxy, target), `No NetworkPolicy here admits clients to Postern's port ${ports.proxy}.`),
    ...advice(isClosed(ports.ops, target), `Admit Prometheus to port ${ports.ops} in a NetworkPolicy; none here does.`),
    ...advice(
      limitsEgress,
      `Check that NetworkPolicy ${limitsEgress?.metadata.name} lets Postern out to DNS, the issuer and any store.`,
    ),
  ];
}
