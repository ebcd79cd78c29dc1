import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { apiUrlOf } from '../../../src/api/login/github-api.js';
import { openProvider } from '../../../src/api/login/open-provider.js';
import { newTransaction } from '../../../src/api/login/transactions.js';
import { authSchema } from '../../../src/config/schema/auth.js';
import { configText, load, problemsOf } from '../../config/support.js';
import { signIn, startOidc } from '../../support/oidc.js';
import { call, ownRig } from '../../support/rig.js';
import { post } from '../../support/rpc.js';
import { APP, startGitHub } from './github-mock.js';

const BASE = 'http://127.0.0.1';
const locationOf = async (url: string) => String((await fetch(url, { redirect: 'manual' })).headers.get('location'));

async function signInWith(entry: object, visit: (url: string) => Promise<string | URL>, offline = false) {
  const auth = authSchema.parse({ login: [entry] });
  const provider = openProvider(auth.login[0], { auth }, BASE);
  const transaction = newTransaction(provider.config.name, BASE);
  const { searchParams } = new URL(await visit(await provider.authorizationUrl(transaction, offline)));
  const finish = () => provider.finish(searchParams, transaction);
  const person = await finish();
  const refresh = (token = person.refreshToken, onRotated?) => provider.refresh(token, person.claims, onRotated);
  return { ...person, finish, refresh };
}

