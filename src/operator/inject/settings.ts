import { stringify } from 'yaml';
import { resolveConfig } from '../../config/load.js';
import type { Path, Place } from '../../config/read/problems.js';
import { readTextFile } from '../../config/read/text-file.js';
import type { InjectOptions } from './options.js';
import type { SidecarPorts } from './sidecar.js';

// Names under .invalid never resolve (RFC 6761), so nobody can publish keys for this issuer.
export const NO_ISSUER = 'https://issuer.invalid/';
export const NO_PUBLIC_URL = 'https://postern.invalid';
export const NO_POLICY =
  '# Denies everything. Add what callers may use: allow: { tools: [echo] }\nversion: 1\ndefault: deny\n';

const FLAGS = {
  publicUrl: '--public-url',
  audience: '--audience',
  jwt: '--issuer',
  policy: '--policy',
  path: '--path',
};

function flagAt(path: Path): Place {
  return { file: Object.entries(FLAGS).find(([key]) => path.includes(key))?.[1] ?? 'postern.yaml' };
}

/** The ConfigMap's files, checked as `postern check` would. Throws ConfigError. */
export function configFiles(name: string, ports: SidecarPorts, options: InjectOptions): Record<string, string> {
  const { port, path = '/mcp', issuer = NO_ISSUER, audience, publicUrl = NO_PUBLIC_URL, policy, secret } = options;
  const url = new URL(`http://127.0.0.1:${port}`);
  url.pathname = path;
  const settings = (source: unknown): object => ({
    listen: `0.0.0.0:${ports.proxy}`,
    ops: `0.0.0.0:${ports.ops}`,
    publicUrl,
    servers: [{ name: name.replaceAll('.', '-').slice(0, 63), path, url: url.href, policy: source }],
    auth: { jwt: [{ issuer, ...(audience && { audience }) }] },
  });
  const value = settings(policy === undefined ? { default: 'deny' } : policy.replace(/^store$/i, './$&'));
  resolveConfig({ value, locate: flagAt }, { folder: process.cwd(), file: 'postern.yaml' });

  const config = stringify(settings('policy.yaml'), { lineWidth: 0 }).replaceAll('${', () => '$${');
  return {
    'postern.yaml': secret ? `${config}secret: \${POSTERN_SECRET}\n` : config,
    'policy.yaml': policy === undefined ? NO_POLICY : readTextFile(policy),
  };
}
