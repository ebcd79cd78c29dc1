import { expect, test } from 'vitest';
import { checkPolicyFile } from '../../../src/operator/lint/check.js';
import { run } from '../../cli/support.js';

test('the recipes pass their own tests, with no server', async () => {
  const files = ['kubernetes', 'playwright', 'memory', 'dispatcher'].map((name) => `${name}/policy.test.yaml`);
  expect(await run('config', 'test', ...files)).toMatchObject({ code: 0, stderr: '' });
}, 60_000);

test.each(['kubernetes', 'playwright', 'memory', 'dispatcher'])('the %s recipe draws no warning', (name) => {
  expect(checkPolicyFile(`config/${name}/policy.yaml`)).toEqual([]);
});