describe('GitHub', async () => {
  const github = await startGitHub();
  afterAll(github.close);
  beforeEach(github.reset);
  const { state } = github;
  const entry = { name: 'github', provider: 'github', url: `${github.origin}/`, ...APP };
  const octocat = (more = {}) => signInWith({ ...entry, ...more }, locationOf);
  const teams = (length: number) =>
    Array.from({ length }, (_, at) => ({ slug: `t${at}`, organization: { login: 'acme' } }));

  test('a person signs in to Postern, and a team on the last page allows one tool and denies another', async () => {
    state.teams = teams(250);
    const rules = [
      { effect: 'allow', tools: ['*'], who: ['group:acme'] },
      { effect: 'deny', tools: ['drop'], who: ['group:acme/t249'] },
    ];
    const rig = await ownRig({ policy: { rules }, config: { auth: { jwt: undefined, login: [entry] } } });
    const cookiesOf = ({ headers }: Response) =>
      headers
        .getSetCookie()
        .map((line) => line.split(';')[0])
        .join('; ');
    const started = await fetch(rig.at('/login/github'), { redirect: 'manual' });
    const callback = await locationOf(String(started.headers.get('location')));
    const headers = {
      cookie: cookiesOf(await fetch(callback, { redirect: 'manual', headers: { cookie: cookiesOf(started) } })),
    };
    expect((await post(rig.url, call('drop'), { headers })).json.error.code).toBe(403);
    expect(rig.upstream.received).toEqual([]);
    const answer = await post(rig.url, call('echo'), { headers });
    expect(await rig.auditOf(answer)).toMatchObject([{ decision: 'allow', user: '583231' }]);
    expect(JSON.stringify([rig.postern.logs(), rig.postern.audit()])).not.toContain('gho_');
  });

  test('the id is the number, the email is the verified one, and a code works once', async () => {
    const { claims, groupsUnknown, finish } = await octocat();
    expect(claims).toMatchObject({
      sub: '583231',
      login: 'octocat',
      email: 'octocat@example.test',
      groups: ['acme', 'acme/site-ops'],
    });
    expect(groupsUnknown).toBe(false);
    await expect(finish()).rejects.toMatchObject({ status: 400 });
    state.emails[1].verified = false;
    expect((await octocat()).claims).not.toHaveProperty('email');
  });

  test.for<[string, () => object]>([
    ['the person withheld read:org', () => ({ granted: 'user:email' })],
    [
      'a list is forbidden',
      () => ({ answers: { '/user/teams': [403, {}, { message: 'You need at least read:org' }] } }),
    ],
    [
      'single sign-on hides some',
      () => ({ answers: { '/user/orgs': [200, { 'x-github-sso': 'partial-results; organizations=1' }, []] } }),
    ],
    ['the pages never end', () => ({ answers: { '/user/teams': [200, { link: '</more>; rel="next"' }, teams(1)] } })],
  ])('the groups are unknown if %s', async ([, change]) => {
    Object.assign(state, change());
    expect((await octocat()).groupsUnknown).toBe(true);
  });

  test.for([
    [503, [500, {}, {}]],
    [503, [403, { 'x-ratelimit-remaining': '0' }, {}]],
    [503, [403, {}, { message: 'You have exceeded a secondary rate limit.' }]],
    [502, [200, {}, { teams: [] }]],
    [502, [200, {}, [{ slug: 'orphan' }]]],
  ])('sign-in and refresh fail with %i if the teams are answered with %j', async ([status, answer]) => {
    const { refresh } = await octocat();
    state.answers['/user/teams'] = answer;
    await expect(octocat()).rejects.toMatchObject({ status });
    await expect(refresh()).rejects.toMatchObject({ status });
  });

  test('a wrong secret and a person who declines are told apart', async () => {
    const hint = expect.stringContaining('incorrect_client_credentials');
    await expect(octocat({ clientSecret: 'wrong' })).rejects.toMatchObject({ status: 502, hint });
    await expect(signInWith(entry, async () => `${BASE}?error=access_denied`)).rejects.toMatchObject({ status: 403 });
  });

  test.for([false, true])('a refresh sees a move and a revocation (expiring tokens: %s)', async (expiring) => {
    state.expiring = expiring;
    const { refresh, refreshToken } = await octocat();
    state.teams = [];
    let saved = refreshToken;
    const moved = await refresh(refreshToken, async (token) => {
      saved = token;
    });
    expect(moved).toMatchObject({ claims: { groups: ['acme'] }, groupsUnknown: false, refreshToken: saved });
    expect(saved !== refreshToken).toBe(expiring);
    github.revokeAll();
    expect(await refresh(saved)).toBeUndefined();
  });

  test.for([
    ['https://github.com', 'https://api.github.com'],
    ['https://acme.ghe.com', 'https://api.acme.ghe.com'],
    ['https://git.example.com', 'https://git.example.com/api/v3'],
  ])('the API of %s is at %s', ([site, api]) => expect(apiUrlOf(site)).toBe(api));

  test.for<[object[], string]>([
    [[{ ...entry, clientSecret: undefined }], 'clientSecret: is required'],
    [[{ ...entry, issuer: 'https://github.com' }], 'issuer: does not apply'],
    [[{ ...entry, url: 'http://git.example.com' }], 'url: must be an https URL'],
    [[{ ...entry, url: 'https://git.example.com/api/v3' }], 'not of its API'],
    [[{ name: 'corp', clientId: 'postern' }], 'issuer: is required'],
    [
      [
        { ...entry, userPrefix: 'gh:' },
        { name: 'corp', issuer: BASE, clientId: 'postern', userPrefix: '' },
      ],
      'groupPrefix: is required',
    ],
  ])('%j is refused: %s', ([login, problem]) => {
    expect(problemsOf(() => load(configText({ auth: { login } })))).toEqual([expect.stringContaining(problem)]);
  });
});

test('an OpenID provider is asked again at a refresh', async ({ onTestFinished }) => {
  const accounts = { alice: { name: 'Alice', groups: ['dev'] } };
  const client = {
    client_id: 'postern',
    client_secret: 'secret',
    grant_types: ['authorization_code', 'refresh_token'],
  };
  const oidc = await startOidc({ clients: [{ ...client, redirect_uris: [`${BASE}/login/corp/callback`] }], accounts });
  onTestFinished(oidc.close);
  const entry = { name: 'corp', issuer: oidc.issuer, clientId: 'postern', clientSecret: 'secret' };
  const { claims, refresh } = await signInWith(entry, (url) => signIn(url, 'alice'), true);
  expect(claims).toMatchObject({ sub: 'alice', groups: ['dev'] });
  accounts.alice.groups = ['sales'];
  const moved = await refresh();
  expect(moved?.claims).toMatchObject({ sub: 'alice', groups: ['sales'] });
  expect(await refresh('never-issued')).toBeUndefined();
  await oidc.close();
  await expect(refresh(moved?.refreshToken)).rejects.toMatchObject({ status: 503 });
});
