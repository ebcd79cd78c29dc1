import { expect, it } from 'vitest';
import { call, sharedRig } from '../../support/rig.js';
import { request } from '../../support/rpc.js';
import { asText, DENIAL_TEXT, ERAS, officialClient, POLICY } from './support.js';

const require = [...POLICY.require, { tools: ['read_note'], scopes: ['notes:read'], stepUp: true }];
const rig = sharedRig({ policy: { ...POLICY, require } });
const params = { name: 'edit_note', arguments: { note: 'bob/b' } };

it.each(ERAS)('gives the official client of %s a tool error', async (era) => {
  const client = await officialClient(rig, era);
  expect(await client.callTool(params)).toMatchObject({ ...asText(DENIAL_TEXT), isError: true });
  expect(rig.upstream.received.map(({ message }) => message?.method)).not.toContain('tools/call');
});

it('audits it as any denial', async () => {
  const answer = await rig.refused(() => rig.post(request('tools/call', params)));
  expect([answer.status, answer.json.result.isError]).toEqual([200, true]);
  expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'deny', reason: 'condition' }]);
});

it('leaves challenges as they are', async () => {
  const stepUp = await rig.refused(() => rig.post(call('read_note', { note: 'team/c' })));
  expect([stepUp.status, stepUp.headers['www-authenticate']]).toEqual([403, expect.stringContaining('notes:read')]);
  expect((await rig.refused(() => rig.post(request('tools/call', params), { token: undefined }))).status).toBe(401);
});

it.each([call('other'), request('tools/call', { ...params, task: {} })])(
  'answers %j with an error',
  async (message) => {
    expect((await rig.refused(() => rig.post(message))).json.error.code).toBe(403);
  },
);
