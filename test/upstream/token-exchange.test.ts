import { execFile } from 'node:child_process';
import type { RequestListener, ServerResponse } from 'node:http';
import { promisify } from 'node:util';
import { decodeJwt } from 'jose';
import Provider from 'oidc-provider';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { ANONYMOUS } from '../../src/policy/identity.js';
import { TokenExchange } from '../../src/upstream/credentials/token-exchange.js';
import { configText, load, problemsOf } from '../config/support.js';
import { listen } from '../support/listen.js';
import { CLI } from '../support/postern.js';
import { startRedis } from '../support/redis.js';
import { call, eventually, JSON_TYPE, ownRig } from '../support/rig.js';

const GRANT = 'urn:ietf:params:oauth:grant-type:token-exchange';
const CLIENT = { clientId: 'postern', clientSecret: 'a secret: 100%' };
const answer = (res: ServerResponse, status: number, body: object) =>
  res.writeHead(status, JSON_TYPE).end(JSON.stringify(body));

async function rigWith(provider: RequestListener, config: object = {}) {
  const endpoint = await listen(provider);
  onTestFinished(endpoint.close);
  const tokenExchange = { url: `${endpoint.origin}/token`, ...CLIENT, audience: 'files', scopes: ['read'] };
  return { ...(await ownRig({ server: { tokenExchange }, config })), endpoint };
}

test('oidc-provider exchanges once for each caller, and again after a 401', async () => {
  const client = { client_id: CLIENT.clientId, client_secret: CLIENT.clientSecret, grant_types: [GRANT] };
  const provider = new Provider('http://127.0.0.1', {
    clients: [{ ...client, redirect_uris: [], response_types: [] }],
  });
  const asked: object[] = [];
  const grant = async (context) => {
    const { params, client } = context.oidc;
    asked.push({ ...params });
    const token = new provider.AccessToken({
      accountId: decodeJwt(params.subject_token).sub,
      client,
      scope: params.scope,
    });
    context.body = { access_token: await token.save(), token_type: 'Bearer', expires_in: token.expiration };
  };
  provider.registerGrantType(GRANT, grant, ['subject_token', 'subject_token_type', 'audience', 'scope']);
  const rig = await rigWith(provider.callback());
  const sent = () => rig.upstream.received.map(({ headers }) => String(headers.authorization).slice('Bearer '.length));

  await Promise.all([1, 2, 3, 4].map(() => rig.post(call('echo'))));
  await rig.post(call('echo'));
  await rig.post(call('echo'), { token: rig.bob });
  expect(asked).toMatchObject([
    { subject_token: rig.alice, audience: 'files', scope: 'read' },
    { subject_token: rig.bob },
  ]);
  const owners = await Promise.all(sent().map(async (token) => (await provider.AccessToken.find(token)).accountId));
  expect(owners).toEqual(['alice', 'alice', 'alice', 'alice', 'alice', 'bob']);

  rig.answerRaw({}, '', 401);
  expect((await rig.post(call('echo'))).status).toBe(502);
  rig.upstream.respondWith();
  expect((await rig.post(call('echo'))).status).toBe(200);
  expect(sent().at(-1)).not.toBe(sent()[0]);
});

test('when the provider refuses or fails, the caller learns which and nothing goes upstream', async () => {
  let respond: (res: ServerResponse) => unknown;
  const rig = await rigWith((_req, res) => respond(res), { auth: { anonymous: true } });
  const cases: [typeof respond, number, string][] = [
    [(res) => answer(res, 400, { error: 'invalid_grant', error_description: rig.alice }), 403, 'invalid_grant'],
    [(res) => answer(res, 401, { error: 'invalid_client' }), 502, 'invalid_client'],
    [(res) => answer(res, 400, { error: rig.alice }), 502, 'HTTP 400'],
    [(res) => answer(res, 200, { access_token: 'a\r\nb', token_type: 'Bearer' }), 502, 'no usable bearer token'],
    [(res) => answer(res, 500, {}), 503, 'unavailable'],
    [(res) => res.destroy(), 503, 'unavailable'],
    [() => 'silence', 503, 'unavailable'],
  ];
  for (const [behaviour, status, words] of cases) {
    respond = behaviour;
    expect(await rig.post(call('echo'))).toMatchObject({ status, text: expect.stringContaining(words) });
  }
  expect((await rig.post(call('echo'), { token: undefined })).status).toBe(401);
  expect(rig.upstream.received).toEqual([]);
  expect(await rig.metric('postern_upstream_errors_total', { cause: 'token_exchange' })).toBe(cases.length);
  expect(JSON.stringify(rig.postern.logs())).not.toContain(rig.alice);
}, 30_000);

test('a caller who is revoked while waiting is not forwarded', async () => {
  const redis = await startRedis();
  onTestFinished(() => redis.stop());
  const held: ServerResponse[] = [];
  const rig = await rigWith((_req, res) => held.push(res), { store: { redis: redis.url } });
  await eventually(async () => expect((await rig.ops('/readyz')).status).toBe(200));
  const waiting = rig.post(call('echo'));
  await eventually(() => expect(held).toHaveLength(1));
  await promisify(execFile)(process.execPath, [CLI, 'revoke', 'user:alice', '-c', 'postern.yaml'], {
    cwd: rig.postern.dir,
  });
  expect((await waiting).status).toBe(403);
  answer(held[0], 200, { access_token: 'for-alice', token_type: 'Bearer' });
  const witness = rig.post(call('echo'), { token: rig.bob });
  await eventually(() => expect(held).toHaveLength(2));
  answer(held[1], 200, { access_token: 'for-bob', token_type: 'Bearer' });
  await witness;
  expect(rig.upstream.received.map(({ headers }) => headers.authorization)).toEqual(['Bearer for-bob']);
});

describe('by itself', () => {
  const postForm = vi.fn(async () => ({
    status: 200,
    json: { access_token: 't', token_type: 'bearer', expires_in: 300 },
  }));
  const tokens = new TokenExchange({ scopes: [], issuer: 'ours' }, { postForm }, { refuseCredential: () => ({}) });
  const caller = (auth: string, iss = 'ours') => ({ ...ANONYMOUS, id: 'alice', auth, claims: { iss } });

  test.each([caller('api_key'), caller('cookie'), caller('login'), caller('jwt', 'theirs')])(
    'the provider is not shown a credential of kind $auth from $claims.iss',
    (identity) => {
      postForm.mockClear();
      expect(tokens.obtain(identity, 'Bearer secret')).toMatchObject({ status: 403 });
      expect(postForm).not.toHaveBeenCalled();
    },
  );

  test('a token is kept until 30 s before it expires', async () => {
    vi.useFakeTimers();
    onTestFinished(() => void vi.useRealTimers());
    const alice = caller('jwt');
    await tokens.obtain(alice, 'Bearer mine');
    tokens.drop(alice, 'Bearer an-earlier-one');
    vi.advanceTimersByTime(269_000);
    expect(tokens.cached(alice)).toBe('Bearer t');
    vi.advanceTimersByTime(1000);
    expect(tokens.cached(alice)).toBeUndefined();
  });
});

test.each([{ forwardToken: true }, { headers: { Authorization: 'Bearer x' } }])('it conflicts with %j', (server) => {
  const text = configText({}, { ...server, tokenExchange: { url: 'https://idp.test/token', ...CLIENT } });
  expect(problemsOf(() => load(text))).toEqual([expect.stringContaining('conflicts with')]);
});
