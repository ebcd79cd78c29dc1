import { describe, expect, test } from 'vitest';
import { launch, run } from '../../cli/support.js';
import { call, eventually, sharedRig } from '../../support/rig.js';
import { send } from '../../support/rpc.js';

const POLICY = `version: 1
server: { acl: VIEW }
rules:
  - { effect: allow, tools: [write, edit], who: [group:dev] }
  - { name: not-big, effect: deny, tools: [pay], when: args.sum > 100 }
allow: { tools: [echo, pay] }
require:
  - { tools: [write], scopes: [files:write] }
  - { tools: [edit], acl: { type: doc, id: args.id, permission: EDIT } }
rateLimits:
  - { tools: [echo], per: user, limit: 1, window: 1h }
`;
const rig = sharedRig({ config: { store: { path: 'data' }, admins: ['user:root'] }, files: { 'policy.yaml': POLICY } });
const cli = (line, ...more) => run(rig.postern.dir, 'explain', ...line.split(' '), ...more);
const json = async (line, ...more) => JSON.parse((await cli(`--json ${line}`, ...more)).stdout);
const api = (method, path, body, sub = 'root') =>
  send(rig.at(path), { method, body, token: rig.postern.token({ sub }) });
const ask = async (body) => (await api('POST', '/admin/explain', body)).json;
const idOf = async (answer) => (await rig.auditOf(await answer))[0].requestId;

test('a chain of changes is offered where one obstacle hides another', async () => {
  const told = await json('--user alice --tool write');
  expect(told).toMatchObject({ decision: 'deny', reason: 'acl', at: { rule: 'server', line: 2 } });
  const text =
    'grant the caller VIEW on mcpServer:test, and put the caller in the group dev, and get a token with the scope files:write';
  expect(told.changes).toEqual([{ text, checked: true }]);

  const updated = [{ principal_type: 'public', perm_bits: 1 }];
  expect((await api('PUT', '/permissions/servers/test', { updated })).status).toBe(200);
  const token = rig.postern.token({ groups: ['dev'], scope: 'files:write' });
  await eventually(async () => expect((await rig.post(call('write'), { token })).json).toHaveProperty('result'));
});

describe('the command', () => {
  test('names near misses with their lines, and keeps escapes from the terminal', async () => {
    const { code, stdout } = await cli('--tool write --user', 'a\x1b[2J');
    expect(code).toBe(1);
    expect(stdout).toMatch(/rules\[0\] \(\S*policy.yaml:4\) names the object, but is for group:dev/);
    expect(stdout).not.toContain('\x1b');
  });

  test('with a policy alone, says which entries it lacks and takes them from a flag', async () => {
    const line = '--policy policy.yaml --user a --group dev --tool edit --args {"id":7} --acl mcpServer:default=view';
    expect(await json(line)).toMatchObject({
      reason: 'unavailable',
      notes: [expect.stringContaining('doc:7'), expect.stringContaining('--acl')],
    });
    expect((await cli(line)).code).toBe(2);
    expect((await cli(`${line} --acl doc:7=VIEW+EDIT`)).code).toBe(0);
  });

  test('verifies a token from stdin, and says why one is rejected', async () => {
    const { child, finished } = launch(rig.postern.dir, 'explain', '--token', '-', '--tool', 'echo');
    child.stdin.end(`Bearer ${rig.alice}\r\n`);
    expect(await finished).toMatchObject({ code: 0, stdout: expect.stringContaining('caller: alice') });
    const told = await json('--tool echo --token', rig.postern.token({ aud: 'elsewhere' }));
    expect(told).toMatchObject({ reason: 'unauthenticated', summary: expect.stringMatching(/audience/) });
  });

  test('leads from a request id to the line, and says what the log lacks', async () => {
    const id = await idOf(rig.refused(() => rig.post(call('pay', { sum: 500 }))));
    const told = await json(`--request-id ${id}`);
    expect(told).toMatchObject({ decision: 'deny', reason: 'rule', at: { rule: 'not-big', line: 5 } });
    expect(told.notes.join()).toMatch(/The log lacks the arguments, read by not-big/);
  });

  test('names the rate limit that refused a logged call', async () => {
    await rig.post(call('echo'));
    const { steps } = await json(`--request-id ${await idOf(rig.refused(() => rig.post(call('echo'))))}`);
    expect(steps.filter(({ decides }) => decides)).toMatchObject([
      { stage: 'rate_limit', outcome: 'deny', entries: [{ line: 11 }] },
    ]);
  });

  test('explains a refusal that no policy made', async () => {
    const id = await idOf(rig.post(call('echo'), { token: undefined }));
    const told = await json(`--request-id ${id} audit.jsonl`);
    expect(told).toMatchObject({ reason: 'unauthenticated', summary: expect.stringContaining('--token') });
  });

  test.for([
    ['--request-id nothing', /none of the \d+ audit lines/],
    ['--user a --tool pay --args {sum:1}', /not JSON/],
    ['--user a --tool a --server other', /the config has test/],
  ])('%s is bad usage', async ([line, message]) => {
    expect(await cli(line)).toMatchObject({ code: 2, stderr: expect.stringMatching(message) });
  });
});

describe('the admin route', () => {
  test('is for admins, who may ask about themselves, and uses no quota', async () => {
    expect((await api('POST', '/admin/explain', { tool: 'echo' }, 'bob')).status).toBe(403);
    const { steps } = await ask({ tool: 'echo' });
    expect(steps.at(-1)).toMatchObject({ stage: 'rate_limit', entries: [{ line: 11 }] });
    expect(rig.upstream.received).toEqual([]);
    const token = rig.postern.token({ sub: 'root' });
    expect((await rig.post(call('echo'), { token })).json).toHaveProperty('result');
  });

  test('refuses a question that names no object, or groups without a user', async () => {
    expect(await ask({ user: 'a' })).toMatchObject({ error: 'bad_request' });
    expect(await ask({ groups: ['dev'], tool: 'echo' })).toMatchObject({ error: 'bad_request' });
  });

  test('and the command both know of a revocation', async () => {
    await api('PUT', '/admin/revocations/user:gone');
    await eventually(async () => expect((await ask({ user: 'gone', tool: 'echo' })).reason).toBe('revoked'));
    expect((await json('--user gone --tool echo')).changes).toEqual([{ text: 'lift the revocation', checked: true }]);
  });
});
