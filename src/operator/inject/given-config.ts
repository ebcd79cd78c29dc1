import { dirname, resolve } from 'node:path';
import { resolveConfig } from '../../config/load.js';
import { createInterpolate } from '../../config/read/interpolate.js';
import { ConfigError } from '../../config/read/problems.js';
import { readTextFile } from '../../config/read/text-file.js';
import { readYaml } from '../../config/read/yaml-file.js';
import { parseAddress } from '../../config/schema/address.js';
import { ConfigMapFiles, keyFor, mapStrings, NAMED_BY_POLICY, rewritten } from './files.js';
import { podAddress, SECRET_REFERENCE } from './generated-config.js';
import { CONFIG_FILE, SECRET_FOLDER, type SidecarPorts, TOKEN_FOLDER } from './names.js';
import type { InjectOptions } from './options.js';
import { readSettings, type Settings, serverAt } from './settings.js';

const PUBLIC_FILE = /\.(jwksfile|cafile)$|^(servers\.)?tls\.(ca|cert)$/;
/** These never go into a ConfigMap: the sidecar reads them from the Secret. */
const PRIVATE_FILE = /\.(keyfile|tokenfile)$|^(servers\.)?tls\.key$/;
const FILE_REFERENCE = /(?<!\$)\$\{file:([^}]+)\}/g;
const UNSET = /the environment variable \w+ is not set/;

const isInPod = (path: string): boolean => [TOKEN_FOLDER, SECRET_FOLDER].some((one) => path.startsWith(`${one}/`));

/** The ports that the config asks for. */
export function portsIn(file: string): Partial<SidecarPorts> {
  const { listen, ops } = readSettings(readTextFile(file), file);
  const portOf = (address: unknown): number | undefined => parseAddress(String(address))?.port || undefined;
  return { proxy: portOf(listen), ops: portOf(ops) };
}

/** Checks as `postern check` would, except for the values that only the pod can fill in. */
function check(settings: Settings, text: string, file: string): void {
  const folder = dirname(resolve(file));
  const value = mapStrings(settings, (given, where) =>
    PRIVATE_FILE.test(where) || (PUBLIC_FILE.test(where) && isInPod(given))
      ? SECRET_REFERENCE
      : given.replace(FILE_REFERENCE, () => SECRET_REFERENCE),
  );
  try {
    const origin = { file: resolve(file), folder, interpolate: createInterpolate({}, folder) };
    resolveConfig({ value, locate: readYaml(text, file).locate }, origin);
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    const problems = error.problems.filter(({ message }) => !UNSET.test(message));
    if (problems.length > 0) throw new ConfigError(problems);
  }
}

/** The ConfigMap's files for --config: the config, moved into the pod, and the files that it names. */
export function givenFiles(file: string, ports: SidecarPorts, { port, secret }: InjectOptions): Record<string, string> {
  const refuse = (message: string): never => {
    throw new ConfigError([{ file, message }]);
  };
  const text = readTextFile(file);
  const before = readSettings(text, file);
  const reachable = (address: Settings['listen'], at: number): Settings['listen'] => {
    const parsed = parseAddress(String(address));
    return parsed?.port === at && ['0.0.0.0', '::'].includes(parsed.host) ? address : podAddress(at);
  };
  const settings = { ...before, listen: reachable(before.listen, ports.proxy), ops: reachable(before.ops, ports.ops) };
  if (secret) settings.secret ??= SECRET_REFERENCE;
  check(settings, text, file);
  if (!serverAt(settings, port)) refuse(`has no server whose url is on 127.0.0.1:${port}, the port of --port`);
  if (settings.store?.path) refuse('store.path needs a disk, and the sidecar has none; use store.redis');
  if (settings.audit?.file) refuse('audit.file needs a disk, and the sidecar has none; remove it to audit to stdout');

  const files = new ConfigMapFiles();
  const folder = dirname(file);
  const secrets = new Map<string, string>();
  const inSecret = (name: string): string => {
    if (isInPod(name)) return name;
    const [key, path] = [keyFor(name), resolve(folder, name)];
    if ((secrets.get(key) ?? path) !== path) refuse(`names two secret files that are both called ${key}; rename one`);
    secrets.set(key, path);
    return `${SECRET_FOLDER}/${key}`;
  };
  const moved = mapStrings(settings, (given, where) => {
    if (given.includes('${')) return given.replace(FILE_REFERENCE, (_, name) => `\${file:${inSecret(name)}}`);
    if (PRIVATE_FILE.test(where)) return inSecret(given);
    if (PUBLIC_FILE.test(where)) return isInPod(given) ? given : files.add(resolve(folder, given));
    if (NAMED_BY_POLICY.test(where)) return files.addIncluded(given, folder);
    return where === 'servers.policy' && !/^store$/i.test(given) ? files.addPolicy(resolve(folder, given)) : given;
  });
  return { [CONFIG_FILE]: rewritten(text, before, moved), ...files.data };
}
