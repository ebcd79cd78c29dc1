import { dirname, resolve } from 'node:path';
import type { Policy } from '../../policy/policy.js';
import { finish, type Steps } from '../../policy/steps.js';
import type { Config, PolicySource, ServerConfig } from '../config.js';
import { loadConfig, type Overrides } from '../load.js';
import { originOf } from '../policy/policy-origin.js';
import { conform } from '../read/conform.js';
import { createInterpolate, type Env } from '../read/interpolate.js';
import { ConfigError } from '../read/problems.js';
import { plainWords, Report } from '../read/report.js';
import { isMapping, lazyShapeOf } from '../read/shape.js';
import { readYamlFile } from '../read/yaml-file.js';
import { configSchema } from '../schema/root.js';
import { attempt, ConfigFile, type Saved } from './config-file.js';

export interface ServedConfig extends Config {
  /** Absent where flags stand in for a file. */
  readonly file?: ConfigFile;
}

/** Checks only the file's own text. The other files that it names have reloads of their own. */
function readerOf(path: string, env: Env, overrides: Overrides): () => Saved {
  const shape = lazyShapeOf(configSchema);
  const interpolate = createInterpolate(env, dirname(resolve(path)));
  const isFlag = (key: string): boolean => overrides[key.toLowerCase() as keyof Overrides] !== undefined;
  return () => {
    const { value: whole, locate } = readYamlFile(path);
    const value = isMapping(whole) ? Object.fromEntries(Object.entries(whole).filter(([key]) => !isFlag(key))) : whole;
    const report = new Report(locate);
    const parsed = configSchema.safeParse(conform(value, shape, { report, base: [], interpolate }), {
      error: plainWords,
      jitless: true,
    });
    report.addIssues(parsed.error?.issues ?? []);
    const written = conform(value, shape, { report: new Report(locate), base: [] });
    return { written, settings: attempt(path, () => report.conclude(parsed.data)) };
  };
}

const isInline = (source: PolicySource): boolean => originOf(source.initial)?.inline === true;

/** As `loadConfig`, but no policy reloads while the rest of the edit that it came with cannot apply. */
export function loadForServing(path: string, env: Env, overrides: Overrides = {}): ServedConfig {
  const read = readerOf(path, env, overrides);
  // Read first, so that an edit between the two readings shows as one that needs a restart.
  const started = read();
  const config = loadConfig(path, env, overrides);
  const inlinePolicies = (): Map<string, Policy> =>
    new Map(
      config.servers.flatMap(({ name, policy }) =>
        policy !== 'store' && isInline(policy) ? [[name, finish(policy.load())]] : [],
      ),
    );
  const file = new ConfigFile(resolve(path), started, read, inlinePolicies);
  const gated = (server: ServerConfig): ServerConfig => {
    const { name, policy: source } = server;
    if (source === 'store') return server;
    const load = function* (): Steps<Policy> {
      const { outcome, policyFilesWait } = file.reread();
      if (policyFilesWait) throw policyFilesWait;
      if (!isInline(source)) return yield* source.load();
      if (outcome instanceof ConfigError) throw outcome;
      return outcome.policies.get(name) as Policy;
    };
    // By prototype, since `files` changes with each load.
    return { ...server, policy: Object.create(source, { load: { value: load } }) };
  };
  return { ...config, servers: config.servers.map(gated), file };
}
