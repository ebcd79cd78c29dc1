// Requests to the server's port that are not MCP. Postern answers them with 404 unless its config has a route.
import { covers } from '../../config/schema/route-paths.js';
import type { Manifest } from './manifest.js';
import { SIDECAR, type SidecarPorts } from './names.js';
import { isClosed } from './network-policy.js';
import { type Monitor, type Service, sameNamespace, type Target } from './objects.js';
import { portNumber, targetOf } from './ports.js';
import { matches, podLabels, selects } from './selectors.js';
import type { Settings } from './settings.js';
import type { Steps } from './splice.js';
import { advice, blocker, type TodoItem } from './todo-item.js';

const PORT = 'prometheus.io/port';

interface Scrape {
  readonly by: string;
  readonly path: string;
  /** The pod's port that it reaches. */
  readonly port: number | undefined;
  /** For one that names the pod's port itself: the edit that sends it through Postern. */
  readonly edit?: [path: Steps, value: unknown];
}

function watches(monitor: Monitor, { workload }: Target): boolean {
  const { any, matchNames = [] } = monitor.spec.namespaceSelector ?? {};
  // A workload that states no namespace may be applied to any of them.
  if (matchNames.length > 0 && !any) return !workload.namespace || matchNames.includes(workload.namespace);
  return any || sameNamespace(monitor, workload);
}

function monitorScrapes(monitor: Monitor, services: Service[], { workload }: Target, proxy: number): Scrape[] {
  const ofPods = monitor.kind === 'PodMonitor';
  const key = ofPods ? 'podMetricsEndpoints' : 'endpoints';
  const chosen = services.filter(({ metadata }) => matches(monitor.spec.selector, metadata.labels));
  if (ofPods ? !matches(monitor.spec.selector, podLabels(workload)) : chosen.length === 0) return [];
  return monitor.spec[key].flatMap((endpoint, at): Scrape[] => {
    const scrape = { by: `${monitor.kind} ${monitor.metadata.name}`, path: endpoint.path || '/metrics' };
    if (!ofPods && endpoint.port) {
      const named = chosen.flatMap(({ spec }) => spec.ports).filter(({ name }) => name === endpoint.port);
      return named.map((port) => ({ ...scrape, port: targetOf(port, workload) }));
    }
    const field = (['port', 'portNumber', 'targetPort'] as const).find((one) => endpoint[one]);
    if (!field) return [];
    const edit: Scrape['edit'] = [[...monitor.path, 'spec', key, at, field], field === 'portNumber' ? proxy : SIDECAR];
    return [{ ...scrape, port: portNumber(endpoint[field] ?? 0, workload), edit }];
  });
}

function scrapesOf(target: Target, { proxy }: SidecarPorts): Scrape[] {
  const { workload, monitors } = target;
  const services = target.services.filter((service) => selects(service, workload));
  const pod = { metadata: workload.spec.template.metadata, path: [...workload.path, 'spec', 'template'] };
  const annotated = [
    { ...pod, by: "The pod's prometheus.io annotation" },
    ...services.map((one) => ({ ...one, by: `The prometheus.io annotation of Service ${one.metadata.name}` })),
  ].filter(({ metadata }) => String(metadata?.annotations?.['prometheus.io/scrape']) === 'true');
  return [
    ...monitors.filter((one) => watches(one, target)).flatMap((one) => monitorScrapes(one, services, target, proxy)),
    ...annotated.map(
      ({ by, metadata, path }): Scrape => ({
        by,
        path: String(metadata?.annotations?.['prometheus.io/path'] ?? '/metrics'),
        port: portNumber(String(metadata?.annotations?.[PORT] ?? target.port), workload),
        edit: [[...path, 'metadata', 'annotations', PORT], String(proxy)],
      }),
    ),
  ];
}

function isRouted(path: string, { routes = [] }: Settings): boolean {
  return routes.some((route) => covers(String(route.path), path));
}

/** Sends a scrape of the server's own port through Postern, if there is a route for it. */
export function retargetScrapes(manifest: Manifest, target: Target, ports: SidecarPorts, settings: Settings): string[] {
  return scrapesOf(target, ports).flatMap(({ by, path, port, edit }) => {
    if (port !== target.port || !edit || !isRouted(path, settings)) return [];
    manifest.set(...edit);
    return [`${by} now scrapes ${path} through Postern.`];
  });
}

function offer(path: string): string {
  return `--route ${path} adds a route for it, which is open to whoever reaches Postern`;
}

export function scrapeTodo(target: Target, ports: SidecarPorts, settings: Settings): TodoItem[] {
  const { workload, port: serverPort } = target;
  const scrapes = scrapesOf(target, ports).flatMap(({ by, path, port }) => [
    ...blocker(
      port === ports.proxy && !isRouted(path, settings),
      `${by} scrapes ${path}, which Postern answers with 404; ${offer(path)}.`,
    ),
    ...blocker(
      port === serverPort && isClosed(port, target),
      `${by} scrapes ${path} on port ${port}, which is now closed; ${offer(path)}.`,
    ),
  ]);
  const names = target.services.filter((service) => selects(service, workload)).map(({ metadata }) => metadata.name);
  const tests = target.others.flatMap(({ kind, metadata, spec }) => {
    const isTest = /\btest/.test(String(metadata.annotations?.['helm.sh/hook']));
    const words = JSON.stringify(spec ?? '').split(/[^\w-]+/);
    return advice(
      isTest && names.some((name) => words.includes(name)),
      `The helm test ${kind} ${metadata.name} now calls Postern, and gets 401 or 404. For a path below /, ${offer('PATH')}.`,
    );
  });
  return [...scrapes, ...tests];
}
