import { expect, test } from 'vitest';
import { findLogged } from '../../../src/operator/explain/logged.js';
import { learn } from '../../../src/operator/learn/learn.js';
import { replay } from '../../../src/operator/replay/replay.js';
import { compilePolicy } from '../../../src/policy/compile.js';
import { logOf } from './support.js';

const name = 'file:///proj/.env';
const denied = { requestId: 'r', decision: 'deny', reason: 'scope', type: 'resource', name, inReply: true };
const callWithDenial = (shadow: boolean) => logOf({ requestId: 'r' }, { ...denied, shadow });
const allow = { tools: ['echo'] };
const denyReads = { allow, rules: [{ effect: 'deny', resources: [name], when: 'method == "resources/read"' }] };

test.each([false, true])('learn grants the call, and not what its reply held (shadow: %s)', async (shadow) => {
  const { policy } = await learn([callWithDenial(shadow)]);
  expect(policy.rules).toEqual([{ effect: 'allow', who: ['user:alice'], tools: ['echo'] }]);
});

test.each<[boolean, object, object]>([
  [false, denyReads, { same: 2 }],
  [true, denyReads, { same: 1, lose: 1 }],
  [false, { allow }, { same: 1, gain: 1 }],
  [true, { allow, deny: { resources: ['db://*'] } }, { same: 2 }],
  [false, { deny: { resources: [name] } }, { same: 1, lose: 1 }],
])('replay judges a resource in a reply as the proxy does (shadow: %s, %j)', async (shadow, policy, calls) => {
  const report = await replay([callWithDenial(shadow)], compilePolicy(policy));
  expect(report.calls).toEqual({ lose: 0, gain: 0, cannotTell: 0, skipped: 0, ...calls });
});

test('explain takes the line of the call', async () => {
  const found = await findLogged([callWithDenial(false)], 'r', () => {});
  expect(found).toMatchObject({ decision: 'allow', name: 'echo', deniedInReply: 1 });
});
