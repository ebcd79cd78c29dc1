import { expect, test } from 'vitest';
import { call, eventually, notification, ownRig, reply } from '../../support/rig.js';
import { send } from '../../support/rpc.js';
import { openSession, server } from './support.js';

const NEWS = notification('notifications/message', { data: 'still here' });

/** A session on which the token `first` made a call, and a second token then sent a ping. */
async function sessionWithTwoTokens({ isAnswered }: { isAnswered: boolean }) {
  const rig = await ownRig({ server, config: { store: { path: 'data' }, admins: ['user:bob'] } });
  const first = rig.postern.token({ jti: 'first' });
  const session = await openSession(rig, first);
  await session.post(call('slow', {}, 1));
  if (isAnswered) {
    session.say(reply({}, 1));
    await session.hear();
  }
  await session.post(call('echo', {}, 2), rig.postern.token({ jti: 'second' }));
  await send(rig.at('/admin/revocations/token:first'), { method: 'PUT', token: rig.bob });
  await eventually(async () => expect((await session.post(NEWS, first)).status).toBeGreaterThan(400));
  return session;
}

test("a second token does not shield the first token's unanswered call from revocation", async () => {
  const session = await sessionWithTwoTokens({ isAnswered: false });
  session.say(reply({ content: 'private' }, 1));
  await session.client.ended;
  expect(session.client.text()).not.toContain('private');
});

test('revoking a token whose calls are all answered leaves the stream to its successor', async () => {
  const session = await sessionWithTwoTokens({ isAnswered: true });
  session.say(NEWS);
  expect(await session.hear()).toEqual(NEWS);
});

test('events that are being gathered count against limits.bufferedBytes', async () => {
  const limits = { bufferedBytes: '1MiB', listBytes: '1MiB', bodyBytes: '64KiB' };
  const rig = await ownRig({ server, config: { limits } });
  const sessions = [await openSession(rig), await openSession(rig)];
  for (const session of sessions) {
    await session.post({ jsonrpc: '2.0', id: 1, method: 'tools/list' });
    session.upstream.write(`data: {"jsonrpc":"2.0","id":1,"result":{"tools":[],"x":"${'x'.repeat(700_000)}`);
  }
  await eventually(() => expect(sessions.map(({ client }) => client.text()).join()).toContain('limits.bufferedBytes'));
});
