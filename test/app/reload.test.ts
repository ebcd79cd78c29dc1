import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { call, eventually, ownRig, type Rig } from '../support/rig.js';

const allowing = (tool: string) => `version: 1\nallow: { tools: [${tool}] }\n`;
const start = (options = {}) => ownRig({ ...options, policy: { allow: { tools: ['first'] } } });
const reloads = (rig: Rig, result: string) => rig.metric('postern_policy_reloads_total', { result });

async function expectInForce(rig: Rig, allowed: string, denied: string) {
  await eventually(async () => expect((await rig.post(call(allowed))).json).toHaveProperty('result'));
  const answer = await rig.refused(() => rig.post(call(denied)));
  expect(answer.json.error.code).toBe(403);
  const [{ policy }] = await rig.auditOf(answer);
  expect(await rig.series('postern_policy_info')).toEqual([expect.stringContaining(`hash="${policy}"`)]);
}

test('a policy applies when its file is replaced, and when it is written in place', async () => {
  const rig = await start();
  rig.postern.writePolicy({ allow: { tools: ['second'] } });
  await expectInForce(rig, 'second', 'first');
  writeFileSync(join(rig.postern.dir, 'policy.yaml'), allowing('third'));
  await expectInForce(rig, 'third', 'second');
  expect(await reloads(rig, 'success')).toBe(2);
});

test('each swap of a ConfigMap applies, and a broken one leaves the last good policy, loudly', async () => {
  const rig = await start();
  const path = (...names: string[]) => join(rig.postern.dir, ...names);
  const link = (target: string, name: string) => {
    symlinkSync(target, path('..tmp'));
    renameSync(path('..tmp'), path(name));
  };
  let generation = 0;
  const swap = (text: string) => {
    mkdirSync(path(`..${++generation}`));
    writeFileSync(path(`..${generation}`, 'policy.yaml'), text);
    link(`..${generation}`, '..data');
    rmSync(path(`..${generation - 1}`), { recursive: true, force: true });
  };
  swap(allowing('tool0'));
  link('..data/policy.yaml', 'policy.yaml');
  for (const n of [1, 2, 3]) {
    swap(allowing(`tool${n}`));
    await expectInForce(rig, `tool${n}`, `tool${n - 1}`);
  }

  swap('version: 1\ndefault: allow\ndenny: { tools: [tool2] }\n');
  await eventually(() => {
    const errors = rig.postern.logs().filter(({ level }) => level === 'error');
    expect(JSON.stringify(errors)).toMatch(/policy\.yaml:3.*denny/);
  });
  expect(await reloads(rig, 'failure')).toBe(1);
  await expectInForce(rig, 'tool3', 'tool2');
  swap(allowing('tool4'));
  await expectInForce(rig, 'tool4', 'tool3');
});

test('a policy file that disappears leaves the last good one', async () => {
  const rig = await start();
  rmSync(join(rig.postern.dir, 'policy.yaml'));
  await eventually(async () => expect(await reloads(rig, 'failure')).toBe(1));
  await expectInForce(rig, 'first', 'second');
});

test('SIGHUP reads an unchanged policy again and leaves streams open', async () => {
  const rig = await start({ ownProcess: true });
  const { client, server } = await rig.stream();
  rig.postern.process.kill('SIGHUP');
  await eventually(async () => expect(await reloads(rig, 'success')).toBe(1));
  await expectInForce(rig, 'first', 'second');
  server.end();
  expect(await client.ended).toBe('complete');
});
