import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { stringify } from 'yaml';
import { endWithParent, stopChild } from '../../scripts/demo/child.js';
import { CLI, type Listening, untilListening } from '../../scripts/demo/serve.js';
import { freePort, startRedis, type TestRedis } from '../../test/support/redis.js';
import { imageSettings } from '../harness/image.js';
import { AUDIENCE, ISSUER } from '../harness/workload.js';
import { TRANSPORTS } from './client.js';
import { TOOLS } from './oracle.js';

const UPSTREAM = fileURLToPath(new URL('upstream.js', import.meta.url));
const STDIO_UPSTREAM = fileURLToPath(new URL('stdio-upstream.js', import.meta.url));
/** Less than a line, so that the disk fills in the middle of one. */
const BYTES_LEFT = 100;

export interface Replica {
  readonly name: string;
  readonly pid: number;
  readonly url: string;
  readonly opsUrl: string;
  readonly auditFile: string;
}

/** Two replicas, started as the image does, their Redis, their upstream and their files. */
export class Rig {
  readonly #folder = mkdtempSync(join(tmpdir(), 'postern-soak-'));
  readonly #children = new Set<ChildProcess>();
  readonly seenFile = join(this.#folder, 'seen.jsonl');
  readonly replicas: Replica[] = [];
  /** How often the replicas logged each warning and error. */
  readonly complaints = new Map<string, number>();
  redis?: TestRedis;
  #upstream?: ChildProcess;
  #upstreamPort = 0;

  async start(jwks: object, policy: string): Promise<void> {
    this.redis = await startRedis({ settings: ['appendfsync always'] });
    this.#upstreamPort = await freePort();
    await this.startUpstream();
    writeFileSync(join(this.#folder, 'jwks.json'), JSON.stringify(jwks));
    this.writePolicy(policy);
    for (const name of ['a', 'b']) await this.#startReplica(name);
  }

  writePolicy(text: string): void {
    writeFileSync(join(this.#folder, 'next.yaml'), text);
    renameSync(join(this.#folder, 'next.yaml'), join(this.#folder, 'policy.yaml'));
  }

  async startUpstream(): Promise<void> {
    this.#upstream = (await this.#run([UPSTREAM, String(this.#upstreamPort), this.seenFile, ...TOOLS])).child;
  }

  async killUpstream(): Promise<void> {
    if (!this.#upstream?.kill('SIGKILL')) throw new Error('the upstream had already ended');
    await once(this.#upstream, 'exit');
  }

  /** A limit on the size of the replicas' files stands in for a full disk, which would take root to make. */
  async setDiskFull(isFull: boolean): Promise<void> {
    for (const { pid, auditFile } of this.replicas) {
      const bytes = isFull ? statSync(auditFile).size + BYTES_LEFT : 'unlimited';
      await promisify(execFile)('prlimit', ['--pid', String(pid), `--fsize=${bytes}:`]);
    }
  }

  async stopProcesses(): Promise<void> {
    await Promise.all([...this.#children].map((child) => stopChild(child, 3000)));
    await this.redis?.stop();
  }

  async close(): Promise<void> {
    await this.stopProcesses();
    rmSync(this.#folder, { recursive: true, force: true, maxRetries: 5 });
  }

  async #startReplica(name: string): Promise<void> {
    const configFile = join(this.#folder, `${name}.yaml`);
    const auditFile = join(this.#folder, `${name}.jsonl`);
    const upstream = `http://127.0.0.1:${this.#upstreamPort}`;
    // A child must not inherit the limit of `setDiskFull`.
    const command = ['prlimit', '--fsize=unlimited:', process.execPath, STDIO_UPSTREAM, this.seenFile, ...TOOLS];
    const config = {
      listen: '127.0.0.1:0',
      ops: '127.0.0.1:0',
      servers: [
        { name: 'http', url: `${upstream}/mcp` },
        { name: 'stdio', path: '/stdio', command, children: { idle: '10s' } },
        { name: 'sse', path: '/sse', url: `${upstream}/sse`, transport: 'sse' },
      ].map((server) => ({ ...server, policy: 'policy.yaml' })),
      auth: { jwt: [{ issuer: ISSUER, audience: AUDIENCE, jwksFile: 'jwks.json' }] },
      store: this.redis?.config,
      admins: ['user:root'],
      audit: { file: auditFile },
    };
    writeFileSync(configFile, stringify(config));
    const { flags, env } = imageSettings();
    const { child, urls, opsUrl } = await this.#run([...flags, CLI, 'serve', '-c', configFile], TRANSPORTS.length, env);
    this.replicas.push({ name, pid: Number(child.pid), url: String(urls.http), opsUrl, auditFile });
    for (let tries = 0; !(await fetch(`${opsUrl}/readyz`, { headers: { connection: 'close' } })).ok; tries++) {
      if (tries > 200) throw new Error(`replica ${name} did not become ready`);
      await sleep(100);
    }
  }

  async #run(nodeArguments: string[], servers = 1, env = {}): Promise<Listening & { child: ChildProcess }> {
    const child = spawn(process.execPath, nodeArguments, {
      env: { ...process.env, ...env },
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    endWithParent(child);
    this.#children.add(child);
    child.once('exit', () => this.#children.delete(child));
    const listening = await untilListening(child, servers, ({ level, msg }) => {
      if (level === 'info' || msg === 'listening') return;
      const text = msg.slice(0, 120);
      if (this.complaints.has(text) || this.complaints.size < 30) {
        this.complaints.set(text, (this.complaints.get(text) ?? 0) + 1);
      }
    });
    return { ...listening, child };
  }
}
