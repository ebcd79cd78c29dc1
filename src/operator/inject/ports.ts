import { type Container, type Service, sameNamespace, type Workload } from './objects.js';

type ServicePort = Service['spec']['ports'][number];

const isTcp = ({ protocol }: Pick<ServicePort, 'protocol'>): boolean => (protocol || 'TCP') === 'TCP';

export function containersOf({ spec }: Workload): Container[] {
  return [...spec.template.spec.containers, ...spec.template.spec.initContainers];
}

export function matchesLabels(service: Service, workload: Workload): boolean {
  const wanted = Object.entries(service.spec.selector ?? {});
  return wanted.length > 0 && wanted.every(([key, value]) => workload.spec.template.metadata?.labels?.[key] === value);
}

export function selects(service: Service, workload: Workload): boolean {
  return sameNamespace(service, workload) && matchesLabels(service, workload);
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
