import { execFile } from 'node:child_process';
import { createReadStream, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { stringify } from 'yaml';
import { CLI } from '../../scripts/demo/serve.js';
import { imageSettings, type NodeSettings } from './image.js';
import type { Lab, Redis, Running } from './lab.js';
import type { Figure } from './scenario.js';
import { AUDIENCE, ISSUER, userId, type Workload } from './workload.js';

export const SERVER = 'bench';
export const MEMORY_MARK: Figure['mark'] = { is: 'under', limit: 180 };
const SEED = fileURLToPath(new URL('seed.js', import.meta.url));
const READY_DEADLINE_MS = 20_000;

export interface RunningPostern extends Running {
  readonly auditFile: string;
}

export interface Setup {
  /** With one, every request needs VIEW on the server, and the first user is an admin. */
  readonly redis?: Redis;
  /** How many ACL entries to store first, one for each user among them. */
  readonly entries?: number;
  /** The config's `acl` section. */
  readonly acl?: object;
  /** More servers, and routes, as the config has them. */
  readonly servers?: readonly object[];
  readonly routes?: readonly object[];
  readonly storedPolicy?: boolean;
  readonly outcomes?: boolean;
  /** More ways to identify callers, beside JWTs. */
  readonly auth?: object;
  /** Default: those of the image. */
  readonly node?: NodeSettings;
  /** Another build's `dist/cli/main.js`. */
  readonly command?: string;
  /** The CPU profile to write on stopping. */
  readonly profile?: string;
}

export function withAclCheck(policy: object): object {
  return { ...policy, server: { acl: 'VIEW' } };
}

/** Writes a config and its files to a new folder, and returns its path. */
export function writeConfig(lab: Lab, upstream: Running, workload: Workload, setup: Setup): string {
  const { redis, storedPolicy, auth } = setup;
  const folder = lab.folder();
  const config = {
    listen: '127.0.0.1:0',
    ops: '127.0.0.1:0',
    servers: [
      { name: SERVER, url: upstream.url, policy: storedPolicy ? 'store' : 'policy.yaml' },
      ...(setup.servers ?? []),
    ],
    routes: setup.routes,
    auth: { jwt: [{ issuer: ISSUER, audience: AUDIENCE, jwksFile: 'jwks.json' }], ...auth },
    acl: setup.acl,
    audit: { file: 'audit.jsonl', outcomes: setup.outcomes },
    ...(redis && { store: { redis: redis.url }, admins: [`user:${userId(0)}`] }),
  };
  writeFileSync(join(folder, 'postern.yaml'), stringify(config));
  writeFileSync(join(folder, 'policy.yaml'), stringify(redis ? withAclCheck(workload.policy) : workload.policy));
  writeFileSync(join(folder, 'jwks.json'), JSON.stringify(workload.jwks));
  return join(folder, 'postern.yaml');
}

/** Writes the files and stores the entries. Returns what starts the built `postern serve` and waits until it is ready. */
export async function preparePostern(
  lab: Lab,
  upstream: Running,
  workload: Workload,
  setup: Setup,
): Promise<() => Promise<RunningPostern>> {
  if (setup.entries) {
    // With a config of its own, so that the proxy's audit holds only calls.
    const seeding = [writeConfig(lab, upstream, workload, setup), setup.entries, workload.calls.length];
    await promisify(execFile)(process.execPath, [SEED, ...seeding.map(String)]);
  }
  const configFile = writeConfig(lab, upstream, workload, setup);
  const profiling = setup.profile ? ['--cpu-prof', `--cpu-prof-name=${setup.profile}`] : [];
  const { flags, env } = setup.node ?? imageSettings();
  const nodeArguments = [...profiling, ...flags, setup.command ?? CLI, 'serve', '-c', configFile];
  return async () => {
    const postern = await lab.start('postern', 'proxy', nodeArguments, env);
    await untilReady(postern);
    return { ...postern, auditFile: join(dirname(configFile), 'audit.jsonl') };
  };
}

export async function startPostern(
  lab: Lab,
  upstream: Running,
  workload: Workload,
  setup: Setup = {},
): Promise<RunningPostern> {
  return (await preparePostern(lab, upstream, workload, setup))();
}

/** With every check on: a Redis of its own holds an ACL entry for each user. */
export async function startGuarded(lab: Lab, upstream: Running, workload: Workload): Promise<RunningPostern> {
  return startPostern(lab, upstream, workload, { redis: await lab.redis(), entries: workload.calls.length });
}

async function untilReady({ opsUrl }: Running): Promise<void> {
  for (const deadline = Date.now() + READY_DEADLINE_MS; ; await sleep(5)) {
    const answer = await fetch(`${opsUrl}/readyz`);
    const text = await answer.text();
    if (answer.ok) return;
    if (Date.now() > deadline) throw new Error(`postern is ${text}`);
  }
}

/** The allowed decisions that /metrics has counted. */
export async function countedDecisions(postern: Running): Promise<number> {
  const text = await (await fetch(new URL('/metrics', postern.opsUrl))).text();
  const series = text.matchAll(/^postern_decisions_total\{.*decision="allow".*\} (\S+)$/gm);
  return [...series].reduce((sum, [, value]) => sum + Number(value), 0);
}

/** The audit lines of each user. Throws on one that is not a call allowed by a rule. Stop Postern first. */
export async function auditedCalls({ auditFile }: RunningPostern): Promise<Map<string, number>> {
  const byUser = new Map<string, number>();
  for await (const line of createInterface({ input: createReadStream(auditFile) })) {
    const { decision, reason, user } = JSON.parse(line);
    if (decision !== 'allow' || reason !== 'rule') throw new Error(`unexpected audit line: ${line}`);
    byUser.set(user, (byUser.get(user) ?? 0) + 1);
  }
  return byUser;
}

/** Stops Postern. Throws unless the audit and the metrics each hold exactly this many allowed calls. */
export async function stopAndCheckCount(postern: RunningPostern, answered: number): Promise<void> {
  const counted = await countedDecisions(postern);
  await postern.stop();
  const audited = [...(await auditedCalls(postern)).values()].reduce((sum, lines) => sum + lines, 0);
  if (audited !== answered || counted !== answered) {
    throw new Error(`${answered} calls were answered, but the audit has ${audited} and the metrics ${counted}`);
  }
}

/** What a flood left in the kernel's buffers must not count against the next. */
export async function untilQuiet({ usage }: Running): Promise<void> {
  for (let tries = 0; tries < 60; tries++) {
    const before = usage().cpuSeconds;
    await sleep(500);
    if (usage().cpuSeconds - before < 0.01) return;
  }
}
