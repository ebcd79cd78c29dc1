import { describe, expect, test } from 'vitest';
import { sharedRig } from '../support/rig.js';

const uri = 'skill://git/SKILL.md';

describe('a policy whose `methods` name the methods of skills', () => {
  const rig = sharedRig({
    policy: {
      default: 'allow',
      deny: { methods: ['skills/list'], resources: ['skill://hr/*'] },
      rules: [
        { effect: 'allow', methods: ['skills/get'], when: 'method == "skills/get" && args.uri.endsWith(".md")' },
        { effect: 'allow', methods: ['resources/directory/*'], who: ['user:bob'] },
      ],
      rateLimits: [{ methods: ['skills/get'], limit: 1, window: '1h' }],
    },
  });

  test.each([
    ['skills/list', {}, 'deny_list'],
    ['skills/get', { uri: 'skill://git/run.sh' }, 'unknown_method'],
    ['skills/get', { uri: 'skill://hr/SKILL.md' }, 'deny_list'],
    ['resources/directory/read', { uri: 'skill://git' }, 'unknown_method'],
  ])('refuses %s of %j', async (method, params, reason) => {
    const answer = await rig.refused(() => rig.modern(method, params));
    expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'deny', reason }]);
  });

  test('forwards what they allow, within its rate limit', async () => {
    const skill = { uri, resources: 'dynamic' };
    rig.answerWith({ skill });
    expect((await rig.modern('skills/get', { uri })).json.result.skill).toEqual(skill);
    expect((await rig.modern('skills/get', { uri })).json.error.code).toBe(429);
    expect(rig.upstream.received).toHaveLength(1);
  });
});
