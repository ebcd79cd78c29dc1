// The two ways in which a test runs the built Postern.
import { type ChildProcess, spawn } from 'node:child_process';
import { endWithParent, stopChild } from '../../scripts/demo/child.js';
import { CLI, type Listening, type LogLine, untilListening } from '../../scripts/demo/serve.js';

export interface Launched extends Listening {
  process: ChildProcess;
  logs: LogLine[];
  stdout(): string;
  /** Resolves to the exit code. */
  stop(): Promise<number | string | null>;
}

/** Runs `postern serve` on the Node at the path `node`. */
export async function launchProcess(file: string, serverCount: number, node: string, env = {}): Promise<Launched> {
  const child = spawn(node, [CLI, 'serve', '-c', file], {
    env: { ...process.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  endWithParent(child);
  let stdout = '';
  child.stdout.setEncoding('utf8').on('data', (text) => {
    stdout += text;
  });
  const logs: LogLine[] = [];
  const listening = await untilListening(child, serverCount, (line) => logs.push(line));
  return { ...listening, process: child, logs, stdout: () => stdout, stop: () => stopChild(child) };
}

/** Does what `postern serve` does, in the test's own process, which saves a second of loading at each start. */
export async function launchInProcess(file: string): Promise<Launched> {
  const [{ startPostern }, { loadForServing }, { configWarnings }, { createLog }] = await Promise.all([
    import('../../dist/app/start.js'),
    import('../../dist/config/reload/load-for-serving.js'),
    import('../../dist/config/checks/warnings.js'),
    import('../../dist/telemetry/log.js'),
  ]);
  const logs: LogLine[] = [];
  const config = loadForServing(file, process.env);
  const log = createLog(config.logLevel, { write: (line: string) => void logs.push({ msg: '', ...JSON.parse(line) }) });
  for (const warning of configWarnings(config)) log.warn(warning);
  const running = await startPostern(config, log);
  const kill = (signal: string) => (signal === 'SIGHUP' ? running.reload() : needsProcess(`handler for ${signal}`));
  let stopped: Promise<string> | undefined;
  return {
    urls: Object.fromEntries(running.urls.servers.map(({ name, url }) => [name, url])),
    opsUrl: running.urls.ops.replace(/\/$/, ''),
    process: new Proxy({} as ChildProcess, {
      get: (_target, key) => (key === 'kill' ? kill : needsProcess(`process.${String(key)}`)),
    }),
    logs,
    stdout: () => needsProcess('stdout()'),
    stop() {
      stopped ??= running.close().then(() => 'no exit code without { ownProcess: true }');
      return stopped;
    },
  };
}

function needsProcess(member: string): never {
  throw new Error(`This Postern runs inside the test, so it has no ${member}. Start it with { ownProcess: true }.`);
}
