// Servers and clients on the official Python SDK (`mcp`) and on FastMCP, for any system test.
import { execFile, spawn } from 'node:child_process';
import { resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { promisify } from 'node:util';
import { endWithParent, stopChild } from '../../../scripts/demo/child.js';
import type { Json } from '../../support/json.js';
import { condaProgram } from '../programs.js';

export const LIBRARIES = ['mcp', 'fastmcp'] as const;
export const TRANSPORTS = ['http', 'stateless', 'sse', 'stdio'] as const;
export type Library = (typeof LIBRARIES)[number];
export type Transport = (typeof TRANSPORTS)[number];

export interface Step {
  method: 'tools/list' | 'resources/list' | 'prompts/list' | 'tools/call' | 'resources/read' | 'prompts/get';
  params?: object;
}

const PYTHONS = { mcp: condaProgram('python-mcp'), fastmcp: condaProgram('python-fastmcp') };
const HERE = import.meta.dirname;
const ENV = {
  PYTHONPATH: HERE,
  FASTMCP_CHECK_FOR_UPDATES: 'off',
  FASTMCP_SHOW_SERVER_BANNER: 'false',
  DO_NOT_TRACK: '1',
};

/**
 * Starts server.py, or another script that is built on serving.py. Give `options` to `startPostern`.
 * Postern itself starts a stdio server, so that one has no `url`.
 */
export async function startPythonServer(library: Library, transport: Transport, script = resolve(HERE, 'server.py')) {
  const command = [PYTHONS[library], script, library, transport];
  if (transport === 'stdio') {
    return { url: undefined, options: { server: { url: undefined, command, env: ENV } }, close: async () => {} };
  }
  const child = spawn(command[0], command.slice(1), { env: ENV, stdio: ['ignore', 'pipe', 'pipe'] });
  endWithParent(child);
  let errors = '';
  child.stderr.setEncoding('utf8').on('data', (text) => {
    errors = (errors + text).slice(-4096);
  });
  const url = await new Promise<string>((resolve, reject) => {
    createInterface({ input: child.stdout }).once('line', resolve);
    child.once('error', reject);
    child.once('close', (code) => reject(new Error(`The ${library} server exited with ${code}:\n${errors}`)));
  });
  const options = { upstream: url, server: transport === 'sse' ? { transport } : {} };
  return { url, options, close: async () => void (await stopChild(child)) };
}

/** Takes the steps in one session. Each gives `{result, progress}`, or `{error}` for a JSON-RPC error. */
export async function runPythonClient(
  library: Library,
  target: { url: string; token?: string; sse?: boolean },
  steps: Step[],
): Promise<Json[]> {
  const options = { env: ENV, timeout: 60_000, maxBuffer: 64 * 1024 * 1024 };
  const running = promisify(execFile)(PYTHONS[library], [resolve(HERE, 'client.py'), library], options);
  running.child.stdin?.end(JSON.stringify({ ...target, steps }));
  return JSON.parse((await running).stdout);
}
