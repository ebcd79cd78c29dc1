import { expect, onTestFinished, test, vi } from 'vitest';
import { startCluster, startRedis, startSentinel, type TestRedis } from '../support/redis.js';
import { call, eventually } from '../support/rig.js';
import { ECHO, edit, expectOutage, expectPolicyAndRevocations, expectRecovery, POLICY, warmFleet } from './outage.js';
import { ALLOWED, denied, forbidden, LIMITED } from './replica.js';

// Each test starts its own fleet.
vi.setConfig({ testTimeout: 90_000 });

test('changes that are published while the subscribers are disconnected still come to hold', async () => {
  const fleet = await warmFleet(undefined, true);
  // Stopped, the replicas cannot subscribe again before the changes have been published.
  for (const { process } of fleet.replicas) process.kill('SIGSTOP');
  try {
    expect(Number(await fleet.store.command('CLIENT', 'KILL', 'TYPE', 'pubsub'))).toBe(2);
    await Promise.all([
      fleet.cli('acl', 'revoke', 'doc:warm', 'user:alice'),
      fleet.cli('revoke', 'user:bob'),
      fleet.push({ ...POLICY, deny: { tools: ['echo'] } }),
    ]);
  } finally {
    for (const { process } of fleet.replicas) process.kill('SIGCONT');
  }
  await fleet.comesTo(fleet.as('alice'), edit('warm'), denied('acl'));
  await fleet.comesTo(fleet.as('bob'), ECHO, forbidden('revoked'));
  await fleet.comesTo(fleet.as('alice'), ECHO, denied('deny_list'));
  await eventually(async () => {
    expect(String(await fleet.store.command('CLIENT', 'LIST', 'TYPE', 'pubsub')).match(/^id=/gm)).toHaveLength(2);
  });
});

test('the poll finds a change while subscribing is refused', async () => {
  const fleet = await warmFleet();
  await fleet.store.command('ACL', 'SETUSER', 'default', '-subscribe', '-ssubscribe', '-psubscribe');
  await fleet.store.command('CLIENT', 'KILL', 'TYPE', 'pubsub');
  await fleet.cli('revoke', 'user:bob');
  await fleet.comesTo(fleet.as('bob'), ECHO, forbidden('revoked'));
});

test('a node that turns read-only refuses changes with 503, and takes them once it leads again', async () => {
  const [fleet, leader] = await Promise.all([warmFleet(), startRedis()]);
  onTestFinished(() => leader.stop());
  // A leader that never answers, so that the node keeps its own data.
  await leader.freeze();
  await fleet.store.command('REPLICAOF', '127.0.0.1', String(leader.port));
  expect((await fleet.admin('PUT', '/admin/revocations/user:newcomer')).status).toBe(503);
  // Such a node may lag behind for ever, so what it says is not fresh.
  await expectOutage(fleet);
  await fleet.store.command('REPLICAOF', 'NO', 'ONE');
  await expectRecovery(fleet);
});

// Replication is asynchronous, and only data that survived can serve again.
async function untilReplicated(primary: TestRedis, replica: TestRedis) {
  await primary.command('SET', 'replicated', 'yes');
  await eventually(async () => expect(await replica.command('GET', 'replicated')).toBe('yes'));
}

const untilLeading = (node: TestRedis) =>
  vi.waitFor(async () => expect((await node.command('ROLE'))[0]).toBe('master'), { timeout: 40_000, interval: 100 });

test('Sentinel fails over when the leader dies', async () => {
  const fleet = await warmFleet(startSentinel);
  const { primary, replica } = fleet.store;
  await untilReplicated(primary, replica);
  await primary.kill();
  await expectPolicyAndRevocations(fleet);
  await untilLeading(replica);
  await expectRecovery(fleet);
});

test('Sentinel fails over when the leader freezes, and its return undoes no change', async () => {
  const fleet = await warmFleet(startSentinel);
  const { primary, replica } = fleet.store;
  await untilReplicated(primary, replica);
  primary.freeze();
  await expectPolicyAndRevocations(fleet);
  await untilLeading(replica);
  await expectRecovery(fleet);

  // It wakes believing that it leads, with alice's old rights.
  primary.thaw();
  await fleet.answers(fleet.as('alice'), edit('warm'), forbidden('revoked'));
  await eventually(() => fleet.revoke('user:bob'));
  await fleet.comesTo(fleet.as('bob'), ECHO, forbidden('revoked'));
  await fleet.answers(fleet.as('alice'), edit('warm'), forbidden('revoked'));
});

test('a Cluster of three nodes serves, counts, and recovers from a freeze', async () => {
  const fleet = await warmFleet(startCluster);
  const rateLimits = ['user', 'server'].map((per) => ({ tools: ['search'], per, limit: 2, window: '1h' }));
  await fleet.push({ ...POLICY, allow: { tools: ['echo', 'edit', 'search'] }, rateLimits });
  await fleet.comesTo(fleet.as('alice'), call('search'), ALLOWED);
  await fleet.answers(fleet.as('alice'), call('search'), LIMITED);

  for (const node of fleet.store.nodes) await node.freeze();
  await expectOutage(fleet);
  for (const node of fleet.store.nodes) await node.thaw();
  await expectRecovery(fleet);
});
