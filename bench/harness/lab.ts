import { type ChildProcess, type ChildProcessByStdio, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { endWithParent, stopChild } from '../../scripts/demo/child.js';
import { untilListening } from '../../scripts/demo/serve.js';
import { startRedis } from '../../test/support/redis.js';
import type { Cores } from './cores.js';
import { meter, type Usage } from './usage.js';

const START_DEADLINE_MS = 30_000;

export interface Running {
  readonly name: string;
  readonly url: string;
  readonly opsUrl: string;
  usage(): Usage;
  stop(): Promise<unknown>;
}

export type Redis = Awaited<ReturnType<typeof startRedis>>;

/** The processes and files of one scenario. */
export class Lab {
  readonly #root = mkdtempSync(join(tmpdir(), 'postern-bench-'));
  readonly #children: ChildProcess[] = [];
  readonly #stores: Redis[] = [];
  readonly #removeFiles = (): void => rmSync(this.#root, { recursive: true, force: true });

  constructor(private readonly cores: Cores | undefined) {
    process.once('exit', this.#removeFiles);
  }

  folder(): string {
    return mkdtempSync(join(this.#root, 'run-'));
  }

  upstream(): Promise<Running> {
    return this.start('upstream', 'load', [serverScript('upstream')]);
  }

  /** One that also gives SSE replies, holds streams, counts rows and lists this many tools. */
  variedUpstream(tools = 0): Promise<Running> {
    return this.start('upstream', 'load', [serverScript('varied-upstream'), String(tools)]);
  }

  /** One that also answers `initialize`, and serves these keys. */
  sessionUpstream(jwks: object): Promise<Running> {
    return this.start('upstream', 'load', [serverScript('session-upstream'), JSON.stringify(jwks)]);
  }

  /** A real Redis. It inherits this process's core, which is the load core. */
  async redis(): Promise<Redis> {
    const redis = await startRedis();
    this.#stores.push(redis);
    return redis;
  }

  /** Runs servers/NAME.js in front of the upstream. */
  baseline(name: string, upstream: Running, ...more: string[]): Promise<Running> {
    return this.start(name, 'proxy', [serverScript(name), upstream.url, ...more]);
  }

  /** Runs plain node, with no loader, until it logs that it listens. */
  async start(name: string, core: keyof Cores, nodeArguments: readonly string[], env = {}): Promise<Running> {
    const child = this.spawn(core, [process.execPath, ...nodeArguments], env);
    let complaints = 0;
    const { urls, opsUrl } = await untilListening(child, 1, (line) => {
      const routine = line.level === 'info' || line.msg === 'listening';
      if (!routine && complaints++ < 10) console.error(`  ${name}: ${JSON.stringify(line)}`);
    });
    const [url = ''] = Object.values(urls);
    return { name, url, opsUrl, usage: meter(Number(child.pid)), stop: () => stopChild(child) };
  }

  /** Runs another's proxy until it accepts connections. */
  async startOnPort(name: string, port: number, commandLine: readonly string[]): Promise<Running> {
    const child = this.spawn('proxy', commandLine);
    child.stderr.pipe(process.stderr, { end: false });
    for (const deadline = Date.now() + START_DEADLINE_MS; !(await accepts(port)); await sleep(5)) {
      if (child.exitCode !== null || Date.now() > deadline) throw new Error(`${name} did not start`);
    }
    const url = `http://127.0.0.1:${port}/mcp`;
    return { name, url, opsUrl: '', usage: meter(Number(child.pid)), stop: () => stopChild(child) };
  }

  /** Runs a program on one core, until the lab closes. */
  spawn(core: keyof Cores, commandLine: readonly string[], env = {}): ChildProcessByStdio<null, null, Readable> {
    const pin = this.cores ? ['taskset', '-c', this.cores[core]] : [];
    const [command = '', ...rest] = [...pin, ...commandLine];
    const child = spawn(command, rest, { env: { ...process.env, ...env }, stdio: ['ignore', 'ignore', 'pipe'] });
    endWithParent(child);
    this.#children.push(child);
    return child;
  }

  async close(): Promise<void> {
    for (const child of this.#children.toReversed()) await stopChild(child);
    for (const redis of this.#stores) await redis.stop();
    process.off('exit', this.#removeFiles);
    this.#removeFiles();
  }
}

export function serverScript(name: string): string {
  return fileURLToPath(new URL(`../servers/${name}.js`, import.meta.url));
}

async function accepts(port: number): Promise<boolean> {
  const socket = connect(port, '127.0.0.1');
  try {
    await once(socket, 'connect');
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}
