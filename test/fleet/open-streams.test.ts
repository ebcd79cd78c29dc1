import { expect, test } from 'vitest';
import { call, event, eventually, notification, reply } from '../support/rig.js';
import { modern } from '../support/rpc.js';
import { sendResult } from '../support/upstream.js';
import { sharedFleet } from './fleet.js';
import { ALLOWED, type Replica } from './replica.js';

const POLICY = { server: { acl: 'VIEW' }, default: 'allow' };
const NEWS = notification('notifications/message', { level: 'info', data: 'still here' });
const fleet = sharedFleet({ policy: POLICY });

/** A GET stream, a listen stream, a call that streams and a call with no answer yet. */
async function openAll(replica: Replica, token: string) {
  const streams = [
    await replica.stream(token),
    await replica.stream(token, modern('subscriptions/listen', { notifications: {} })),
    await replica.stream(token, { body: call('slow') }),
  ];
  const held = replica.holdNext();
  const answer = replica.ask(token, call('slow'));
  const waiting = await held;
  return { streams, waiting, answer };
}

async function openEverywhere(token: string) {
  await fleet.comesTo(token, call('echo'), ALLOWED);
  const opened = [];
  for (const replica of fleet.replicas) opened.push(await openAll(replica, token));
  return opened;
}

test.for([
  { user: 'ann', cause: 'revoking the user', status: 403, change: () => fleet.cli('revoke', 'user:ann') },
  { user: 'ben', cause: 'revoking the client', status: 403, change: () => fleet.revoke('client:ben-app') },
  { user: 'cat', cause: 'revoking the token', status: 401, change: () => fleet.revoke('token:cat-token') },
  { user: 'dan', cause: 'unsharing', status: 403, change: () => fleet.unshare('servers/test', 'group:dan-team') },
  {
    user: 'eve',
    cause: 'a policy that asks for another bit',
    status: 403,
    change: () => fleet.push({ ...POLICY, server: { acl: 'EDIT' } }),
  },
])('$cause ends streams and calls on every replica, and nobody else’s', async ({ user, status, change }) => {
  await fleet.share('servers/test', `group:${user}-team`);
  await fleet.share('servers/test', 'user:bystander', 3);
  const claims = { client_id: `${user}-app`, jti: `${user}-token`, groups: [`${user}-team`] };
  const ending = await openEverywhere(fleet.as(user, claims));
  const staying = await openEverywhere(fleet.as('bystander'));

  await change();

  for (const { streams, waiting, answer } of ending) {
    const upstreamSides = [waiting, ...streams.map(({ server }) => server)];
    await eventually(() => expect(upstreamSides.map(({ closed }) => closed)).toEqual([true, true, true, true]));
    await Promise.all(streams.map(({ client }) => client.ended));
    expect(await answer).toMatchObject({ status, json: { id: 1, error: { code: status } } });
    // A client would otherwise wait for the result until its own timeout.
    expect(streams[2].client.events.at(-1)?.json).toMatchObject({ id: 1, error: { code: status } });
  }
  for (const { streams, waiting, answer } of staying) {
    for (const { client, server } of streams) {
      server.write(event(NEWS));
      expect((await client.next()).json).toEqual(NEWS);
    }
    sendResult(waiting, { id: 1 }, { content: [] });
    expect((await answer).json).toEqual(reply({ content: [] }));
  }
});
