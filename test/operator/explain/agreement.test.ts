import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadPolicyFile } from '../../../src/config/policy/policy-file.js';
import { explainCall } from '../../../src/operator/explain/explain-call.js';
import { describedIdentity, readRequest } from '../../../src/operator/explain/question.js';
import { stateWithoutStore } from '../../../src/operator/explain/server-state.js';
import { ANONYMOUS } from '../../../src/policy/identity.js';
import { eventually, sharedRig } from '../../support/rig.js';

const rig = sharedRig({ config: { auth: { anonymous: true } } });
const LIMITS = { bodyBytes: 1e6, jsonDepth: 128 };
const METHODS = { tool: 'tools/call', prompt: 'prompts/get', resource: 'resources/read' };

const some = (...items) => fc.subarray(items, { minLength: 1, maxLength: 2 });
const names = some('a', 'b', 'ab', 'a*', '*b', '*');
const uris = some('file:///t/a', 'file:///t/*', 'file:///o/*', 'file:///*.md');
const objects = fc.record({ tools: names, prompts: names, resources: uris }, { requiredKeys: ['tools'] });
const who = some('user:u', 'group:g', 'role:r', 'client:c', 'authenticated', 'anyone');
const when = fc.constantFrom('args.n > 1', 'args.n != 2', 'has(args.n)', 'user.claims.tier == "gold"');
const effect = fc.constantFrom('allow', 'allow', 'deny');
const scopes = fc.subarray(['s', 't']);
const entries = (fields, requiredKeys, maxLength) =>
  fc.array(
    fc.tuple(objects, fc.record(fields, { requiredKeys })).map(([named, rest]) => ({ ...named, ...rest })),
    { maxLength },
  );
const mode = fc.constantFrom('public', 'private', 'friends');
const tree = fc.record({
  root: fc.constant('file:///t/'),
  owner: fc.constant('user:u'),
  friends: fc.constant(['group:g']),
  nodes: fc.record({ a: fc.record({ mode }), 'd/': fc.record({ mode }) }),
});
const policies = fc.record({
  default: fc.constantFrom('allow', 'deny'),
  mode: fc.constantFrom('enforce', 'enforce', 'shadow'),
  roles: fc.constant({ r: ['group:h'] }),
  trusted: fc.constant(['user:root']),
  allow: fc.oneof(fc.constant({}), objects),
  deny: fc.oneof(fc.constant({}), fc.constant({}), objects),
  rules: entries({ effect, who, when }, ['effect', 'who'], 5),
  require: entries({ who, when, scopes }, ['scopes'], 2),
  trees: fc.array(tree, { maxLength: 1 }),
});
const callers = fc.option(
  fc.record({
    user: fc.constantFrom('u', 'u', 'v', 'v', 'w', 'w', 'root'),
    groups: fc.subarray(['g', 'h']),
    scopes,
    client: fc.constantFrom('c', 'd'),
    claims: fc.constantFrom({}, { tier: 'gold' }),
  }),
);
const ARGS = ['{}', '{"n":1}', '{"n":2}', '{"n":3}', '{"n":"2"}', '{"N":2}', '{"n":1,"n":2}', '{"n":1e999}'];
const uses = fc.oneof(
  fc.tuple(
    fc.constantFrom('tool', 'prompt'),
    fc.constantFrom('a', 'b', 'ab', 'c'),
    fc.constantFrom(...ARGS, '{"n":9007199254740993}', '{"n":2.0000000000000000001}'),
  ),
  fc.tuple(
    fc.constant('resource'),
    fc.constantFrom(...['t/a', 't/d/x.md', 'o/x', 'o/../t/a', 't//a', 'o/x?y.md', 'o/%00'].map((p) => `file:///${p}`)),
  ),
);

function sent(caller, [type, name, args]) {
  const { user, groups, scopes, client, claims } = caller ?? {};
  const token = caller && rig.postern.token({ sub: user, groups, scope: scopes.join(' '), azp: client, ...claims });
  const params = type === 'resource' ? `"uri":"${name}"` : `"name":"${name}","arguments":${args}`;
  const body = `{"jsonrpc":"2.0","id":1,"method":"${METHODS[type]}","params":{${params}}}`;
  return rig.post(body, { token: token ?? undefined });
}

test('explain and the running proxy agree on random policies and requests', { timeout: 120_000 }, async () => {
  const reasons = new Set();
  const calls = fc.array(fc.tuple(callers, uses), { minLength: 20, maxLength: 20 });
  const agree = async (document, asked) => {
    rig.postern.writePolicy(document);
    rig.postern.process.kill('SIGHUP');
    const policy = loadPolicyFile(join(rig.postern.dir, 'policy.yaml'));
    await eventually(() => expect(rig.postern.logs().findLast((line) => line.policy)?.policy).toBe(policy.hash));
    for (const [caller, use] of asked) {
      const before = rig.upstream.received.length;
      const [line] = await rig.auditOf(await sent(caller, use));
      const identity = caller ? describedIdentity(caller) : ANONYMOUS;
      const request = readRequest({ [use[0]]: use[1] }, use[2], LIMITS);
      const state = stateWithoutStore(policy, 'test');
      const told = 'steps' in request ? request : await explainCall({ state, identity, request });

      const { decision, reason, rule = null, shadow, steps, at } = told;
      expect([decision, reason, rule, shadow]).toEqual([line.decision, line.reason, line.rule, line.shadow]);
      expect(rig.upstream.received.length - before).toBe(Number(decision === 'allow' || shadow === true));
      expect(steps.filter(({ decides }) => decides).map(({ outcome }) => outcome)).toEqual([decision]);
      if (rule !== null) expect(at).toMatchObject({ rule, line: expect.any(Number) });
      reasons.add(reason);
    }
  };
  await fc.assert(fc.asyncProperty(policies, calls, agree), { seed: 7, numRuns: 30, endOnFailure: true });
  expect([...reasons].sort().join(' ')).toBe(
    'allow_list ambiguous_uri condition condition_error default deny_list malformed rule scope trusted visibility who',
  );
});
