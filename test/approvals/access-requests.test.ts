import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually } from '../support/rig.js';
import { startUpstream, type Upstream } from '../support/upstream.js';
import { approver, metaOf, type Site, startSite, token } from './support.js';

const policy = {
  default: 'allow',
  server: { acl: 'VIEW' },
  approvals: [{ tools: ['pay'], by: ['user:root'], wait: '0s' }],
  require: [{ tools: ['read'], acl: { type: 'doc', id: 'args.id', permission: 'VIEW' } }],
};
let site: Site;
let agent: Upstream;

beforeAll(async () => {
  agent = await startUpstream((_req, res) => res.end('{}'));
  const routes = [{ path: '/agents/counter', url: new URL(agent.url).origin, agent: 'counter' }];
  site = await startSite(policy, { accessRequests: true, routes, limits: { approvalsPerCaller: 2 } });
}, 60_000);
afterAll(() => Promise.all([site?.stop(), agent?.close()]));

const askFor = (user: string, resourceType: string, resourceId: string) =>
  site.api(approver(user, []), '/admin/access-requests', { resourceType, resourceId, permission: 'VIEW' });

/** Asks for what the link names, as the console does, and has an admin grant it. */
async function follow(user: string, link: string) {
  const { type, id } = Object.fromEntries(new URLSearchParams(link.split('?')[1]));
  const asked = await askFor(user, type, id);
  expect((await site.approve(asked.json.id, approver('root'))).json.status).toBe('approved');
}

test('the link in the refusal of a server leads to access', async () => {
  const { error } = await site.ask('ann', 'echo');
  expect(site.runsOf('ann')).toBe(0);
  await follow('ann', error.data.requestAccess);
  await eventually(async () => expect(await site.ask('ann', 'echo')).toHaveProperty('result'));
});

test("the link in the refusal of an agent's route leads to access", async () => {
  const visit = () => site.api(token('bea'), '/agents/counter/');
  const { error } = (await visit()).json;
  expect(error.message).toContain(`Ask for access at ${error.data.requestAccess}`);
  expect(agent.received).toEqual([]);
  await follow('bea', error.data.requestAccess);
  await eventually(async () => expect((await visit()).status).toBe(200));
});

test('requests that were granted leave room for new ones, and those that wait do not', async () => {
  for (const id of ['a', 'b']) await site.approve((await askFor('cat', 'doc', id)).json.id, approver('root'));
  const statuses = [];
  for (const id of ['c', 'd', 'e']) statuses.push((await askFor('cat', 'doc', id)).status);
  expect(statuses).toEqual([200, 200, 409]);
});

test('a call, which expires soon, is listed above older requests for access', async () => {
  await follow('dan', (await site.ask('dan', 'echo')).error.data.requestAccess);
  await askFor('dan', 'doc', 'old');
  const { id } = await eventually(async () => metaOf(await site.ask('dan', 'pay')) ?? expect.fail('not shared yet'));
  expect((await site.inboxOf(approver('root')))[0].id).toBe(id);
});
