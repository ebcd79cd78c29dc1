import { expect, test } from 'vitest';
import { call, sharedRig } from '../support/rig.js';
import { post } from '../support/rpc.js';

// The address that the Kubernetes manifests use.
const rig = sharedRig({ config: { listen: '[::]:0', publicUrl: 'https://mcp.postern.test' } });

test.each([
  ['127.0.0.1', '127.0.0.1'],
  ['[::1]', '::1'],
])('[::] serves a client at %s, whom the audit calls %s', async (host, ip) => {
  const answer = await post(`http://${host}:${new URL(rig.url).port}/mcp`, call('echo'), { token: rig.alice });
  expect(answer.json).toHaveProperty('result');
  expect(await rig.auditOf(answer)).toMatchObject([{ ip }]);
});
