import { dirname, resolve } from 'node:path';
import type { Policy } from '../policy/policy.js';
import { finish, type Steps } from '../policy/steps.js';
import { crossCheck, mappingOf, mappingsOf } from './checks/cross-checks.js';
import { checkIssuers, withIssuerFiles } from './checks/sign-in-checks.js';
import { checkTrustFiles, withAbsoluteFiles } from './checks/trust-files.js';
import type { Config, PolicySource, ServerConfig } from './config.js';
import { IncludedFiles } from './policy/includes/included-files.js';
import { RemoteFiles } from './policy/includes/remote-files.js';
import { checkPolicy, loadPolicyFile, loadPolicyFileInSteps } from './policy/policy-file.js';
import { conform, type Reading } from './read/conform.js';
import { createInterpolate, type Env, type Interpolate } from './read/interpolate.js';
import { ConfigError, type Path } from './read/problems.js';
import { plainWords, Report } from './read/report.js';
import { isMapping, lazyShapeOf } from './read/shape.js';
import { readYamlFile, type Source } from './read/yaml-file.js';
import { resolveServer } from './resolve-server.js';
import { configSchema } from './schema/root.js';
import { resolveStorePaths } from './schema/store.js';

/** Flags that win over the file. */
export interface Overrides {
  readonly listen?: string | undefined;
  readonly ops?: string | undefined;
}

/** Where settings came from. Flags have no file and no references. */
interface Origin {
  readonly folder: string;
  readonly file?: string;
  readonly interpolate?: Interpolate;
  readonly defersPolicies?: boolean;
}

/** Reads postern.yaml and every file that it names. Throws one ConfigError for all that is wrong in them. */
export function loadConfig(path: string, env: Env, overrides: Overrides = {}): Config {
  return resolveConfig(override(readYamlFile(path), overrides), originOfFile(path, env));
}

/**
 * For a command that decides nothing, and must work while a policy is broken or a host that it includes from is down.
 * A policy is read only when it is first used, which may then throw ConfigError.
 */
export function loadSettings(path: string, env: Env): Config {
  return resolveConfig(readYamlFile(path), { ...originOfFile(path, env), defersPolicies: true });
}

function originOfFile(path: string, env: Env): Origin {
  const file = resolve(path);
  const folder = dirname(file);
  return { file, folder, interpolate: createInterpolate(env, folder) };
}

function override(source: Source, { listen, ops }: Overrides): Source {
  if (!isMapping(source.value)) return source;
  const flags = Object.fromEntries(Object.entries({ listen, ops }).filter(([, value]) => value !== undefined));
  const flagged = (key: unknown): boolean => Object.hasOwn(flags, String(key).toLowerCase());
  return {
    value: { ...Object.fromEntries(Object.entries(source.value).filter(([key]) => !flagged(key))), ...flags },
    locate: (path) => (flagged(path[0]) ? { file: `--${String(path[0])}` } : source.locate(path)),
  };
}

function conformSettings({ value, locate }: Source, { interpolate }: Origin): [settings: unknown, report: Report] {
  const reading: Reading = { report: new Report(locate), base: [], interpolate };
  return [conform(value, lazyShapeOf(configSchema), reading), reading.report];
}

