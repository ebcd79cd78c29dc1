import { expect, test } from 'vitest';
import { configSchema } from '../../src/config/schema/root.js';
import { Seal } from '../../src/identity/seal.js';
import { secretOf } from '../../src/identity/secret.js';
import { SessionSeal } from '../../src/identity/session-ids.js';
import { ANONYMOUS } from '../../src/policy/identity.js';
import { keysFromSecret } from '../../src/upstream/credentials/assertion-keys.js';
import { call, ownRig } from '../support/rig.js';

const [OLD, NEW] = ['o'.repeat(32), 'n'.repeat(32)];
const [before, during, after] = [secretOf([OLD]), secretOf([NEW, OLD]), secretOf([NEW])];

test('a session outlives a rotation under the id that the client knows, and new ones use the new secret', async () => {
  const alice = { ...ANONYMOUS, id: 'alice' };
  const old = new SessionSeal(before, 'test').seal(alice, 's1');
  const rig = await ownRig({ config: { secret: [NEW, OLD] } });
  rig.answerWith({}, { 'mcp-session-id': 's1' });
  const headers = { 'mcp-session-id': old };
  expect(await rig.post(call('echo'), { headers })).toMatchObject({ status: 200, headers });
  expect(rig.upstream.received[0].headers['mcp-session-id']).toBe('s1');
  expect((await rig.refused(() => rig.post(call('echo'), { headers, token: rig.bob }))).status).toBe(404);

  rig.answerWith({}, { 'mcp-session-id': 's2' });
  const fresh = (await rig.post(call('echo'))).headers['mcp-session-id'] as string;
  expect(new SessionSeal(after, 'test').open(alice, fresh)).toBe('s2');
  expect(new SessionSeal(after, 'test').open(alice, old)).toBeUndefined();
});

test('sealed values open under every entry, and are made with the first', () => {
  const seal = (secret) => new Seal<string>(secret, 'login session');
  const old = seal(before).close('alice') as string;
  expect(seal(during).open(old)).toBe('alice');
  expect(seal(after).open(old)).toBeUndefined();
  expect(seal(after).open(seal(during).close('bob') as string)).toBe('bob');
});

test('the assertion keys of all entries are published, and the first signs', () => {
  const ids = (secret) =>
    keysFromSecret(secret)
      .current()
      .map(({ publicJwk }) => publicJwk.kid);
  expect(ids(during)).toEqual([...ids(after), ...ids(before)]);
});

test.each([[[]], [[NEW, 'short']], ['short']])('secret: %j is refused', (secret) => {
  expect(configSchema.shape.secret.safeParse(secret).success).toBe(false);
});
