import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { run } from '../cli/support.js';
import { eventually, JSON_TYPE, reply } from '../support/rig.js';
import { post, request } from '../support/rpc.js';
import { approver, metaOf, type Site, startSite, token } from './support.js';

const by = ['group:finance'];
const transfer = { tools: ['transfer'], by };
const others = [
  { tools: ['quick', 'limited', 'merge'], by, wait: '0s' },
  { tools: ['merge'], by: ['group:legal'], wait: '0s' },
  { tools: ['deal'], by },
  { tools: ['deal'], by: ['group:legal'] },
  { tools: ['brief'], by, wait: '0s', expires: '3s' },
  { tools: ['fleeting'], by, expires: '200ms' },
];
const policy = {
  default: 'allow',
  roles: { auditors: ['user:auditor'] },
  require: [{ tools: ['read'], acl: { type: 'doc', id: 'args.id', permission: 'VIEW' } }],
  rateLimits: [{ tools: ['limited'], limit: 1, window: '1h' }],
  approvals: [transfer, ...others, { tools: ['audit'], by: ['role:auditors'], wait: '0s' }],
};
let site: Site;

beforeAll(async () => {
  site = await startSite(policy, { accessRequests: true });
}, 60_000);
afterAll(() => site?.stop());

/** Waits until the policy is in force, which a tool that it denies shows. */
async function changePolicy(changes: object) {
  const apply = async (written: object, marker: string) => {
    site.first.writePolicy({ ...written, rules: [{ effect: 'deny', tools: [marker] }] });
    await eventually(async () => expect(await site.ask('probe', marker)).toHaveProperty('error'));
  };
  onTestFinished(() => apply(policy, 'restored'));
  await apply({ ...policy, ...changes }, 'changed');
}

test('a held call that a new policy denies is refused', async () => {
  const answer = site.ask('ann', 'transfer');
  await site.pendingOf('ann');
  await changePolicy({ deny: { tools: ['transfer'] } });
  expect((await answer).error.data.reason).toBe('deny_list');
  expect(site.runsOf('ann')).toBe(0);
});

test.each([
  ['refuses', { deny: { tools: ['transfer'] } }],
  ['releases', { approvals: others }],
])('the wait of a call that a new policy %s is not counted as added latency', async (user, changes) => {
  const timed = async () => /^postern_added_latency_seconds_count\S* (\d+)/m.exec(await site.first.metrics())?.[1];
  const answer = site.ask(user, 'transfer');
  await site.pendingOf(user);
  const before = await timed();
  site.first.writePolicy({ ...policy, ...changes });
  await answer;
  const after = await timed();
  await changePolicy({});
  expect([after, site.runsOf(user)]).toEqual([before, Number(user === 'releases')]);
});

test('a held call does not run on the word of an approver who was revoked while it waited for another', async () => {
  const answer = site.ask('abe', 'deal');
  const id = await site.pendingOf('abe');
  await site.approve(id, approver('fired'));
  await site.api(approver('root'), '/admin/revocations/user:fired', {}, 'PUT');
  await site.approve(id, approver('lawyer', ['legal']));
  await eventually(async () =>
    expect(await site.inboxOf(token('abe'))).toMatchObject([{ status: 'pending', answers: [{ by: 'lawyer' }] }]),
  );
  expect(site.runsOf('abe')).toBe(0);
  await site.approve(id);
  await answer;
  expect(site.runsOf('abe')).toBe(1);
});

