import { conform } from '../../config/read/conform.js';
import { Report } from '../../config/read/report.js';
import { shapeOf } from '../../config/read/shape.js';
import { readYaml } from '../../config/read/yaml-file.js';
import { isLoopback } from '../../config/schema/address.js';
import { configSchema } from '../../config/schema/root.js';
import { mapStrings } from './files.js';
import { SECRET_FOLDER, TOKEN_FOLDER } from './names.js';

export interface ServerSettings {
  name?: string;
  url?: string;
  path?: string;
  transport?: string;
  policy?: unknown;
}

/** The parts of a postern.yaml that inject reads or sets. References to the environment are not filled in. */
export interface Settings {
  listen?: string | number;
  ops?: string | number;
  publicUrl?: string;
  servers?: ServerSettings[];
  routes?: { path?: string; url?: string; who?: string[] }[];
  auth?: { jwt?: { issuer?: unknown; audience?: unknown; kubernetes?: unknown }[] };
  secret?: unknown;
  store?: { path?: string };
  audit?: { file?: string };
}

/** What the pod must give the sidecar for its config to load. */
export interface Needs {
  /** By name; true if the config cannot do without it. */
  readonly variables: ReadonlyMap<string, boolean>;
  readonly secretFiles: readonly string[];
  readonly token: boolean;
}

/** With its keys spelt as the schema spells them. Throws ConfigError. */
export function readSettings(text: string, file: string): Settings {
  const { value, locate } = readYaml(text, file);
  const report = new Report(locate);
  return report.conclude(conform(value, shapeOf(configSchema), { report, base: [] })) as Settings;
}

export function leadsTo(url: unknown, port: number): boolean {
  const parsed = URL.parse(String(url));
  if (!parsed || !isLoopback(parsed.hostname.replace(/^\[|\]$/g, ''))) return false;
  return Number(parsed.port || (parsed.protocol === 'https:' ? 443 : 80)) === port;
}

export function serverAt({ servers }: Settings, port: number): ServerSettings | undefined {
  return Array.isArray(servers) ? servers.find((server) => leadsTo(server?.url, port)) : undefined;
}

export function needsOf(settings: Settings): Needs {
  const variables = new Map<string, boolean>();
  const secretFiles = new Set<string>();
  let token = settings.auth?.jwt?.some(({ kubernetes }) => kubernetes) ?? false;
  mapStrings(settings, (text) => {
    for (const [, name, fallback] of text.matchAll(/\$\$\{|\$\{([A-Za-z_]\w*)(?:(:-)|\})/g)) {
      if (name) variables.set(name, variables.get(name) || !fallback);
    }
    for (const [, key] of text.matchAll(new RegExp(`${SECRET_FOLDER}/([\\w.-]+)`, 'g'))) secretFiles.add(String(key));
    token ||= text.includes(TOKEN_FOLDER);
    return text;
  });
  return { variables, secretFiles: [...secretFiles], token };
}
