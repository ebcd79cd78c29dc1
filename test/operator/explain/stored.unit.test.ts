import { expect, test } from 'vitest';
import { policyFromBundle } from '../../../src/config/policy/policy-file.js';
import { cite } from '../../../src/operator/explain/citations.js';

test('a stored policy is cited by the lines of the pushed file, and what an include added by none', () => {
  const files = { 'policy.yaml': '# ours\ndeny:\n  tools:\n    - wipe\n' };
  const policy = policyFromBundle({ document: { deny: { tools: ['wipe', 'included'] } }, files });
  const citation = (at: number) => cite(policy, { path: ['deny', 'tools', at], label: 'deny.tools' });
  expect(citation(0)).toMatchObject({ file: 'policy.yaml', line: 4 });
  expect(citation(1)).not.toHaveProperty('line');
});
