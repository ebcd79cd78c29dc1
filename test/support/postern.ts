import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { stringify } from 'yaml';
import { CLI } from '../../scripts/demo/serve.js';
import { condaProgram } from '../../scripts/setup/conda.js';
import type { Json } from './json.js';
import { launchInProcess, launchProcess } from './launch.js';
import { AUDIENCE, createSigner, ISSUER } from './tokens.js';
import { startUpstream } from './upstream.js';

export { AUDIENCE, CLI, ISSUER };

/** Set by the system tier, as in `node24`. */
const { TEST_NODE } = process.env;
/** The Node that runs Postern, unless a test names another. */
export const NODE: string = TEST_NODE ? condaProgram(TEST_NODE) : process.execPath;

export interface PosternOptions {
  /** Default: a mock upstream that ends with Postern. */
  upstream?: string;
  /** Default: allow everything. `version: 1` is added. */
  policy?: object;
  /** Merged over the one server, named `test`. */
  server?: object;
  /** Merged over the whole config: objects key by key, lists replaced, `undefined` removes a key. */
  config?: object;
  /** More files for the config's folder, or replacements for policy.yaml and jwks.json. */
  files?: Record<string, string>;
  env?: Record<string, string>;
  /** The path of the Node to run Postern on. */
  node?: string;
  /**
   * For signals, exit codes, stdout, memory and fake timers. Otherwise Postern runs inside the test, unless the test is
   * in the system tier or has `env`, `node`, an audit on stdout or an embedded store.
   */
  ownProcess?: boolean;
}

export type Postern = Awaited<ReturnType<typeof startPostern>>;

/** Runs the built Postern on free ports, with its files in a temp folder. */
export async function startPostern(options: PosternOptions = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'postern-'));
  const ownUpstream = options.upstream ? undefined : await startUpstream();
  const signer = createSigner();
  const server = { name: 'test', url: options.upstream ?? ownUpstream?.url, policy: 'policy.yaml' };
  const defaults = {
    listen: '127.0.0.1:0',
    ops: '127.0.0.1:0',
    servers: [merge(server, options.server ?? {})],
    auth: { jwt: [{ issuer: ISSUER, audience: AUDIENCE, jwksFile: 'jwks.json' }] },
    audit: { file: 'audit.jsonl' },
  };
  const config = merge(defaults, options.config ?? {});

  // By rename, so that a watcher never reads half a file.
  const write = (name: string, text: string) => {
    const path = join(dir, name);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(`${path}.new`, text);
    renameSync(`${path}.new`, path);
  };
  const writePolicy = (policy: object) => write('policy.yaml', toYaml({ version: 1, ...policy }));
  writePolicy(options.policy ?? { default: 'allow' });
  write('jwks.json', JSON.stringify(signer.jwks));
  write('postern.yaml', toYaml(config));
  for (const [name, text] of Object.entries(options.files ?? {})) write(name, text);

  const cleanUp = async () => {
    await ownUpstream?.close();
    rmSync(dir, { recursive: true, force: true });
  };
  const file = join(dir, 'postern.yaml');
  const launching = needsProcess(options, config)
    ? launchProcess(file, config.servers.length, options.node ?? NODE, options.env)
    : launchInProcess(file);
  const launched = await launching.catch(async (error) => {
    await cleanUp();
    throw error;
  });
  const { urls, opsUrl, logs, stdout } = launched;

  return {
    /** The first server's URL; `urls` has them all, by name. */
    url: Object.values(urls)[0] as string,
    urls,
    opsUrl,
    dir,
    process: launched.process,
    token: signer.token,
    /** The audit lines written so far. They may trail the answer, so poll for one that is expected. */
    audit() {
      const file = config.audit?.file && resolve(dir, config.audit.file);
      const text = file ? (existsSync(file) ? readFileSync(file, 'utf8') : '') : stdout();
      const wholeLines = text.split('\n').slice(0, -1);
      return wholeLines.map((line) => JSON.parse(line));
    },
    metrics: async () => (await fetch(new URL('/metrics', opsUrl))).text(),
    /** The log so far, parsed. A line that is not JSON appears as `{msg: line}`. */
    logs: () => [...logs],
    stdout,
    writePolicy,
    /** Shuts down as SIGTERM does, removes the folder and returns the exit code. */
    async stop() {
      const code = await launched.stop();
      await cleanUp();
      return code;
    },
  };
}

function needsProcess({ ownProcess, env, node, files }: PosternOptions, { audit, store }: Json): boolean {
  const auditOnStdout = !audit?.file || audit.file.startsWith('/dev/');
  // LMDB allows a process to open a file only once.
  const embeddedStore = store?.path;
  return Boolean(ownProcess || env || node || TEST_NODE || files?.['postern.yaml'] || auditOnStdout || embeddedStore);
}

const toYaml = (value: object) => stringify(value, { aliasDuplicateObjects: false });

const isMap = (value: unknown): value is object => typeof value === 'object' && value !== null && !Array.isArray(value);

function merge<T extends object>(base: T, over: object): T {
  const merged = { ...base } as Record<string, unknown>;
  for (const [key, value] of Object.entries(over)) {
    const current = merged[key];
    merged[key] = isMap(current) && isMap(value) ? merge(current, value) : value;
  }
  return merged as T;
}
