import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect, onTestFinished, test } from 'vitest';
import { pinOf } from '../../../src/config/policy/lock-file.js';
import { SUGGESTED_FILES, suggest } from '../../../src/operator/suggest/suggest.js';
import { run } from '../../cli/support.js';
import { configText, folderWith } from '../../config/support.js';
import { startEverything } from '../../support/everything.js';
import { startPostern } from '../../support/postern.js';

test('suggest and serve put server-everything behind a read-only policy', async () => {
  const { url, close } = await startEverything();
  onTestFinished(close);
  const folder = folderWith({ 'postern.yaml': configText({}, { url, policy: 'new/policy.yaml' }) });
  expect(await run(folder, 'suggest', '--out', 'new')).toMatchObject({ code: 0, stderr: '' });
  const files = Object.fromEntries(
    SUGGESTED_FILES.map((name) => [name, readFileSync(join(folder, 'new', name), 'utf8')]),
  );
  const postern = await startPostern({ upstream: url, files });
  const client = new Client({ name: 'test', version: '1' });
  onTestFinished(async () => void (await postern.stop()));
  onTestFinished(() => client.close());
  const headers = { authorization: `Bearer ${await postern.token({ sub: 'alice' })}` };
  await client.connect(new StreamableHTTPClientTransport(new URL(postern.url), { requestInit: { headers } }));
  expect(await client.callTool({ name: 'echo', arguments: { message: 'hi' } })).toMatchObject({
    content: [{ text: 'Echo: hi' }],
  });
  await expect(client.callTool({ name: 'toggle-simulated-logging' })).rejects.toThrow();
  await expect
    .poll(() => postern.audit().filter(({ decision }) => decision === 'deny'))
    .toMatchObject([{ reason: 'default' }]);
  expect((await run(folder, 'suggest', '--out', 'new')).stderr).toContain('already exists');
}, 60_000);

test('odd names stay text, and a tool whose name contradicts its annotation is kept for the group', async () => {
  const inputSchema = { properties: { 'path \ndefault: allow': {} } };
  const pins = ['delete_*', 'get"\n: ['].map((name) =>
    pinOf(JSON.stringify({ name, inputSchema, annotations: { readOnlyHint: true } })),
  );
  const { files, others, notes } = suggest(pins, 'ops');
  expect(others).toEqual(['delete_*']);
  expect(notes.join()).toMatch(/looks like a path.*name says otherwise/);
  const folder = folderWith(files);
  const results = await Promise.all([
    run(folder, 'test', 'policy.test.yaml'),
    run(folder, 'check', '--strict', '--policy', 'policy.yaml'),
  ]);
  expect(results).toMatchObject([{ code: 0 }, { code: 0 }]);
}, 60_000);

test('a read-only claim is doubted for any verb that changes things, and the policy draws no warning', async () => {
  const properties = { name: {}, arguments: {} };
  const pins = ['set_password', 'kubectl_scale', 'call_tool', 'get_replica_set', 'replica_set_status'].map((name) =>
    pinOf(JSON.stringify({ name, inputSchema: { properties }, annotations: { readOnlyHint: true } })),
  );
  const { files, readOnly } = suggest(pins, 'ops');
  expect.soft(readOnly).toEqual(['get_replica_set', 'replica_set_status']);
  expect(await run(folderWith(files), 'check', '--strict', '--policy', 'policy.yaml')).toMatchObject({ code: 0 });
}, 60_000);
