import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parse } from 'cookie';
import fc from 'fast-check';
import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { returnAddress } from '../../../src/api/login/return-address.js';
import { SessionRecords } from '../../../src/api/login/session-records.js';
import { ChangeAudit } from '../../../src/audit/write/change-audit.js';
import { authSchema } from '../../../src/config/schema/auth.js';
import { allMappings } from '../../../src/config/schema/naming.js';
import { type IssuedSession, LoginCookie } from '../../../src/identity/cookies/login-cookie.js';
import { Fleet } from '../../../src/sharing/fleet.js';
import { People } from '../../../src/sharing/people.js';
import { RevocationList } from '../../../src/sharing/revocations/list.js';
import { openStore } from '../../../src/store/open.js';

const BASE = 'https://postern.test/gate';
const log = pino({ enabled: false });

function sessions(more: object = {}, value = 'first') {
  const auth = authSchema.parse({ login: [{ name: 'corp', issuer: 'https://idp.test', clientId: 'c', ...more }] });
  const cookie = new LoginCookie({ auth, mappings: allMappings(auth), baseUrl: BASE, secret: { value } } as never);
  const issued = cookie.issue({ provider: auth.login[0], claims: { sub: 'alice' } }) as IssuedSession;
  return { cookie, ...issued, credential: String(cookie.pick(parse(issued.setCookies[0]))) };
}

async function freshStore() {
  const path = mkdtempSync(join(tmpdir(), 'postern-people-'));
  const store = await openStore({ path } as never, log, 'command');
  onTestFinished(() => store.close().then(() => rmSync(path, { recursive: true })));
  return store;
}

test('under https the cookie is Secure and bound to the host', () => {
  expect(sessions().setCookies[0]).toMatch(
    /^__Host-postern_login_\w+\.0=v1\.[\w-]+; Max-Age=28800; Path=\/; HttpOnly; Secure; SameSite=Lax$/,
  );
});

test('a session ends with its secret, its provider and its lifetime', async () => {
  const { cookie, credential } = sessions();
  expect(await sessions().cookie.verify(credential)).toMatchObject({ identity: { id: 'alice', auth: 'login' } });
  const changed = [{ name: 'new' }, { issuer: 'https://new.test' }, { clientId: 'new' }].map((more) => sessions(more));
  for (const other of [sessions({}, 'second'), ...changed]) {
    expect(await other.cookie.verify(credential)).toMatchObject({ kind: 'invalid' });
  }
  const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 7_200_000);
  onTestFinished(() => clock.mockRestore());
  expect(await cookie.verify(credential)).toHaveProperty('identity');
  expect(await sessions({ sessionLifetime: '1h' }).cookie.verify(credential)).toMatchObject({ kind: 'invalid' });
  cookie.isReady = () => false;
  expect(await cookie.verify(credential)).toMatchObject({ kind: 'unavailable' });
});

test('no altered or shortened cookie is accepted', async () => {
  const { cookie, credential } = sessions();
  for (const [at, sign] of [...credential].entries()) {
    const head = credential.slice(0, at);
    for (const text of [head, head + (sign === 'A' ? 'B' : 'A') + credential.slice(at + 1)]) {
      expect(await cookie.verify(text)).toMatchObject({ kind: 'invalid' });
    }
  }
});

test('a session can be issued without a provider', () => {
  const issued = sessions({ userPrefix: 'corp:' }).cookie.issue({ claims: { sub: 'root' } });
  expect(issued).toMatchObject({ identity: { id: 'corp:root', auth: 'login' } });
});

test('a return address stays under the base URL', () => {
  const foreign = ['//x', '/\\x', '/\t/x', 'javascript:x', '/gate/../x', '/gateway', 'https://postern.test@x/gate/'];
  for (const asked of foreign) expect(returnAddress(asked, BASE)).toBeUndefined();
  const piece = fc.constantFrom('/', '/gate', '\\', '.', '%2e', '\t', 'x', '@', ':', 'https://postern.test', '?', '#');
  const confined = fc.property(fc.array(piece), (pieces) => {
    expect(new URL(returnAddress(pieces.join(''), 'https://postern.test') ?? BASE).origin).toBe('https://postern.test');
  });
  fc.assert(confined, { seed: 1, numRuns: 2000 });
});

test('a renamed person is found by the new name alone', async () => {
  const people = new People(await freshStore());
  await people.record({ id: 'a', name: 'Ann Old' });
  await people.record({ id: 'a', name: 'Ann New' });
  expect([await people.search('old', 5), await people.search('ann n', 5)]).toEqual([
    [],
    [{ id: 'a', name: 'Ann New' }],
  ]);
});

test('a sign-out is kept until the session has ended, and no longer', async () => {
  const store = await freshStore();
  const changes = new ChangeAudit({ record: (_line, done) => done(true) } as never);
  const records = new SessionRecords(new Fleet(store, 1000, log), changes);
  const [short, long] = ['1h', '8h'].map((sessionLifetime) => sessions({ sessionLifetime }).identity);
  for (const identity of [short, long]) await records.signedOut({ user: 'alice', auth: 'login' }, identity);
  await records.sweep(Date.now() + 7_200_000);
  expect(await new RevocationList(store, changes).list()).toMatchObject([{ subject: `token:${long.tokenId}` }]);
});
