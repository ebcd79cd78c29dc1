import { describe, expect, test } from 'vitest';
import { call, eventually, named, ownRig } from '../support/rig.js';
import { request } from '../support/rpc.js';
import { sendResult } from '../support/upstream.js';
import { ownFleet, sharedFleet } from './fleet.js';
import { ALLOWED, denied, LIMITED } from './replica.js';
import { STORES } from './stores.js';

const limit = (tools: string[], per: string, count: number, window = '1h') => ({ tools, per, limit: count, window });
const POLICY = {
  default: 'allow',
  rules: [{ effect: 'deny', tools: ['guarded'], when: 'args.bad' }],
  rateLimits: [
    limit(['per_user*'], 'user', 2),
    limit(['per_client'], 'client', 2),
    limit(['per_server'], 'server', 2),
    limit(['guarded'], 'user', 1),
    limit(['wide', 'narrow'], 'user', 3),
    limit(['narrow'], 'user', 1),
    limit(['rush'], 'server', 10),
    limit(['brief'], 'user', 1, '1s'),
  ],
};

const NO_STORE = {
  kind: 'one replica without a store',
  replicas: 1,
  server: { policy: { version: 1, ...POLICY } },
  config: { store: undefined, admins: undefined },
  store: async () => ({ config: {}, stop() {} }),
};

describe.for([{ ...STORES[0], policy: POLICY }, NO_STORE])('$kind', (options) => {
  const fleet = sharedFleet(options);
  let turn = 0;
  const next = () => fleet.replicas[turn++ % fleet.replicas.length];
  /** Each call goes to the next replica. */
  async function inTurn(token: string, body: object, ...outcomes: object[]) {
    for (const outcome of outcomes) await next().answers(token, body, outcome);
  }

  test('a user has one quota for all the tools of an entry, whatever the token', async () => {
    await inTurn(fleet.as('alice'), call('per_user_a'), ALLOWED);
    await inTurn(fleet.as('alice', { client_id: 'other' }), call('per_user_b'), ALLOWED, LIMITED, LIMITED);
    await inTurn(fleet.as('alice'), call('unlimited'), ALLOWED);
    await inTurn(fleet.as('bob'), call('per_user_a'), ALLOWED);
  });

  test('the users of a client share its quota', async () => {
    await inTurn(fleet.as('alice', { client_id: 'app' }), call('per_client'), ALLOWED);
    await inTurn(fleet.as('bob', { client_id: 'app' }), call('per_client'), ALLOWED, LIMITED);
    await inTurn(fleet.as('bob', { client_id: 'other' }), call('per_client'), ALLOWED);
  });

  test('everyone shares the quota of the server, and is told when to retry', async () => {
    await inTurn(fleet.as('alice'), call('per_server'), ALLOWED, ALLOWED);
    const { headers, json } = await next().answers(fleet.as('bob'), call('per_server', {}, 'mine'), LIMITED);
    expect(json).toMatchObject({ id: 'mine', error: { data: { retryAfter: Number(headers['retry-after']) } } });
    expect(headers['retry-after']).toMatch(/^(3[0-5]\d\d|3600)$/);
  });

  test('a call that the policy denies uses no quota', async () => {
    await inTurn(fleet.as('alice'), call('guarded', { bad: true }), denied('rule'), denied('rule'));
    await inTurn(fleet.as('alice'), call('guarded', { bad: false }), ALLOWED, LIMITED);
  });

  test('a call that one limit denies uses none of another', async () => {
    await inTurn(fleet.as('alice'), call('narrow'), ALLOWED, LIMITED, LIMITED, LIMITED);
    await inTurn(fleet.as('alice'), call('wide'), ALLOWED, ALLOWED, LIMITED);
  });

  test('a list uses no quota, and shows a tool whose quota is spent', async () => {
    const [carol, tools] = [fleet.as('carol'), named('per_user')];
    for (const outcome of [ALLOWED, ALLOWED, LIMITED, LIMITED]) {
      fleet.upstream.respondWith((_req, res, message) => sendResult(res, message, { tools }));
      await inTurn(carol, request('tools/list'), { json: { result: { tools } } });
      await inTurn(carol, call('per_user'), outcome);
    }
    fleet.upstream.respondWith();
  });

  test('of calls that come at once, exactly the quota passes', async () => {
    const alice = fleet.as('alice');
    const answers = await Promise.all(Array.from({ length: 45 }, () => next().ask(alice, call('rush'))));
    expect(answers.filter(({ forwarded }) => forwarded)).toHaveLength(10);
    expect(answers.filter(({ code }) => code === 429)).toHaveLength(35);
  });

  test('the quota comes back after the window, however often it is asked for', async () => {
    for (const outcome of [LIMITED, ALLOWED]) await eventually(() => inTurn(fleet.as('alice'), call('brief'), outcome));
  });
});

test('the status is 429 where denyStatus is 403', async () => {
  const rig = await ownRig({ policy: POLICY, server: { denyStatus: 403 } });
  expect((await rig.post(call('narrow'))).status).toBe(200);
  const answer = await rig.refused(() => rig.post(call('narrow')));
  expect(answer).toMatchObject({ status: 429, json: { error: { code: 429 } } });
  expect(answer.headers['retry-after']).toMatch(/^\d+$/);
  expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'deny', reason: 'rate_limit' }]);
});

test('each replica counts for itself in an outage, and they share again after it', async () => {
  const fleet = await ownFleet({ replicas: 2, policy: POLICY });
  await fleet.store.freeze();
  for (const outcome of [ALLOWED, ALLOWED, LIMITED]) await fleet.answers(fleet.as('alice'), call('per_user'), outcome);
  await fleet.untilStoreUp(0);
  await fleet.store.thaw();
  await fleet.untilStoreUp(1);
  for (const outcome of [ALLOWED, LIMITED]) await fleet.answers(fleet.as('bob'), call('per_user'), outcome);
});
