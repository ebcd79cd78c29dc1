import { titleOf } from './choose.js';
import { type Objects, sameNamespace, type Workload } from './objects.js';
import { containersOf, matchesLabels, portsOf, probedPorts, selects, targetOf } from './ports.js';
import { NO_ISSUER, NO_POLICY, NO_PUBLIC_URL } from './settings.js';
import { configMapName, DEFAULT_IMAGE, SIDECAR, type SidecarPorts, serverContainer } from './sidecar.js';

type Item = [applies: unknown, text: string];

const ROUTES = ['Ingress', 'HTTPRoute', 'Route', 'IngressRoute', 'VirtualService'];

/** What is left for the user. It is read from the result, so a second run lists what is still open. */
export function leftToDo(objects: Objects, workload: Workload, port: number, ports: SidecarPorts): string[] {
  return [
    ...placeholders(objects, workload, port),
    ...waysAround(objects, workload, port, ports),
    ...serviceDoubts(objects, workload, port, ports),
  ].flatMap(([applies, text]) => (applies ? [text] : []));
}

function placeholders({ others }: Objects, workload: Workload, port: number): Item[] {
  const server = serverContainer(workload, port);
  const name = configMapName(workload);
  const data = others.find(
    (other) => other.kind === 'ConfigMap' && other.metadata.name === name && sameNamespace(other, workload),
  )?.data;
  const config = String(data?.['postern.yaml']);
  const where = `in ConfigMap ${name}`;
  return [
    [!data, `ConfigMap ${name} is not in this file; the pod does not start without it.`],
    [config.includes(NO_ISSUER), `Set the issuer ${where} (--issuer). With ${NO_ISSUER} nobody gets in.`],
    [config.includes(NO_PUBLIC_URL), `Set publicUrl ${where} (--public-url) to the URL that clients use.`],
    [data?.['policy.yaml'] === NO_POLICY, `Write policy.yaml ${where} (--policy). It denies everything.`],
    [
      containersOf(workload).some(({ name, image }) => name === SIDECAR && image === DEFAULT_IMAGE),
      `Build ${DEFAULT_IMAGE} from Postern's Dockerfile and push it where the cluster can pull it (--image).`,
    ],
    [
      data && !/^(secret|store):/m.test(config),
      `Set secret ${where} from a Secret (--secret), or MCP sessions end at a restart and fail across replicas.`,
    ],
    [
      config.includes('{POSTERN_SECRET}'),
      'Create the Secret for POSTERN_SECRET if it is missing: kubectl create secret generic NAME --from-literal=secret=$(openssl rand -hex 32)',
    ],
    [
      server === undefined,
      "Give the server's container a preStop that outlasts Postern's 30 s of draining. None was added, as no container declares the port.",
    ],
    [
      server?.lifecycle?.preStop,
      "Check the server's preStop: it must outlast Postern's 30 s of draining. The sleep action that is added where there is none needs Kubernetes 1.30.",
    ],
    [true, `If the server speaks HTTPS, change its url ${where}; Postern is set to reach it by plain HTTP.`],
    [
      (workload.spec.replicas ?? 1) > 1,
      'If the server keeps MCP sessions in memory, route each client to one replica; the sidecar reaches only its own pod.',
    ],
  ];
}

function waysAround({ others, services }: Objects, workload: Workload, port: number, ports: SidecarPorts): Item[] {
  const nearby = others.filter((other) => sameNamespace(other, workload));
  const otherPorts = portsOf(workload, services).filter((one) => ![port, ports.proxy, ports.ops].includes(one));
  return [
    [
      true,
      `Bind the server to 127.0.0.1:${port}. Until then, whoever reaches the pod's address can go around Postern.`,
    ],
    [true, `Add a NetworkPolicy that admits only port ${ports.proxy}, and ${ports.ops} from your monitoring.`],
    [workload.spec.template.spec.hostNetwork, 'Remove hostNetwork: it opens the server to the node, even on loopback.'],
    ...containersOf(workload).flatMap((container): Item[] => [
      ...probedPorts(container, workload).map(
        ([probe, probed]): Item => [
          probed === port,
          `The ${probe} of ${container.name} uses port ${port}, and fails once that is on loopback; make it an exec probe.`,
        ],
      ),
      ...container.ports.map(
        ({ containerPort, hostPort }): Item => [
          containerPort === port && hostPort,
          `Remove hostPort ${hostPort} from ${container.name}: it still reaches the server.`,
        ],
      ),
    ]),
    [
      otherPorts.length,
      `Check that the pod's other ports (${otherPorts.join(', ')}) serve no MCP; they are not guarded.`,
    ],
    ...nearby.flatMap(({ kind, metadata: { name } }): Item[] => [
      [kind === 'NetworkPolicy', `Check that NetworkPolicy ${name} admits port ${ports.proxy}, and not ${port}.`],
      [
        ROUTES.includes(kind),
        `Check that ${kind} ${name} leads to Postern's port, and passes /.well-known/ to it too.`,
      ],
    ]),
  ];
}

function serviceDoubts(
  { services, workloads }: Objects,
  workload: Workload,
  port: number,
  ports: SidecarPorts,
): Item[] {
  const leadingTo = (target: number) =>
    services.filter(({ spec }) => spec.ports.some((one) => targetOf(one, workload) === target));
  const guarded = leadingTo(ports.proxy).filter((service) => selects(service, workload));
  return [
    [
      true,
      `${guarded.length > 0 ? 'Other Services' : 'No Service here leads to Postern. Services'} that select these pods need targetPort: ${SIDECAR} in place of port ${port}.`,
    ],
    [
      guarded.length > 0,
      'Expect an outage at the first apply, until a pod with the sidecar is ready. To go back, apply the original file.',
    ],
    ...leadingTo(port).map(
      (service): Item => [
        matchesLabels(service, workload) && !(service.metadata.namespace && workload.metadata.namespace),
        `Service ${service.metadata.name} is unchanged, as it and the workload state different namespaces. Applied to one, it still reaches the server.`,
      ],
    ),
    ...services.map(
      (service): Item => [
        service.spec.clusterIP === 'None' && selects(service, workload),
        `Service ${service.metadata.name} is headless, so its clients dial the pod and must now use port ${ports.proxy}.`,
      ],
    ),
    ...guarded.flatMap((service) =>
      workloads.map(
        (other): Item => [
          selects(service, other) && !containersOf(other).some(({ name }) => name === SIDECAR),
          `Service ${service.metadata.name} also selects ${titleOf(other)}, which gets no MCP traffic until it has the sidecar.`,
        ],
      ),
    ),
  ];
}
