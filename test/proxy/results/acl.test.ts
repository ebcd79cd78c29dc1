import { expect, it } from 'vitest';
import { sharedFleet } from '../../fleet/fleet.js';
import { call } from '../../support/rig.js';
import { post } from '../../support/rpc.js';
import { sendResult } from '../../support/upstream.js';
import { POLICY, resultOf } from './support.js';

const require = [{ tools: ['read_note', 'edit_note'], acl: { type: 'note', id: 'args.note', permission: 'VIEW' } }];
const fleet = sharedFleet({ replicas: 1, policy: { ...POLICY, require } });

it('fetches the ACL entries that the checks need', async () => {
  await fleet.cli('acl', 'grant', 'note:b', 'user:alice', 'owner');
  const all = resultOf({ notes: [{ name: 'a' }, { name: 'b' }] });
  fleet.upstream.respondWith((_req, res, message) => sendResult(res, message, all));
  const { json } = await post(fleet.replicas[0].url, call('list_notes'), { token: fleet.as('alice') });
  expect(json.result).toEqual(resultOf({ notes: [{ name: 'b', editable: true }] }));
});
