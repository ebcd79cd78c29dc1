import { expect } from 'vitest';
import { call, eventually } from '../support/rig.js';
import { send } from '../support/rpc.js';
import { type Fleet, ownFleet } from './fleet.js';
import { ALLOWED, denied, forbidden, type Replica, SIGN_IN, UNAVAILABLE } from './replica.js';

export const ECHO = call('echo');
export const edit = (id: string) => call('edit', { id });
export const POLICY = {
  allow: { tools: ['echo', 'edit'] },
  require: [{ tools: ['edit'], acl: { type: 'doc', id: 'args.id', permission: 'EDIT' } }],
};

/**
 * Two replicas that have cached alice's right to `warm`, and not her right to `cold`. One outlasts any outage here
 * and the other soon gives up, so that both sides of maxStale show without a clock.
 */
export async function warmFleet(store?: () => Promise<Fleet['store']>, ownProcess = false) {
  const fleet = await ownFleet({
    store,
    ownProcess,
    replicas: [{ maxStale: '2s' }, { maxStale: '1h' }],
    policy: POLICY,
  });
  for (const id of ['warm', 'cold']) await fleet.share(`doc/${id}`, 'user:alice', 3);
  await fleet.revoke('token:stolen');
  await fleet.revoke('user:mallory');
  await fleet.comesTo(fleet.as('mallory'), ECHO, forbidden('revoked'));
  await fleet.comesTo(fleet.as('alice'), edit('warm'), ALLOWED);
  await fleet.comesTo(fleet.as('bob'), edit('warm'), denied('acl'));
  await fleet.untilStoreUp(1);
  return fleet;
}

export async function expectPolicyAndRevocations(fleet: Fleet, replicas: Replica[] = fleet.replicas) {
  for (const replica of replicas) {
    await replica.answers(fleet.as('newcomer'), ECHO, ALLOWED);
    await replica.answers(fleet.as('alice'), call('get-env'), denied('default'));
    await replica.answers(fleet.as('mallory'), ECHO, forbidden('revoked'));
    await replica.answers(fleet.as('alice', { jti: 'stolen' }), ECHO, SIGN_IN);
  }
}

export async function expectOutage(fleet: Fleet) {
  const [strict, patient] = fleet.replicas;
  const alice = fleet.as('alice');
  await Promise.all(fleet.replicas.map((replica) => replica.answers(alice, edit('cold'), UNAVAILABLE)));
  await fleet.untilStoreUp(0);
  await strict.comesTo(alice, edit('warm'), UNAVAILABLE);
  await patient.answers(alice, edit('warm'), ALLOWED);
  await patient.answers(fleet.as('bob'), edit('warm'), denied('acl'));
  await expectPolicyAndRevocations(fleet);
  expect((await fleet.admin('PUT', '/permissions/doc/warm', { public: true })).status).toBe(503);
  for (const { opsUrl } of fleet.replicas) expect((await send(`${opsUrl}/healthz`)).status).toBe(200);
}

/** All that was stored serves again, and new changes spread. */
export async function expectRecovery(fleet: Fleet) {
  const alice = fleet.as('alice');
  for (const id of ['cold', 'warm']) await fleet.comesTo(alice, edit(id), ALLOWED);
  await fleet.untilStoreUp(1);
  await expectPolicyAndRevocations(fleet);
  await eventually(() => fleet.unshare('doc/warm', 'user:alice'));
  await fleet.comesTo(alice, edit('warm'), denied('acl'));
  await fleet.revoke('user:alice');
  await fleet.comesTo(alice, ECHO, forbidden('revoked'));
}