test('the task that an approved call starts can be followed without another approval', async () => {
  const task = { taskId: 'job', status: 'working' };
  site.upstream.respondWith((_req, res, { id, method }) =>
    res.writeHead(200, JSON_TYPE).end(JSON.stringify(reply(method === 'tools/call' ? { task } : task, id))),
  );
  onTestFinished(() => site.upstream.respondWith());
  const ask = async (method: string, params: object) =>
    (await post(site.first.url, request(method, params), { token: token('tom') })).json;
  const start = () => ask('tools/call', { name: 'quick', arguments: { user: 'tom' }, task: {} });
  await site.approve((await start()).error.data.approval.id);
  expect((await start()).result).toEqual({ task });
  expect((await ask('tasks/get', { taskId: 'job' })).result).toEqual(task);
  expect(await site.inboxOf(token('tom'))).toMatchObject([{ status: 'used' }]);
});

test("an approval does not cover answers to the server's questions that the approver has not seen", async () => {
  const { id } = metaOf(await site.ask('una', 'quick'));
  await site.approve(id);
  const params = { name: 'quick', arguments: { user: 'una' }, inputResponses: { sure: { action: 'accept' } } };
  const { json } = await post(site.first.url, request('tools/call', params), { token: token('una') });
  expect([metaOf(json).id === id, site.runsOf('una')]).toEqual([false, 0]);
  expect((await site.inboxOf(token('una')))[0].otherParamsText).toContain('"action": "accept"');
});

test('a held call whose entry is edited asks the new approvers', async () => {
  const answer = site.ask('bea', 'transfer');
  const old = await site.pendingOf('bea');
  await changePolicy({ approvals: [{ ...transfer, by: ['group:legal'] }] });
  const id = await site.pendingOf('bea', old);
  expect([(await site.approve(old)).status, (await site.approve(id)).status]).toEqual([403, 403]);
  expect(site.runsOf('bea')).toBe(0);
  await site.approve(id, approver('lawyer', ['legal']));
  await answer;
  expect(site.runsOf('bea')).toBe(1);
});

test('an approval is void once its approver has lost the role, or has been revoked', async () => {
  const [audit, quick] = [metaOf(await site.ask('cat', 'audit')).id, metaOf(await site.ask('cat', 'quick')).id];
  expect((await site.approve(audit, approver('auditor', []))).json.status).toBe('approved');
  expect((await site.approve(quick, approver('leaver'))).json.status).toBe('approved');
  await changePolicy({ roles: { auditors: ['user:other'] } });
  await site.api(approver('root'), '/admin/revocations/user:leaver', {}, 'PUT');
  for (const tool of ['audit', 'quick']) expect(metaOf(await site.ask('cat', tool)).status).toBe('pending');
  expect(site.runsOf('cat')).toBe(0);
});

test('shadow mode logs the call, and neither holds it nor asks', async () => {
  await changePolicy({});
  site.first.writePolicy({ ...policy, mode: 'shadow' });
  await eventually(async () => expect(await site.ask('probe', 'changed')).toHaveProperty('result'));
  await site.ask('dan', 'transfer');
  expect([site.runsOf('dan'), await site.inboxOf(token('dan'))]).toEqual([1, []]);
  expect(site.first.audit()).toContainEqual(expect.objectContaining({ user: 'dan', reason: 'approval', shadow: true }));
});

test('a request that expires ends the hold, and can no longer be approved', async () => {
  const { id, status } = metaOf(await site.ask('eve', 'fleeting'));
  expect([status, (await site.approve(id)).status, site.runsOf('eve')]).toEqual(['pending', 404, 0]);
});

test('an approval that is not used expires', async () => {
  const { id } = metaOf(await site.ask('fay', 'brief'));
  expect((await site.approve(id)).json.status).toBe('approved');
  await eventually(async () => expect(await site.inboxOf(token('fay'))).toEqual([]));
  expect(metaOf(await site.ask('fay', 'brief')).id).not.toBe(id);
  expect(site.runsOf('fay')).toBe(0);
});

