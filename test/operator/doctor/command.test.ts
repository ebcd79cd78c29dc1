import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { startOidc } from '../../support/oidc.js';
import { CLI } from '../../support/postern.js';
import { ownRig } from '../../support/rig.js';

test('doctor passes Postern before a provider with registration, and exits with 1 for a wrong path', async () => {
  const oidc = await startOidc({ registration: true });
  onTestFinished(oidc.close);
  const rig = await ownRig({ config: { auth: { jwt: [{ issuer: oidc.issuer }] } } });
  const doctor = (url: string) => promisify(execFile)(process.execPath, [CLI, 'doctor', url]);
  expect((await doctor(rig.url)).stdout).toMatch(/^Cursor +ok$.*auth\.advertiseScopes/ms);
  await expect(doctor(rig.at('/wrong'))).rejects.toMatchObject({
    code: 1,
    stdout: expect.stringContaining('fails at connect'),
  });
  expect(rig.upstream.received).toEqual([]);
});
