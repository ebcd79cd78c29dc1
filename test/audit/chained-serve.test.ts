import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { launch, run } from '../cli/support.js';
import { call, eventually, sharedRig } from '../support/rig.js';

const KEY = 'a key of sixteen characters';
const rig = sharedRig({
  config: { audit: { arguments: true, sync: true, chainKey: KEY } },
  files: { 'audit.key': `\uFEFF${KEY}\r\n` },
});

test('a call is recorded with its arguments, in a chain that the command checks', async () => {
  const { dir } = rig.postern;
  const answer = await rig.post(call('echo', { message: 'hi', password: 'hunter2' }));
  expect(answer.json).toHaveProperty('result');
  expect(await rig.auditOf(answer)).toMatchObject([{ args: { message: 'hi' }, redacted: ['/password'], seq: 1 }]);
  expect(rig.upstream.received[0].message.params.arguments.password).toBe('hunter2');

  const text = readFileSync(join(dir, 'audit.jsonl'), 'utf8');
  writeFileSync(join(dir, 'edited.jsonl'), text.replace('"hi"', '"ho"'));
  const piped = launch(dir, 'audit', 'verify', '-', '--key-file', 'audit.key', '--json');
  piped.child.stdin.end(`starting\n[pod/a/postern] ${text}`);
  const [intact, edited, wrong, json] = await Promise.all([
    run(dir, 'audit', 'verify', 'audit.jsonl'),
    run(dir, 'audit', 'verify', 'edited.jsonl', '--key', KEY),
    run(dir, 'audit', 'verify', 'audit.jsonl', '--key', 'another'),
    piped.finished,
  ]);
  expect(intact).toMatchObject({ code: 0, stdout: expect.stringMatching(/head \w+:1:\w+\nIntact/) });
  expect(edited).toMatchObject({ code: 1, stdout: expect.stringContaining('edited.jsonl:1: edited') });
  expect(wrong).toMatchObject({ code: 1, stdout: expect.stringContaining('Wrong key') });
  expect(JSON.parse(json.stdout)).toMatchObject({ ok: true, lines: 1, otherLines: 1 });
});

test('a gauge is up for as long as the policy is broken', async () => {
  const failing = () => rig.series('postern_policy_reload_failing');
  for (const [policy, value] of [
    ['version: [', 1],
    ['version: 1\ndefault: allow', 0],
  ] as const) {
    writeFileSync(join(rig.postern.dir, 'policy.yaml'), policy);
    await eventually(async () =>
      expect(await failing()).toEqual([`postern_policy_reload_failing{server="test"} ${value}`]),
    );
  }
});
