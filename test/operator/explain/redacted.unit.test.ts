import { expect, test } from 'vitest';
import { loadPolicyFile } from '../../../src/config/policy/policy-file.js';
import { explainLogged, findLogged } from '../../../src/operator/explain/logged.js';
import { stateWithoutStore } from '../../../src/operator/explain/server-state.js';
import { fileOf, logOf } from '../learn/support.js';

const DENY = `rules: [{ name: it, effect: deny, tools: [echo], when: 'args.token == "x"' }]`;
const NEED = `require: [{ name: it, tools: [echo], when: 'args.token == "x"' }]`;
const ACL = 'require: [{ name: it, tools: [echo], acl: { type: doc, id: args.token, permission: VIEW } }]';

test.for([
  [DENY, 'deny', 'rule', 'deny_rules', 'deny_rules'],
  [DENY, 'allow', 'default', 'deny_rules', 'default'],
  [NEED, 'deny', 'condition', 'requirement', 'requirement'],
  [NEED, 'allow', 'default', 'requirement', 'default'],
  [ACL, 'deny', 'acl', 'requirement', 'requirement'],
  [ACL, 'allow', 'default', 'requirement', 'default'],
])('a redacted value is not judged: %s, logged as %s', async ([text, decision, reason, unknown, deciding]) => {
  const policy = loadPolicyFile(fileOf(`default: allow\n${text}`));
  const line = { requestId: 'r', decision, reason, rule: decision === 'deny' ? 'it' : null, policy: policy.hash };
  const log = logOf({ ...line, args: { token: '[redacted]' }, redacted: ['/token'] });
  const logged = await findLogged([log], 'r', () => {});
  const { steps, notes } = await explainLogged(logged, stateWithoutStore(policy, 'files'));
  expect(steps.slice(1).filter(({ outcome }) => outcome === 'unknown')).toMatchObject([{ stage: unknown }]);
  expect(steps.filter(({ decides }) => decides)).toMatchObject([{ stage: deciding }]);
  expect(notes.join()).not.toContain('Deciding again');
  expect(logged.args).toEqual({ token: '[redacted]' });
});
