import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { expect, onTestFinished, test } from 'vitest';
import { eventually, launch, run } from '../../cli/support.js';
import { startEverything } from '../../support/everything.js';
import { startPostern } from '../../support/postern.js';

test('from shadow mode to an enforced policy, and from a denial to its line', { timeout: 120_000 }, async () => {
  const everything = await startEverything();
  onTestFinished(() => everything.close());
  const postern = await startPostern({ upstream: everything.url, policy: { mode: 'shadow', default: 'deny' } });
  onTestFinished(async () => void (await postern.stop()));
  const connect = async (sub: string) => {
    const client = new Client({ name: 'journey', version: '1.0.0' });
    const requestInit = { headers: { authorization: `Bearer ${postern.token({ sub })}` } };
    await client.connect(new StreamableHTTPClientTransport(new URL(postern.url), { requestInit }) as never);
    onTestFinished(() => client.close());
    return client;
  };
  const [alice, bob] = [await connect('alice'), await connect('bob')];
  const echo = { name: 'echo', arguments: { message: 'hello' } };
  const sum = { name: 'get-sum', arguments: { a: 1, b: 2 } };
  await alice.callTool(echo);
  await alice.callTool(sum);
  await alice.readResource({ uri: (await alice.listResources()).resources[0]?.uri as string });
  await bob.callTool(echo);
  await bob.getPrompt({ name: 'simple-prompt' });

  const learning = launch(postern.dir, 'learn', '-');
  learning.child.stdin.end(gzipSync(`${readFileSync(join(postern.dir, 'audit.jsonl'))}{"v":1,"time":"20`));
  const learned = await learning.finished;
  expect(learned).toMatchObject({ code: 0, stderr: expect.stringMatching(/stdin:\d+: the last line is cut short/) });
  expect(learned.stdout).toContain('from 5 call(s)');
  writeFileSync(join(postern.dir, 'learned.yaml'), learned.stdout);
  const replayed = await run(postern.dir, 'replay', 'audit.jsonl', '--policy', 'learned.yaml', '--strict');
  expect(replayed).toMatchObject({ code: 0, stdout: expect.stringMatching(/^No change/) });

  writeFileSync(join(postern.dir, 'policy.yaml'), learned.stdout);
  await eventually(async () => expect((await bob.listTools()).tools.map(({ name }) => name)).toEqual(['echo']));
  expect(await alice.callTool(sum)).toMatchObject({ content: [{ text: expect.stringContaining('3') }] });
  const refusal = await bob.callTool(sum).catch((error) => [error.message, error.data]);
  const denial = postern.audit().findLast(({ decision }) => decision === 'deny');
  expect(denial).toMatchObject({ user: 'bob', name: 'get-sum', reason: 'default' });
  expect(denial.shadow).toBeUndefined();
  expect(JSON.stringify(refusal)).toContain(denial.requestId);

  writeFileSync(join(postern.dir, 'open.yaml'), 'default: allow\n');
  const opened = await run(postern.dir, 'replay', 'audit.jsonl', '--policy', 'open.yaml', '--json');
  expect(opened.code).toBe(1);
  expect(JSON.parse(opened.stdout).changes).toMatchObject([
    { outcome: 'gain', who: 'user:bob', name: 'get-sum', calls: 1 },
  ]);

  const explained = await run(postern.dir, 'explain', '--request-id', denial.requestId, '--audit', 'audit.jsonl');
  const line = learned.stdout.split('\n').indexOf('default: deny') + 1;
  expect(explained.stdout + explained.stderr).toContain(`policy.yaml:${line}`);
});
