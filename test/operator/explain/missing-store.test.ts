import { dirname } from 'node:path';
import { expect, test } from 'vitest';
import { run } from '../../cli/support.js';
import { fileOf } from '../learn/support.js';

test('explain says so when it creates the store', async () => {
  const file = fileOf(`
store: { path: mistyped }
auth: { anonymous: true }
servers: [{ name: s, url: "http://127.0.0.1:1/mcp", policy: { default: allow } }]
`);
  const { code, stderr } = await run(dirname(file), 'explain', '-c', file, '--user', 'alice', '--tool', 'echo');
  expect(stderr).toMatch(/there was no store in .*mistyped, so a new one was created/);
  expect(code).toBe(0);
});
