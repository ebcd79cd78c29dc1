import { describe, expect, test } from 'vitest';
import { call, event, named, notification, reply, SSE } from '../support/rig.js';
import { modern, request } from '../support/rpc.js';
import { sendResult } from '../support/upstream.js';
import { sharedFleet } from './fleet.js';
import { ALLOWED, denied, forbidden, SIGN_IN } from './replica.js';

const ECHO = call('echo');

describe('server: {acl}', () => {
  const fleet = sharedFleet({
    replicas: 1,
    policy: { server: { acl: 'VIEW' }, trusted: ['user:job'], allow: { tools: ['echo'] } },
    server: { id: 'files' },
    config: { auth: { anonymous: true } },
  });

  test.for([
    { what: 'a call', body: ECHO },
    { what: 'initialize', body: request('initialize') },
    { what: 'ping', body: request('ping') },
    { what: 'a list', body: request('tools/list') },
    { what: 'a notification', body: notification('notifications/initialized') },
    { what: 'a reply', body: reply({}) },
    { what: 'server/discover', ...modern('server/discover') },
    { what: 'subscriptions/listen', ...modern('subscriptions/listen', { notifications: { toolsListChanged: true } }) },
    { what: 'GET', method: 'GET' },
    { what: 'DELETE', method: 'DELETE' },
  ])('covers $what', async ({ what, body, ...more }) => {
    const [replica] = fleet.replicas;
    await replica.answers(fleet.as('outsider'), body, forbidden('acl'), more);
    await replica.answers(undefined, body, SIGN_IN, more);
    await replica.answers(fleet.as('job'), body, { forwarded: true }, more);
    await fleet.share('servers/files', 'user:member');
    await replica.comesTo(fleet.as('member'), ECHO, ALLOWED);
    await replica.answers(fleet.as('member'), body, { forwarded: true }, more);
  });

  test('needs that very bit, on the id of this server', async () => {
    await fleet.share('servers/files', 'user:editor', 2);
    await fleet.cli('acl', 'grant', 'agent:files', 'user:editor', 'owner');
    await fleet.share('servers/files', 'group:editor');
    await fleet.comesTo(fleet.as('other', { groups: ['editor'] }), ECHO, ALLOWED);
    await fleet.answers(fleet.as('editor'), ECHO, forbidden('acl'));
  });

  test('is not met by being an admin, and admits no tool by itself', async () => {
    await fleet.answers(fleet.as('root'), ECHO, forbidden('acl'));
    await fleet.share('servers/files', 'user:owner', 15);
    await fleet.comesTo(fleet.as('owner'), call('get-env'), denied('default'));
  });

  test('public means every signed-in caller, and no anonymous one', async () => {
    await fleet.change('PUT', '/permissions/servers/files', { public: true });
    await fleet.comesTo(fleet.as('outsider'), ECHO, ALLOWED);
    await fleet.answers(undefined, ECHO, SIGN_IN);
    await fleet.change('PUT', '/permissions/servers/files', { public: false });
    await fleet.comesTo(fleet.as('outsider'), ECHO, forbidden('acl'));
  });

  test('a trusted caller passes until revoked', async () => {
    await fleet.answers(fleet.as('job'), call('get-env'), ALLOWED);
    await fleet.revoke('user:job');
    await fleet.comesTo(fleet.as('job'), ECHO, forbidden('revoked'));
  });
});

describe('require: acl', () => {
  const fleet = sharedFleet({
    replicas: 2,
    policy: {
      default: 'allow',
      require: [
        { tools: ['edit_doc'], acl: { type: 'doc', id: 'args.id', permission: 'EDIT' } },
        { tools: ['flow_*'], acl: { type: 'flow', id: 'name', permission: 'VIEW' } },
      ],
    },
  });
  const edit = (id: unknown) => call('edit_doc', { id });

  test('takes the id from an argument, and ORs the bits of the user and their groups', async () => {
    const alice = fleet.as('alice', { groups: ['readers', 'writers'] });
    await fleet.share('doc/plan', 'user:alice', 1);
    await fleet.share('doc/plan', 'group:readers', 1);
    await fleet.answers(alice, edit('plan'), denied('acl'));
    await fleet.share('doc/plan', 'group:writers', 2);
    await fleet.comesTo(alice, edit('plan'), ALLOWED);
    await fleet.answers(fleet.as('alice'), edit('plan'), denied('acl'));
    await fleet.unshare('doc/plan', 'group:writers');
    await fleet.comesTo(alice, edit('plan'), denied('acl'));
  });

  test('is met by no other id, nor by a missing or odd one', async () => {
    const bob = fleet.as('bob');
    await fleet.share('doc/notes', 'user:bob', 3);
    await fleet.comesTo(bob, edit('notes'), ALLOWED);
    for (const id of ['Notes', 'note', 'notes:user:bob', 'notes\u0000', '*', '', 'n'.repeat(5000), ['notes'], null]) {
      await fleet.answers(bob, edit(id), { status: 200, code: 403, forwarded: false });
    }
    await fleet.answers(bob, call('edit_doc'), { status: 200, code: 403, forwarded: false });
  });

  test('takes the id from the name', async () => {
    await fleet.share('flow/flow_a', 'user:carol');
    await fleet.comesTo(fleet.as('carol'), call('flow_a'), ALLOWED);
    await fleet.answers(fleet.as('carol'), call('flow_b'), denied('acl'));
  });

  test.for(['JSON', 'SSE'])('filters a list in %s on a cold cache', async (as) => {
    const flows = Array.from({ length: 300 }, (_, n) => `flow_${as}_${n}`);
    await fleet.share(`flow/${flows[7]}`, `user:${as}`);
    await fleet.share(`flow/${flows[299]}`, 'group:ops');
    await fleet.share(`flow/${flows[8]}`, 'user:somebody-else');
    const result = { tools: named('echo', 'edit_doc', ...flows) };
    fleet.upstream.respondWith((_req, res, message) =>
      as === 'SSE' ? res.writeHead(200, SSE).end(event(reply(result))) : sendResult(res, message, result),
    );
    for (const replica of fleet.replicas) {
      const { json } = await replica.ask(fleet.as(as, { groups: ['ops'] }), request('tools/list'));
      expect(json).toMatchObject({ result: { tools: named('echo', 'edit_doc', flows[7], flows[299]) } });
    }
    fleet.upstream.respondWith();
  });
});
