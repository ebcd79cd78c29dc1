import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { lockText, pinOf } from '../../src/config/policy/lock-file.js';
import { loadPolicyFile } from '../../src/config/policy/policy-file.js';
import { enforceAccess } from '../../src/library.js';
import { explainCall } from '../../src/operator/explain/explain-call.js';
import { describedIdentity, readRequest } from '../../src/operator/explain/question.js';
import { stateWithoutStore, withOverrides } from '../../src/operator/explain/server-state.js';
import { loadTests } from '../../src/operator/policy-tests/load.js';
import { runTests } from '../../src/operator/policy-tests/run.js';
import { Replayer } from '../../src/operator/replay/replayer.js';
import { ANONYMOUS } from '../../src/policy/identity.js';
import { eventually, sharedRig } from '../support/rig.js';
import { send } from '../support/rpc.js';

const TOOLS = ['a', 'b', 'ab'].map((name) => ({
  name,
  annotations: { readOnlyHint: name === 'a' },
  inputSchema: { properties: { n: { type: 'number' } } },
}));
const rig = sharedRig({
  files: { 'tools.lock.json': lockText(TOOLS.map((tool) => pinOf(JSON.stringify(tool)))) },
  config: {
    auth: { anonymous: true },
    store: { path: 'data' },
    admins: ['user:root'],
    limits: { approvalsPerCaller: 600 },
    audit: { arguments: true },
  },
});
const BITS = { u: 3, v: 1 };
const ACL = [
  { type: 'mcpServer', id: 'test', principal: 'user:u', permissions: ['VIEW', 'EDIT'] },
  { type: 'mcpServer', id: 'test', principal: 'user:v', permissions: ['VIEW'] },
];
const LIMITS = { bodyBytes: 1e6, jsonDepth: 128 };
const METHODS = { tool: 'tools/call', prompt: 'prompts/get', resource: 'resources/read' };

const some = (...items) => fc.subarray(items, { minLength: 1, maxLength: 2 });
const names = some('a', 'b', 'ab', 'a*', '*b', '*');
const uris = some('file:///t/a', 'file:///t/*', 'file:///o/*', 'file:///*.md');
const methods = some('x/y', 'x/*', '*', 'ping');
const objects = fc.record({ tools: names, prompts: names, resources: uris, methods }, { requiredKeys: ['tools'] });
const who = some('user:u', 'group:g', 'role:r', 'client:c', 'group:*', 'authenticated', 'anyone');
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
const approval = fc.record(
  { tools: names, who, when, by: fc.constant(['group:h']), wait: fc.constant('0s') },
  { requiredKeys: ['tools', 'by', 'wait'] },
);
const policies = fc.record({
  default: fc.constantFrom('allow', 'deny'),
  mode: fc.constantFrom('enforce', 'enforce', 'shadow'),
  roles: fc.constant({ r: ['group:h'] }),
  server: fc.constantFrom(undefined, undefined, undefined, { acl: 'VIEW' }, { acl: 'EDIT' }),
  trusted: fc.constant(['user:root']),
  allow: fc.oneof(fc.constant({}), objects),
  deny: fc.oneof(fc.constant({}), fc.constant({}), objects),
  rules: entries({ effect, who, when }, ['effect', 'who'], 5),
  require: entries({ who, when, scopes }, ['scopes'], 2),
  trees: fc.array(tree, { maxLength: 1 }),
});
/** What reads definitions goes with a lock, since only the proxy could tell without one. */
const ofTools = fc.record({
  rules: entries({ effect, when: fc.constant('tool.readOnly') }, ['effect', 'when'], 2),
  require: fc.subarray([
    { tools: ['*'], except: ['group:g'], args: { only: ['n'], schema: true } },
    { tools: ['ab'], call: { tool: '"b"', args: 'args' } },
  ]),
});
const documents = fc.tuple(policies, fc.option(ofTools, { freq: 2 })).map(([policy, more]) =>
  more
    ? {
        ...policy,
        pins: 'tools.lock.json',
        rules: [...policy.rules, ...more.rules],
        require: [...policy.require, ...more.require],
      }
    : policy,
);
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
    fc.constant('method'),
    fc.constantFrom('ping', 'tools/list', 'resources/list', 'Tools/Call', 'roots/list', 'x/y', 'x/z'),
    fc.constantFrom('{}', '{"n":1}', '{"n":3}'),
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
  const rest = type === 'method' ? `"${name}","params":${args}` : `"${METHODS[type]}","params":{${params}}`;
  const body = `{"jsonrpc":"2.0","id":1,"method":${rest}}`;
  return rig.post(body, { token: token ?? undefined });
}

const answerOf = ({ decision, reason, rule = null, shadow }) => ({ decision, reason, rule, shadow });

