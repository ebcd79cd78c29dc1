import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { lockText, pinOf } from '../../../src/config/policy/lock-file.js';
import { run } from '../../cli/support.js';
import { folderWith } from '../../config/support.js';

const SERVER = `require('node:readline').createInterface({ input: process.stdin }).on('line', (line) => {
  const { id, method } = JSON.parse(line);
  const hello = { protocolVersion: '2025-06-18', capabilities: { tools: {} }, serverInfo: { name: 's', version: '1' } };
  const result = { initialize: hello, 'tools/list': { tools: [] } }[method];
  const answer = result ? { result } : { error: { code: -32601, message: 'unknown' } };
  if (id !== undefined) console.log(JSON.stringify({ jsonrpc: '2.0', id, ...answer }));
});`;

test('a server that lists nothing does not empty the lock', async () => {
  const lock = lockText([pinOf('{"name":"a"}')]);
  const servers = [{ name: 's', command: [process.execPath, '-e', SERVER], policy: 'policy.yaml' }];
  const folder = folderWith({
    'postern.yaml': JSON.stringify({ auth: { anonymous: true }, servers }),
    'policy.yaml': 'pins: tools.lock.json',
    'tools.lock.json': lock,
  });
  expect(await run(folder, 'pin')).toMatchObject({ code: 2, stderr: expect.stringContaining('left as it is') });
  expect(readFileSync(join(folder, 'tools.lock.json'), 'utf8')).toBe(lock);
  expect((await run(folder, 'pin', '--check')).code).toBe(1);
});
