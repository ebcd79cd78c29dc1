import { resolveConfig } from '../../config/load.js';
import { ConfigError, type Path, type Place } from '../../config/read/problems.js';
import { ConfigMapFiles, mapStrings, rewritten } from './files.js';
import { CONFIG_FILE, POLICY_FILE, type SidecarPorts } from './names.js';
import type { InjectOptions } from './options.js';
import { readSettings, type Settings, serverAt } from './settings.js';

// Names under .invalid never resolve (RFC 6761), so nobody can publish keys for this issuer.
export const NO_ISSUER = 'https://issuer.invalid/';
export const NO_PUBLIC_URL = 'https://postern.invalid';
export const NO_POLICY =
  '# Denies everything. Add what callers may use: allow: { tools: [echo] }\nversion: 1\ndefault: deny\n';
// biome-ignore lint/suspicious/noTemplateCurlyInString: the config's own syntax
export const SECRET_REFERENCE = '${POSTERN_SECRET}';

const FLAGS = {
  publicUrl: '--public-url',
  audience: '--audience',
  jwt: '--issuer',
  policy: '--policy',
  routes: '--route',
  path: '--path',
};

function flagAt(path: Path): Place {
  return { file: Object.entries(FLAGS).find(([key]) => path.includes(key))?.[1] ?? CONFIG_FILE };
}

/** Every address of the pod, IPv4 and IPv6. */
export function podAddress(port: number): string {
  return `[::]:${port}`;
}

function serverUrl(origin: string, path: string): string {
  const url = new URL(origin);
  url.pathname = path;
  return url.href;
}

function placeholders(name: string, ports: SidecarPorts, port: number): Settings {
  const server = { name: name.replaceAll('.', '-').slice(0, 63), path: '/mcp', url: `http://127.0.0.1:${port}/mcp` };
  return {
    listen: podAddress(ports.proxy),
    ops: podAddress(ports.ops),
    publicUrl: NO_PUBLIC_URL,
    servers: [{ ...server, policy: POLICY_FILE }],
    auth: { jwt: [{ issuer: NO_ISSUER }] },
  };
}

/** Changes only what a flag was given for. `policy` is the value that the server's `policy` is to have. */
function withFlags(before: Settings, options: InjectOptions, policy: unknown): Settings {
  const { port, issuer, audience, publicUrl, transport, route = [] } = options;
  const settings = structuredClone(before);
  const server = serverAt(settings, port);
  if (!server) throw new ConfigError([{ file: CONFIG_FILE, message: `has no server on port ${port}; use --config` }]);
  const usualPath = { sse: server.path === '/mcp' && '/sse', http: server.path === '/sse' && '/mcp' };
  const switches = transport !== undefined && transport !== (server.transport ?? 'http');
  const path = options.path ?? (switches && usualPath[transport]);
  const origin = String(server.url);
  Object.assign(server, path && { path, url: serverUrl(origin, path) }, transport && { transport });
  if (policy !== undefined) server.policy = policy;
  if (publicUrl) settings.publicUrl = publicUrl;
  if (issuer || audience) {
    const [first, ...rest] = settings.auth?.jwt ?? [];
    const entry = { ...first, ...(issuer && { issuer }), ...(audience && { audience }) };
    settings.auth = { ...settings.auth, jwt: [entry, ...rest] };
  }
  for (const path of route) {
    const kept = (settings.routes ?? []).filter((other) => other.path !== path);
    settings.routes = [...kept, { path, url: serverUrl(origin, path), who: ['anyone'] }];
  }
  return settings;
}

/** The files that a new policy must not replace: those of other servers, and any other that the config names. */
function filesToKeep({ servers = [], ...rest }: Settings, present: Record<string, string>): [string, string][] {
  const named = JSON.stringify([rest, servers.map(({ policy: _, ...server }) => server)]);
  return Object.entries(present).filter(([key]) => servers.length > 1 || named.includes(`${key}"`));
}

/**
 * The ConfigMap's files, from flags that are checked as `postern check` would. On an upgrade, `present` is the
 * ConfigMap's data, and what no flag names stays. Throws ConfigError.
 */
export function generatedFiles(
  name: string,
  ports: SidecarPorts,
  options: InjectOptions,
  present?: Record<string, string>,
): Record<string, string> {
  const { port, policy, secret } = options;
  const blank = placeholders(name, ports, port);
  const value = withFlags(
    blank,
    options,
    policy === undefined ? { default: 'deny' } : policy.replace(/^store$/i, './$&'),
  );
  resolveConfig({ value, locate: flagAt }, { folder: process.cwd(), file: CONFIG_FILE });

  const text = present?.[CONFIG_FILE];
  const before = text === undefined ? undefined : readSettings(text, CONFIG_FILE);
  const files = new ConfigMapFiles(before && present ? filesToKeep(before, present) : []);
  const literal = mapStrings(options, (flag) => flag.replaceAll('${', () => '$${')) as InjectOptions;
  const settings = withFlags(before ?? blank, literal, policy && files.addPolicy(policy));
  if (secret) settings.secret ??= SECRET_REFERENCE;
  const config = { [CONFIG_FILE]: rewritten(text ?? '', before, settings) };
  return { ...config, ...(present ?? { [POLICY_FILE]: NO_POLICY }), ...files.data, ...config };
}