export function resolveConfig(source: Source, origin: Origin): Config {
  const [value, report] = conformSettings(source, origin);
  const parsed = configSchema.safeParse(value, { error: plainWords, jitless: true });
  report.addIssues(parsed.error?.issues ?? []);
  if (isMapping(value)) crossCheck(value, report);
  checkTrustFiles(value, origin.folder, report);
  checkIssuers(value, origin.folder, report);

  const { servers, store, admins } = mappingOf(value);
  const fetching = {
    ...configSchema.shape.includes.safeParse(mappingOf(value).includes).data,
    egressProxy: configSchema.shape.egressProxy.safeParse(mappingOf(value).egressProxy).data,
  };
  const policies = mappingsOf(servers).map((server, at) => {
    const path = ['servers', at, 'policy'];
    const read = (into: Report): ServerConfig['policy'] | undefined => {
      const policy = policySource(server, path, into, origin, new RemoteFiles(fetching));
      if (policy === 'store' && store === undefined)
        into.add(path, 'is to come from the store, but the config has none');
      if (policy === 'store' || policy === undefined || (store !== undefined && admins !== undefined)) return policy;
      return refusing(policy, path, into, ({ aclTypes, approvals }) => {
        if (store === undefined && aclTypes.size > 0) return 'reads ACL entries, so the config needs a store';
        return approvals.size > 0 ? 'has approvals, so the config needs store and admins' : undefined;
      });
    };
    if (!origin.defersPolicies || isStored(server.policy)) return read(report);
    return deferred(() => {
      // A report of its own, so that one server's fault is not told of the next.
      const [, own] = conformSettings(source, origin);
      return own.conclude(read(own)) as PolicySource;
    });
  });

  const settings = report.conclude(parsed.data);
  const absolute = (path: string): string => resolve(origin.folder, path);
  return {
    ...settings,
    origins: [...new Set(settings.origins)],
    servers: settings.servers.map((server, at) => ({
      ...resolveServer(server, report.conclude(policies[at]), origin.folder),
      egressProxy: settings.egressProxy,
    })),
    tls: withAbsoluteFiles(settings.tls, origin.folder),
    auth: {
      ...settings.auth,
      jwt: settings.auth.jwt.map((entry) => withIssuerFiles(entry, origin.folder)),
      cookies: settings.auth.cookies.map((entry) => withIssuerFiles(entry, origin.folder)),
    },
    store: settings.store && resolveStorePaths(settings.store, origin.folder),
    audit: { ...settings.audit, file: settings.audit.file && absolute(settings.audit.file) },
  };
}

function isStored(policy: unknown): boolean {
  return typeof policy === 'string' && policy.toLowerCase() === 'store';
}

function deferred(read: () => PolicySource): PolicySource {
  let source: PolicySource | undefined;
  const once = (): PolicySource => {
    source ??= read();
    return source;
  };
  return {
    get initial(): Policy {
      return once().initial;
    },
    get files(): readonly string[] {
      return once().files;
    },
    load: () => once().load(),
  };
}

function policySource(
  server: Record<string, unknown>,
  path: Path,
  report: Report,
  origin: Origin,
  remote: RemoteFiles,
): ServerConfig['policy'] | undefined {
  const { name, policy } = server;
  const { file: configFile } = origin;
  const included = new IncludedFiles(remote);
  if (isMapping(policy) && configFile) {
    const { interpolate } = origin;
    const initial = finish(checkPolicy(policy, report, { file: configFile, base: path, interpolate, included }));
    return initial && following(initial, configFile, included, () => reloadInline(name, configFile, origin, included));
  }
  if (typeof policy !== 'string' || policy === '') return undefined;
  if (isStored(policy)) return 'store';
  const file = resolve(origin.folder, policy);
  const initial = report.attempt(path, () => loadPolicyFile(file, included));
  return initial && following(initial, file, included, () => loadPolicyFileInSteps(file, included));
}

/** Each load may name other files to include. */
function following(initial: Policy, file: string, included: IncludedFiles, load: PolicySource['load']): PolicySource {
  return {
    initial,
    load,
    remote: included.remote,
    get files(): string[] {
      return [file, ...included.named];
    },
  };
}

/** Refuses a policy that needs what the config lacks, now and at every reload. */
function refusing(
  source: PolicySource,
  path: Path,
  report: Report,
  faultOf: (policy: Policy) => string | undefined,
): PolicySource {
  const fault = faultOf(source.initial);
  if (fault) report.add(path, fault);
  const load = function* (): Steps<Policy> {
    const policy = yield* source.load();
    const message = faultOf(policy);
    if (message) throw new ConfigError([{ file: source.files[0] ?? 'policy', message }]);
    return policy;
  };
  return {
    initial: source.initial,
    load,
    remote: source.remote,
    get files(): readonly string[] {
      return source.files;
    },
  };
}

/** Takes only the policy, but refuses a file with a stray key: that may be a deny list that lost its indentation. */
function* reloadInline(name: unknown, file: string, origin: Origin, included: IncludedFiles): Steps<Policy> {
  const [value, report] = conformSettings(readYamlFile(file), origin);
  const servers = mappingsOf(mappingOf(value).servers);
  const named = servers.filter((server) => server.name === name);
  const [server] = named;
  if (!server || named.length > 1 || !isMapping(server.policy)) {
    report.conclude(value);
    throw new ConfigError([
      { file, message: `no longer has one server "${name}" with an inline policy; restart to apply that` },
    ]);
  }
  const base = ['servers', servers.indexOf(server), 'policy'];
  return report.conclude(
    yield* checkPolicy(server.policy, report, { file, base, interpolate: origin.interpolate, included }),
  );
}
