import { randomUUID } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { call } from '../support/rig.js';
import { request, send } from '../support/rpc.js';
import { sendResult } from '../support/upstream.js';
import { sharedFleet } from './fleet.js';
import { ALLOWED, denied, forbidden, SIGN_IN, UNAVAILABLE } from './replica.js';
import { STORES } from './stores.js';

const ECHO = call('echo');
const POLICY = { server: { acl: 'VIEW' }, allow: { tools: ['echo'] } };

// Each of the first two tests leaves the fleet as the rest need it.
describe.for(STORES)('$kind', ({ store, replicas }) => {
  const fleet = sharedFleet({ store, replicas });
  const staff = (user: string, claims = {}) => fleet.as(user, { groups: ['staff'], ...claims });

  test('are alive but not ready, and answer 503, until a policy is pushed', async () => {
    for (const replica of fleet.replicas) {
      expect(await replica.readiness()).toMatchObject({ status: 503, text: expect.stringMatching(/^not ready/) });
      expect((await send(`${replica.opsUrl}/healthz`)).status).toBe(200);
    }
    for (const body of [ECHO, request('initialize')]) await fleet.answers(staff('alice'), body, UNAVAILABLE);
    await fleet.push(POLICY);
    for (const replica of fleet.replicas) await replica.untilReady();
    await fleet.answers(staff('alice'), ECHO, forbidden('acl'));
  });

  test('a grant to a group replaces the absence that was cached', async () => {
    await fleet.cli('acl', 'grant', 'mcpServer:test', 'group:staff', 'viewer');
    await fleet.comesTo(staff('alice'), ECHO, ALLOWED);
    await fleet.answers(fleet.as('outsider'), ECHO, forbidden('acl'));
  });

  test('a push holds on all, and so does its rollback', async () => {
    const alice = staff('alice');
    await fleet.push({ ...POLICY, allow: { tools: ['search'] } });
    await fleet.comesTo(alice, call('search'), ALLOWED);
    await fleet.answers(alice, ECHO, denied('default'));

    await fleet.cli('policy', 'rollback', '--server', 'test');
    await fleet.comesTo(alice, call('search'), denied('default'));
    await fleet.answers(alice, ECHO, ALLOWED);
  });

  test('a grant through the API holds on all, and so does taking it away by command', async () => {
    const bob = fleet.as('bob');
    await fleet.answers(bob, ECHO, forbidden('acl'));
    await fleet.share('servers/test', 'user:bob');
    await fleet.comesTo(bob, ECHO, ALLOWED);
    await fleet.cli('acl', 'revoke', 'mcpServer:test', 'user:bob');
    await fleet.comesTo(bob, ECHO, forbidden('acl'));
  });

  test('a revoked user stays out, with new tokens too, until unrevoked', async () => {
    const carol = staff('carol');
    await fleet.answers(carol, ECHO, ALLOWED);
    await fleet.cli('revoke', 'user:carol');
    await fleet.comesTo(carol, ECHO, forbidden('revoked'));
    await fleet.answers(staff('carol'), request('ping'), forbidden('revoked'));
    await fleet.answers(staff('alice'), ECHO, ALLOWED);
    for (const { url } of fleet.replicas) {
      expect((await send(new URL('/permissions', url).href, { token: carol })).status).toBe(403);
    }
    await fleet.cli('unrevoke', 'user:carol');
    await fleet.comesTo(carol, ECHO, ALLOWED);
  });

  test('a revoked client is out for all its users, who still get in through another', async () => {
    const through = staff('dave', { client_id: 'leaky' });
    await fleet.answers(through, ECHO, ALLOWED);
    await fleet.revoke('client:leaky');
    await fleet.comesTo(through, ECHO, forbidden('revoked'));
    await fleet.answers(staff('erin', { azp: 'leaky' }), ECHO, forbidden('revoked'));
    await fleet.answers(staff('dave', { client_id: 'sound' }), ECHO, ALLOWED);
    await fleet.unrevoke('client:leaky');
    await fleet.comesTo(through, ECHO, ALLOWED);
  });

  test('a revoked token gets a challenge, and its user gets in with another', async () => {
    const stolen = staff('frank', { jti: 'stolen' });
    await fleet.answers(stolen, ECHO, ALLOWED);
    await fleet.revoke('token:stolen');
    await fleet.comesTo(stolen, ECHO, SIGN_IN);
    await fleet.answers(staff('frank'), ECHO, ALLOWED);
  });

  test('a session made on one works on all with no secret configured, for its owner only', async () => {
    fleet.upstream.respondWith((_req, res, message) => sendResult(res, message, {}, { 'mcp-session-id': 'inner' }));
    const opened = await fleet.replicas[0].ask(staff('alice'), request('initialize'));
    fleet.upstream.respondWith();
    const headers = { 'mcp-session-id': String(opened.headers['mcp-session-id']) };
    for (const replica of fleet.replicas) {
      await replica.answers(staff('alice'), ECHO, ALLOWED, { headers });
      expect(fleet.upstream.received.at(-1)?.headers['mcp-session-id']).toBe('inner');
      await replica.answers(staff('grace'), ECHO, { status: 404, forwarded: false }, { headers });
    }
  });

  test('a task made on one is known on all as soon as its id is, for its owner only', async () => {
    const taskId = randomUUID();
    const get = request('tasks/get', { taskId });
    await fleet.answers(staff('alice'), get, denied('session'));
    fleet.upstream.respondWith((_req, res, message) => sendResult(res, message, { task: { taskId } }));
    await fleet.replicas[0].answers(staff('alice'), request('tools/call', { name: 'echo', task: {} }), ALLOWED);
    fleet.upstream.respondWith();
    await fleet.replicas[1].answers(staff('alice'), get, ALLOWED);
    await fleet.answers(staff('grace'), get, denied('session'));
    await fleet.answers(staff('alice'), get, ALLOWED);
  });
});
