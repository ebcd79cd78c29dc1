import { parseDocument } from 'yaml';
import { titleOf } from './choose.js';
import { mapStrings } from './files.js';
import { NO_ISSUER, NO_POLICY, NO_PUBLIC_URL } from './generated-config.js';
import { CONFIG_FILE, configMapName, DEFAULT_IMAGE, POLICY_FILE, SIDECAR, type SidecarPorts } from './names.js';
import { policyTodo } from './network-policy.js';
import { type Container, configMapOf, sameNamespace, type Target } from './objects.js';
import { containersOf, portsOf, probedPorts, serverContainer, targetOf } from './ports.js';
import { scrapeTodo } from './scrapes.js';
import { matches, matchesLabels, podLabels, selects } from './selectors.js';
import { needsOf, type Settings, serverAt } from './settings.js';
import { STOP_SECONDS } from './sidecar.js';
import { advice, blocker, type TodoItem } from './todo-item.js';

const ROUTES = ['Ingress', 'HTTPRoute', 'Route', 'IngressRoute', 'VirtualService'];
/** As in `--transport sse`, `--sse`, `server.js sse` and `MCP_TRANSPORT=sse`. */
const SSE_WORD = /(^|[\s=]|--)sse(\s|$)/i;

/** What is left for the user. It is read from the result, so a second run lists what is still open. */
export function leftToDo(target: Target, ports: SidecarPorts, settings: Settings): TodoItem[] {
  const items = [
    ...placeholders(target, settings),
    ...missingAccessFiles(target, settings),
    ...secrets(target, settings),
    ...serverDoubts(target, settings),
    ...policyTodo(target, ports),
    ...waysAround(target, ports),
    ...serviceDoubts(target, ports),
    ...scrapeTodo(target, ports, settings),
  ];
  const unique = [...new Map(items.map((item) => [item.text, item])).values()];
  return unique.sort((a, b) => Number(b.blocks) - Number(a.blocks));
}

function placeholders(target: Target, settings: Settings): TodoItem[] {
  const name = configMapName(target.workload);
  const data = configMapOf(target)?.data;
  const config = JSON.stringify(settings);
  const where = `in ConfigMap ${name}`;
  return [
    blocker(!data?.[CONFIG_FILE], `ConfigMap ${name} is not in this file; the pod does not start without it.`),
    blocker(config.includes(NO_ISSUER), `Set the issuer ${where} (--issuer). With ${NO_ISSUER} nobody gets in.`),
    blocker(config.includes(NO_PUBLIC_URL), `Set publicUrl ${where} (--public-url) to the URL that clients use.`),
    blocker(data?.[POLICY_FILE] === NO_POLICY, `Write ${POLICY_FILE} ${where} (--policy). It denies everything.`),
    advice(
      containersOf(target.workload).some(({ name, image }) => name === SIDECAR && image === DEFAULT_IMAGE),
      `Build ${DEFAULT_IMAGE} from Postern's Dockerfile and push it where the cluster can pull it (--image).`,
    ),
  ].flat();
}