test('quota is taken only at release, and a call over the limit keeps its approval', async () => {
  for (const n of [1, 1, 2]) await site.ask('gus', 'limited', { n });
  for (const { id } of await site.inboxOf(token('gus'))) await site.approve(id);
  await site.ask('gus', 'limited', { n: 1 });
  expect((await site.ask('gus', 'limited', { n: 2 })).error.data.reason).toBe('rate_limit');
  expect(site.runsOf('gus')).toBe(1);
  expect((await site.inboxOf(token('gus'))).map(({ status }) => status).sort()).toEqual(['approved', 'used']);
});

test('each entry that selects a call needs an approval, which one person in both groups can give', async () => {
  const { id } = metaOf(await site.ask('hal', 'merge'));
  expect((await site.approve(id)).json.status).toBe('pending');
  expect((await site.approve(id, approver('colleague'))).status).toBe(409);
  expect([metaOf(await site.ask('hal', 'merge')).id, site.runsOf('hal')]).toEqual([id, 0]);
  await site.approve(id, approver('lawyer', ['legal']));
  await site.ask('hal', 'merge');
  expect(site.runsOf('hal')).toBe(1);
  const next = metaOf(await site.ask('hal', 'merge')).id;
  expect((await site.approve(next, approver('both', ['finance', 'legal']))).json.status).toBe('approved');
});

test('a sharer who is no admin grants access, but no more than they hold, and only to their own resource', async () => {
  const granted = await run(site.first.dir, 'acl', 'grant', 'doc:plan', 'user:sam', 'VIEW,SHARE');
  expect(granted).toMatchObject({ code: 0 });
  const askFor = async (resourceId: string) =>
    (
      await site.api(approver('ivy', []), '/admin/access-requests', {
        resourceType: 'doc',
        resourceId,
        permission: 'VIEW',
      })
    ).json;
  const [plan, absent] = [await askFor('plan'), await askFor('absent')];
  expect([plan.status, Object.keys(plan)]).toEqual(['pending', Object.keys(absent)]);
  const sam = approver('sam', []);
  await eventually(async () => expect(await site.inboxOf(sam)).toMatchObject([{ id: plan.id, mayDecide: true }]));
  expect((await site.approve(absent.id, sam)).status).toBe(403);
  expect((await site.approve(plan.id, sam, { role: 'owner' })).status).toBe(403);
  expect(await site.ask('ivy', 'read', { id: 'plan' })).toHaveProperty('error');
  expect(site.runsOf('ivy')).toBe(0);
  expect((await site.approve(plan.id, sam)).json.status).toBe('approved');
  expect(await site.ask('ivy', 'read', { id: 'plan' })).toHaveProperty('result');
}, 60_000);

test('a call that a killed replica held runs once, when it is made again on another', async () => {
  const doomed = await site.addReplica({ ownProcess: true });
  const lost = site.ask('joe', 'transfer', {}, doomed);
  const id = await site.pendingOf('joe');
  doomed.process.kill('SIGKILL');
  await expect(lost).rejects.toThrow();
  await site.approve(id);
  expect(site.runsOf('joe')).toBe(0);
  await site.ask('joe', 'transfer', {}, await site.addReplica());
  expect(site.runsOf('joe')).toBe(1);
  expect(await site.inboxOf(token('joe'))).toMatchObject([{ id, status: 'used' }]);
}, 60_000);

test('a call that is held while Redis is killed never runs unapproved, and its request outlasts Redis', async () => {
  const answer = site.ask('kim', 'transfer');
  const id = await site.pendingOf('kim');
  await site.redis.kill();
  expect([(await site.approve(id)).status, (await site.ask('lee', 'transfer')).error.code]).toEqual([503, 503]);
  await site.redis.restart();
  expect(site.runsOf('kim') + site.runsOf('lee')).toBe(0);
  await eventually(async () => expect(await site.ask('probe', 'quick')).toHaveProperty('result'));
  expect((await site.approve(id)).status).toBe(200);
  // The hold may have ended with 503, and then the caller tries again.
  if ((await answer).error) await site.ask('kim', 'transfer');
  expect(site.runsOf('kim')).toBe(1);
}, 60_000);