function byTestCommand(caller, { type, name, args }) {
  const file = join(rig.postern.dir, 'policy.test.yaml');
  const cases = [{ caller: caller ?? 'anonymous', [type]: name, args, expect: 'allow' }];
  writeFileSync(file, stringify({ policy: 'policy.yaml', serverId: 'test', acl: ACL, cases }));
  return runTests(loadTests([file])).files[0].cases[0].actual;
}

function libraryDenial(policy, caller, request) {
  try {
    return enforceAccess(policy, caller && { ...caller, id: caller.user }, request);
  } catch ({ reason, rule = null }) {
    return { reason, rule };
  }
}

test('the running proxy, explain, test, replay and the library agree', { timeout: 180_000 }, async () => {
  const updated = Object.entries(BITS).map(([id, bits]) => ({
    principal_type: 'user',
    principal_id: id,
    perm_bits: bits,
  }));
  const grant = { method: 'PUT', body: { updated }, token: rig.postern.token({ sub: 'root' }) };
  expect((await send(rig.at('/permissions/servers/test'), grant)).status).toBe(200);

  rig.answerWith({ tools: TOOLS, resources: [] });
  const reasons = new Set();
  const calls = fc.array(fc.tuple(callers, uses), { minLength: 20, maxLength: 20 });
  const agree = async (written, asked, approvals) => {
    const document = { ...written, approvals };
    rig.postern.writePolicy(document);
    rig.postern.process.kill('SIGHUP');
    const policy = loadPolicyFile(join(rig.postern.dir, 'policy.yaml'));
    await eventually(() => expect(rig.postern.logs().findLast((line) => line.policy)?.policy).toBe(policy.hash));
    for (const [caller, use] of asked) {
      const [type, name, args] = use;
      rig.upstream.received.length = 0;
      // The event `approval.request` may come first.
      const line = (await rig.auditOf(await sent(caller, use))).find(({ decision }) => decision);
      const proxy = answerOf(line);
      const passed = proxy.decision === 'allow' || proxy.shadow === true;
      // Postern's own list, for the pins, is not the call.
      const forwarded = rig.upstream.received.filter(
        ({ message }) => type !== 'tool' || message.method === 'tools/call',
      );
      expect(forwarded).toHaveLength(Number(passed));
      reasons.add(proxy.reason);

      const identity = caller ? describedIdentity(caller) : ANONYMOUS;
      const request =
        type === 'method'
          ? { type, name, method: name, args: JSON.parse(args) }
          : readRequest({ [type]: name }, args, LIMITS);
      const bits = new Map([['mcpServer:test', BITS[caller?.user] ?? 0]]);
      const state = withOverrides(stateWithoutStore(policy, 'test'), bits);
      const told = 'steps' in request ? request : await explainCall({ state, identity, request });
      expect(answerOf(told)).toEqual(proxy);
      expect(told.steps.filter(({ decides }) => decides).map(({ outcome }) => outcome)).toEqual([proxy.decision]);
      if (proxy.rule !== null) expect(told.at).toMatchObject({ rule: proxy.rule, line: expect.any(Number) });
      // The others take values, so text that is not strict JSON never reaches them.
      if ('steps' in request) continue;

      expect(answerOf(byTestCommand(caller, request))).toEqual(proxy);

      // Neither the library nor a log knows ACL entries: the first refuses, and the second says so.
      const needsAcl = document.server !== undefined && caller?.user !== 'root';
      const denial = passed ? undefined : { reason: proxy.reason, rule: proxy.rule };
      expect(libraryDenial(policy, caller, request)).toEqual(
        needsAcl ? { reason: 'unavailable', rule: 'server' } : denial,
      );

      const replayed = new Replayer(policy, false).answer(line);
      const lacks = [
        ...(needsAcl ? ['ACL entries'] : []),
        ...(JSON.stringify(document).includes('claims') ? ['claims'] : []),
      ];
      if (line.args === undefined && type !== 'resource') lacks.push('arguments');
      if (document.pins && type === 'tool') lacks.push('pins');
      if (replayed.decision === 'unknown') expect(lacks).toEqual(expect.arrayContaining(replayed.needs));
      else expect(replayed.decision).toBe(proxy.decision);
      if (lacks.length === 0 && !policy.shadow) expect(answerOf(replayed)).toEqual(proxy);
    }
  };
  await fc.assert(fc.asyncProperty(documents, calls, fc.array(approval, { maxLength: 2 }), agree), {
    seed: 7,
    numRuns: 30,
    endOnFailure: true,
  });
  expect([...reasons].sort().join(' ')).toBe(
    'acl allow_list ambiguous_uri approval arguments condition condition_error default deny_list malformed pin protocol rule scope trusted unknown_method visibility who',
  );
});