/** Of the files that a policy names, only Skillport's may be missing, and then its rules are the most open ones. */
function missingAccessFiles(target: Target, { servers }: Settings): TodoItem[] {
  const data = configMapOf(target)?.data ?? {};
  const names: string[] = [];
  for (const { policy } of Array.isArray(servers) ? servers : []) {
    const value = typeof policy === 'string' ? parseDocument(String(data[policy] ?? '')).toJS() : policy;
    mapStrings(value, (name, where) => {
      if (where === 'include.skillport' && !/:\/\/|\$\{/.test(name)) names.push(name);
      return name;
    });
  }
  // A full path may be in a volume that was added by hand.
  return names.flatMap((name) =>
    (name.startsWith('/') ? advice : blocker)(
      !Object.hasOwn(data, name.replace(/^\.\//, '')),
      `The policy includes ${name}, which is not in ConfigMap ${configMapName(target.workload)}. Without it, everyone may read every skill.`,
    ),
  );
}

function secrets(target: Target, settings: Settings): TodoItem[] {
  const where = `in ConfigMap ${configMapName(target.workload)}`;
  const { variables, secretFiles } = needsOf(settings);
  const required = [...variables].filter(([name, isRequired]) => isRequired && name !== 'POSTERN_SECRET');
  const keys = [...required.map(([name]) => name), ...secretFiles];
  const inClear = new Set<string>();
  mapStrings(settings, (text, key) => {
    if (/(secret|password|chainkey|authorization)$/.test(key) && !text.includes('${')) inClear.add(key);
    return text;
  });
  return [
    advice(
      configMapOf(target) && !settings.secret && !settings.store,
      `Set secret ${where} from a Secret (--secret), or MCP sessions end at a restart and fail across replicas.`,
    ),
    advice(
      variables.has('POSTERN_SECRET'),
      'Create the Secret for POSTERN_SECRET if it is missing: kubectl create secret generic NAME --from-literal=secret=$(openssl rand -hex 32)',
    ),
    advice(keys.length, `The config reads these keys of the Secret, so add them to it: ${keys.join(', ')}.`),
    advice(
      inClear.size,
      `These values stand in clear ${where}: ${[...inClear].join(', ')}. Write \${NAME}, and add NAME to the Secret.`,
    ),
  ].flat();
}

function suggestsSse({ command, args, env }: Container): boolean {
  const variables = env.filter(({ name }) => /transport|mode|protocol/i.test(name)).map(({ value }) => value);
  return [...command, ...args, ...variables].some((word) => SSE_WORD.test(String(word)));
}

function serverDoubts({ workload, port }: Target, settings: Settings): TodoItem[] {
  const server = serverContainer(workload, port);
  const entry = serverAt(settings, port);
  return [
    blocker(
      server && suggestsSse(server) && entry && !entry.transport,
      `The arguments or environment of ${server?.name} suggest the HTTP+SSE transport, with which every call would get 404. ` +
        'Say which it speaks: --transport sse or --transport http.',
    ),
    advice(
      server === undefined,
      "Give the server's container a preStop that outlasts Postern's 30 s of draining. None was added, as no container declares the port.",
    ),
    advice(
      server?.lifecycle?.preStop && (server.lifecycle.preStop.sleep?.seconds ?? 0) < STOP_SECONDS,
      "Check the server's preStop: it must outlast Postern's 30 s of draining.",
    ),
    advice(
      entry?.url?.startsWith('http:'),
      `If the server speaks HTTPS, change its url in ConfigMap ${configMapName(workload)}; Postern is set to reach it by plain HTTP.`,
    ),
    advice(
      (workload.spec.replicas ?? 1) > 1 || workload.kind === 'DaemonSet',
      'If the server keeps MCP sessions in memory, route each client to one replica; the sidecar reaches only its own pod.',
    ),
  ].flat();
}

function waysAround({ others, services, workload, port }: Target, ports: SidecarPorts): TodoItem[] {
  const otherPorts = portsOf(workload, services).filter((one) => ![port, ports.proxy, ports.ops].includes(one));
  return [
    advice(
      true,
      `Bind the server to 127.0.0.1:${port} if it can. A NetworkPolicy holds only where the network plugin enforces it.`,
    ),
    blocker(
      workload.spec.template.spec.hostNetwork,
      'Remove hostNetwork: it opens the server to the node, even on loopback.',
    ),
    ...containersOf(workload).flatMap((container) => [
      ...probedPorts(container, workload).map(([probe, probed]) =>
        advice(
          probed === port,
          `The ${probe} of ${container.name} uses port ${port}, and fails once that is on loopback; make it an exec probe.`,
        ),
      ),
      ...container.ports.map(({ containerPort, hostPort }) =>
        blocker(
          containerPort === port && hostPort,
          `Remove hostPort ${hostPort} from ${container.name}: it still reaches the server.`,
        ),
      ),
    ]),
    advice(
      otherPorts.length,
      `Check that the pod's other ports (${otherPorts.join(', ')}) serve no MCP; they are not guarded.`,
    ),
    ...others.map((other) =>
      advice(
        ROUTES.includes(other.kind) && sameNamespace(other, workload),
        `Check that ${other.kind} ${other.metadata.name} leads to Postern's port, and passes /.well-known/ to it too.`,
      ),
    ),
  ].flat();
}

function serviceDoubts({ services, policies, workloads, workload, port }: Target, ports: SidecarPorts): TodoItem[] {
  const leadingTo = (target: number) =>
    services.filter(({ spec }) => spec.ports.some((one) => targetOf(one, workload) === target));
  const guarded = leadingTo(ports.proxy).filter((service) => selects(service, workload));
  const alike = [
    ...leadingTo(port).filter((service) => matchesLabels(service, workload)),
    ...policies.filter(({ spec }) => matches(spec?.podSelector, podLabels(workload))),
  ];
  return [
    advice(
      true,
      `${guarded.length > 0 ? 'Other Services' : 'No Service here leads to Postern. Services'} that select these pods need targetPort: ${SIDECAR} in place of port ${port}.`,
    ),
    advice(
      guarded.length > 0,
      'Expect an outage at the first apply, until a pod with the sidecar is ready. To go back, apply the original file.',
    ),
    ...alike.map((one) =>
      blocker(
        !sameNamespace(one, workload) && !(one.namespace && workload.namespace),
        `${one.kind} ${one.metadata.name} is unchanged, as only one of it and the workload states a namespace. ` +
          'Applied to the same one, it still leads to the server. Say where they go with --namespace.',
      ),
    ),
    ...services.map((service) =>
      advice(
        service.spec.clusterIP === 'None' && selects(service, workload),
        `Service ${service.metadata.name} is headless, so its clients dial the pod and must now use port ${ports.proxy}.`,
      ),
    ),
    ...guarded.flatMap((service) =>
      workloads
        .filter((other) => selects(service, other) && !containersOf(other).some(({ name }) => name === SIDECAR))
        .map((other) =>
          // With the server's port it is another copy of the server, which callers can reach directly.
          (portsOf(other, []).includes(port) ? blocker : advice)(
            true,
            `Service ${service.metadata.name} also selects ${titleOf(other)}, which is unguarded and gets no MCP traffic until it has the sidecar.`,
          ),
        ),
    ),
  ].flat();
}
