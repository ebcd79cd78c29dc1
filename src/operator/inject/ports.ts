import { SIDECAR } from './names.js';
import type { Container, Service, Workload } from './objects.js';
import { selects } from './selectors.js';

type ServicePort = Service['spec']['ports'][number];

export const isTcp = ({ protocol }: Pick<ServicePort, 'protocol'>): boolean => (protocol || 'TCP') === 'TCP';

export function containersOf({ spec }: Workload): Container[] {
  return [...spec.template.spec.containers, ...spec.template.spec.initContainers];
}

export function portNumber(port: string | number, workload: Workload): number | undefined {
  if (typeof port === 'number' || /^\d+$/.test(port)) return Number(port);
  return containersOf(workload)
    .flatMap(({ ports }) => ports)
    .find(({ name }) => name === port)?.containerPort;
}

/** The pod's TCP port that a Service's port leads to. */
export function targetOf(port: ServicePort, workload: Workload): number | undefined {
  return isTcp(port) ? portNumber(port.targetPort || port.port, workload) : undefined;
}

export function probedPorts(container: Container, workload: Workload): [probe: string, port: number | undefined][] {
  return (['startupProbe', 'readinessProbe', 'livenessProbe'] as const).flatMap((name) => {
    const handler = container[name]?.httpGet ?? container[name]?.tcpSocket ?? container[name]?.grpc;
    return handler ? [[name, portNumber(handler.port, workload)]] : [];
  });
}

/** A container need not declare its ports, so those that probes and Services use count too. */
export function portsOf(workload: Workload, services: readonly Service[]): number[] {
  const ports = [
    ...containersOf(workload).flatMap((container) => [
      ...container.ports.filter(isTcp).map(({ containerPort }) => containerPort),
      ...probedPorts(container, workload).map(([, port]) => port),
    ]),
    ...services
      .filter((service) => selects(service, workload))
      .flatMap(({ spec }) => spec.ports.map((port) => targetOf(port, workload))),
  ];
  return [...new Set(ports)].filter((port) => port !== undefined);
}

export function freePort(preferred: number, taken: readonly number[]): number {
  return taken.includes(preferred) ? freePort(preferred + 1, taken) : preferred;
}

/** The one that declares or probes the port, else the only one. */
export function serverContainer(workload: Workload, port: number): Container | undefined {
  const all = containersOf(workload).filter(({ name }) => name !== SIDECAR);
  const serves = (container: Container): boolean =>
    container.ports.some(({ containerPort }) => containerPort === port) ||
    probedPorts(container, workload).some(([, probed]) => probed === port);
  const main = all.filter((container) => workload.spec.template.spec.containers.includes(container));
  return all.find(serves) ?? (main.length === 1 ? main[0] : undefined);
}
