import { once } from 'node:events';
import { createServer } from 'node:http';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { configText, folderWith, SERVER } from '../config/support.js';
import { run } from './support.js';

let requests = 0;
const host = createServer((_, res) => {
  requests++;
  res.writeHead(503).end();
});
let folder: string;
afterAll(() => void host.close());
beforeAll(() => once(host.listen(0, '127.0.0.1'), 'listening').then(() => {}));
beforeEach(() => {
  const url = `http://127.0.0.1:${(host.address() as { port: number }).port}/access.json`;
  const remote = { version: 1, include: [{ skillport: url }] };
  const servers = [
    SERVER,
    { ...SERVER, name: 'inline', path: '/inline', policy: remote },
    { ...SERVER, name: 'broken', path: '/broken', policy: 'missing.yaml' },
    { ...SERVER, name: 'stored', path: '/stored', policy: 'store' },
  ];
  folder = folderWith({
    'postern.yaml': configText({ store: { path: 'data' }, servers }),
    'policy.yaml': JSON.stringify(remote),
  });
});

test('revoke reads no policy, so neither a host that is down nor a broken file stops it', async () => {
  const before = requests;
  expect(await run(folder, 'revoke', 'user:ann')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('user:ann is now revoked'),
  });
  expect(requests).toBe(before);
});

test('a grant is made, with a warning that the policy could not be read', async () => {
  expect(await run(folder, 'acl', 'grant', 'mcpServer:inline', 'user:ann', 'viewer')).toMatchObject({
    code: 0,
    stderr: expect.stringMatching(/the policy of inline cannot be read: .*cannot be fetched/s),
  });
});

test('check still fails', async () => {
  expect(await run(folder, 'check')).toMatchObject({ code: 2, stderr: expect.stringContaining('cannot be fetched') });
});

test('a stored policy cannot include a URL, and the host is not asked', async () => {
  const before = requests;
  expect(await run(folder, 'policy', 'push', 'policy.yaml')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('would never be read again in a stored policy'),
  });
  expect(requests).toBe(before);
});
