import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { onTestFinished } from 'vitest';
import { type PosternOptions, startPostern } from '../../support/postern.js';
import { modern, post, request } from '../../support/rpc.js';

const node = (path: string, ...args: string[]) => [process.execPath, resolve(import.meta.dirname, path), ...args];
export const SCRIPTED = node('scripted-server.mjs');
export const MODERN = node('modern-server.mjs');
export const EVERYTHING = node('../../../node_modules/@modelcontextprotocol/server-everything/dist/index.js', 'stdio');
export const INITIALIZE = request('initialize', {
  protocolVersion: '2025-11-25',
  capabilities: {},
  clientInfo: { name: 'test', version: '1' },
});

/** Postern before `command`, for the current test. */
export async function serve(command: string[], { server, ...options }: PosternOptions = {}) {
  const postern = await startPostern({ ...options, server: { url: undefined, command, ...server } });
  onTestFinished(async () => void (await postern.stop()));
  const { url } = postern;
  return {
    ...postern,
    alice: postern.token(),
    bob: postern.token({ sub: 'bob' }),
    children: async () => Number(/^postern_stdio_children\S* (\d+)/m.exec(await postern.metrics())?.[1]),
    async session(token?: string) {
      const { headers } = await post(url, INITIALIZE, { token });
      const as = { token, headers: { 'mcp-session-id': headers['mcp-session-id'] } };
      const call = (name: string, id = 1, args = {}) =>
        post(url, request('tools/call', { name, arguments: args }, id), as);
      return { as, call, state: async () => (await call('state', 99)).json.result };
    },
    stateless(token: string | undefined, name: string, _meta = {}) {
      const { body, headers } = modern('tools/call', { name, _meta });
      return post(url, body, { token, headers });
    },
  };
}

/** A process that has ended but that nobody has waited for does not count. */
export function isRunning(pid: number) {
  try {
    process.kill(pid, 0);
    return process.platform !== 'linux' || !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
