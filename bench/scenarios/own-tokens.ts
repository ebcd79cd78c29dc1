import { randomBytes } from 'node:crypto';
import { decodeJwt } from 'jose';
import { accessTokenText } from '../../src/api/oauth/tokens.js';
import { storeSchema } from '../../src/config/schema/store.js';
import { accountId, accountRows, digest, grantIdsOf, grantRows } from '../../src/sharing/grants/records.js';
import { openStore } from '../../src/store/open.js';
import type { Store } from '../../src/store/store.js';
import { createLog } from '../../src/telemetry/log.js';
import { alternate, Caller } from '../harness/caller.js';
import { cpuPerRequest, perCoreRatio } from '../harness/load.js';
import { SERVER, startPostern } from '../harness/postern.js';
import type { Scenario } from '../harness/scenario.js';
import { type Call, ISSUER, makeWorkload, USERS_AND_RULES } from '../harness/workload.js';

/** Never asked, since nobody signs in or refreshes during a run. */
const provider = { name: 'bench', issuer: ISSUER, clientId: 'postern' };

/** The same people making the same calls with the tokens of `auth.oauth`, against doing so with a provider's JWTs. */
export const ownTokens: Scenario = {
  name: 'own-tokens',
  async run(lab, options) {
    const workload = await makeWorkload(USERS_AND_RULES);
    const redis = await lab.redis();
    const setup = { redis, entries: workload.calls.length, auth: { login: [provider], oauth: true } };
    const postern = await startPostern(lab, await lab.upstream(), workload, setup);
    const store = await openStore(storeSchema.parse({ redis: redis.url }), createLog('error'), 'server');
    const calls: Call[] = [];
    for (const call of workload.calls) calls.push(await withOwnToken(call, store, postern.url));
    await store.close();
    const caller = new Caller(postern);
    const [jwt = [], own = []] = await alternate(
      [
        { caller, calls: workload.calls },
        { caller, calls },
      ],
      options.rounds,
    );
    return [
      cpuPerRequest('JWT', jwt),
      cpuPerRequest('own token', own),
      { ...perCoreRatio('own token / JWT', own, jwt), mark: { is: 'at least', limit: 0.9 } },
    ];
  },
};

/** Stores what a sign-in and a consent would have. */
async function withOwnToken(call: Call, store: Store, resource: string): Promise<Call> {
  const claims = decodeJwt<{ sub: string; azp: string; scope: string }>(
    call.headers.authorization?.split(' ')[1] ?? '',
  );
  const { sub: user, azp: client } = claims;
  const scopes = claims.scope.split(' ');
  const [now, expiresAt] = [Date.now(), Date.now() + 3_600_000];
  const id = grantIdsOf(user) + randomBytes(12).toString('hex');
  const value = randomBytes(32).toString('base64url');
  const account = { provider, claims: { ...claims }, signedInAt: now, checkedAt: now, expiresAt };
  await accountRows(store).update(accountId(user, provider.name), () => account);
  await grantRows(store).update(id, () => ({
    ...{ user, provider: provider.name, client, clientId: client, clientName: client, redirectHost: 'localhost' },
    ...{
      server: SERVER,
      resource,
      asked: scopes,
      scopes,
      key: '',
      createdAt: now,
      sessionEndsAt: expiresAt,
      expiresAt,
    },
    accessTokens: [{ hash: digest(value), scopes, expiresAt }],
    refreshTokens: [],
  }));
  return { ...call, headers: { ...call.headers, authorization: `Bearer ${accessTokenText(id, value)}` } };
}
