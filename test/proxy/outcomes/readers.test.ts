import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { RecentDecisions } from '../../../src/audit/write/recent-decisions.js';
import { run } from '../../cli/support.js';
import { call, eventually, ownRig } from '../../support/rig.js';

test('whatever reads the audit gives the same result with outcome lines as without', async () => {
  const audit = { outcomes: true, chainKey: 'a key of enough length' };
  const rig = await ownRig({ policy: { allow: { tools: ['echo'] } }, config: { audit } });
  const { headers } = await rig.post(call('echo'));
  // So that an outcome line is not the last: `verify` cannot miss lines at the end.
  await eventually(() => expect(rig.postern.audit()).toHaveLength(2));
  await rig.post(call('get-env'));
  await rig.post(call('echo'), { token: rig.bob });
  await eventually(() => expect(rig.postern.audit()).toHaveLength(5));
  const { dir } = rig.postern;
  const file = join(dir, 'audit.jsonl');
  const lines = readFileSync(file, 'utf8').split(/(?<=\n)/);

  const recent = new RecentDecisions();
  for (const line of lines) recent.keep(Buffer.from(line), 0, Buffer.byteLength(line));
  expect(recent.latest).toBe(3);

  const verify = () => run(dir, 'audit', 'verify', 'audit.jsonl', '-c', 'postern.yaml');
  const readAll = () =>
    Promise.all([
      run(dir, 'learn', 'audit.jsonl'),
      run(dir, 'replay', 'audit.jsonl', '--policy', 'policy.yaml'),
      run(
        dir,
        'explain',
        '-c',
        'postern.yaml',
        '--request-id',
        String(headers['x-request-id']),
        '--audit',
        'audit.jsonl',
      ),
    ]);
  const [verified, withOutcomes] = await Promise.all([verify(), readAll()]);
  for (const { code, stderr } of [verified, ...withOutcomes]) expect(code, stderr).toBe(0);

  writeFileSync(file, lines.filter((line) => !line.includes('"event":"outcome"')).join(''));
  const [tampered, without] = await Promise.all([verify(), readAll()]);
  expect(without).toEqual(withOutcomes);
  expect(tampered).toMatchObject({ code: 1, stdout: expect.stringContaining('removed') });
}, 60_000);
