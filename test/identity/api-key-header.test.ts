import { expect, test } from 'vitest';
import { authSchema } from '../../src/config/schema/auth.js';
import { hashOf, makeKey } from '../../src/identity/api-keys.js';
import { call, sharedRig } from '../support/rig.js';
import { send } from '../support/rpc.js';

const KEY = makeKey();
const rig = sharedRig((url) => ({
  server: { forwardToken: true },
  config: {
    auth: { apiKeyHeader: 'X-API-Key', apiKeys: [{ hash: hashOf(KEY), user: 'robot' }] },
    routes: [{ path: '/api', url: new URL('/api', url).href, who: ['authenticated'] }],
  },
}));
const ask = (path: string, key: string, token?: string) =>
  send(rig.at(path), { token, body: call('echo'), headers: { 'X-API-Key': key } });

test.each(['/mcp', '/api'])('at %s the key identifies its caller, and never goes upstream', async (path) => {
  expect((await ask(path, KEY)).status).toBe(200);
  expect((await ask(path, KEY, rig.alice)).status).toBe(200);
  const sent = rig.upstream.received.map(({ headers }) => headers);
  expect(sent.map((headers) => headers['x-forwarded-user'])).toEqual(['robot', 'alice']);
  expect(JSON.stringify(sent)).not.toContain(KEY);
});

test('nothing but a known key counts there, not even a token that was accepted before', async () => {
  await rig.post(call('echo'));
  for (const value of [makeKey(), rig.alice, `Bearer ${rig.alice}`]) {
    expect((await rig.refused(() => ask('/mcp', value))).status).toBe(401);
  }
});

test.each(['Authorization', 'Cookie', 'Mcp-Session-Id', 'X API'])('%s cannot be the header', (apiKeyHeader) => {
  expect(authSchema.safeParse({ apiKeyHeader }).success).toBe(false);
});
