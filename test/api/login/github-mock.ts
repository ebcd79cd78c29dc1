import { hash, randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { listen } from '../../support/listen.js';

export const APP = { clientId: 'Ov23liPostern', clientSecret: 'secret-of-the-app' };

/** GitHub Enterprise Server, as its documentation of OAuth apps, paging and the `/user` endpoints describes it. */
export async function startGitHub() {
  const fresh = () => ({
    user: { id: 583231, login: 'octocat', name: 'The Octocat', email: 'public@example.test' },
    emails: [
      { email: 'old@example.test', primary: false, verified: true },
      { email: 'octocat@example.test', primary: true, verified: true },
    ],
    orgs: [{ login: 'acme' }],
    teams: [{ name: 'Site Ops', slug: 'site-ops', organization: { login: 'acme' } }],
    /** What the person grants, if not all that was asked for. */
    granted: undefined as string | undefined,
    expiring: false,
    /** Answers in place of the API's, by path. */
    answers: {} as Record<string, [status: number, headers: object, body: unknown]>,
  });
  const state = fresh();
  const codes = new Map<string, URLSearchParams>();
  const tokens = new Map<string, string>();
  const issue = (scope: string) => {
    const [access, refresh] = [`gho_${randomUUID()}`, `ghr_${randomUUID()}`];
    tokens.set(access, scope).set(refresh, scope);
    return { access_token: access, token_type: 'bearer', scope, ...(state.expiring && { refresh_token: refresh }) };
  };
  const redeem = (form: URLSearchParams) => {
    if (form.get('client_secret') !== APP.clientSecret) return { error: 'incorrect_client_credentials' };
    const refresh = form.get('refresh_token');
    if (refresh !== null) {
      const scope = tokens.get(refresh);
      return tokens.delete(refresh) ? issue(String(scope)) : { error: 'bad_refresh_token' };
    }
    const asked = codes.get(String(form.get('code')));
    codes.delete(String(form.get('code')));
    const challenge = hash('sha256', String(form.get('code_verifier')), 'base64url');
    if (asked?.get('code_challenge') !== challenge) return { error: 'bad_verification_code' };
    if (asked.get('redirect_uri') !== form.get('redirect_uri')) return { error: 'redirect_uri_mismatch' };
    return issue(state.granted ?? String(asked.get('scope')).replaceAll(' ', ','));
  };
  const server = await listen(async (req, res) => {
    const { pathname, searchParams: query } = new URL(String(req.url), 'http://github');
    const json = (status: number, headers: object, body: unknown) =>
      res.writeHead(status, { 'content-type': 'application/json', ...headers }).end(JSON.stringify(body));
    if (pathname === '/login/oauth/authorize') {
      const code = randomUUID();
      codes.set(code, query);
      return res
        .writeHead(302, { location: `${query.get('redirect_uri')}?code=${code}&state=${query.get('state')}` })
        .end();
    }
    if (pathname === '/login/oauth/access_token') {
      const answer = redeem(new URLSearchParams(await text(req)));
      return req.headers.accept === 'application/json'
        ? json(200, {}, answer)
        : res.end(String(new URLSearchParams(answer)));
    }
    const path = pathname.replace('/api/v3', '');
    if (!req.headers['user-agent']) return json(403, {}, { message: 'Request forbidden by administrative rules' });
    if (!tokens.has(String(req.headers.authorization).replace('Bearer ', '')))
      return json(401, {}, { message: 'Bad credentials' });
    if (state.answers[path]) return json(...state.answers[path]);
    if (path === '/user') return json(200, {}, state.user);
    const all = state[path.replace('/user/', '') as 'orgs'];
    const [size, page] = [Math.min(100, Number(query.get('per_page') ?? 30)), Number(query.get('page') ?? 1)];
    const next = page * size < all.length && {
      link: `<${server.origin}${pathname}?per_page=${size}&page=${page + 1}>; rel="next"`,
    };
    return json(200, { ...next }, all.slice((page - 1) * size, page * size));
  });
  return { ...server, state, revokeAll: () => tokens.clear(), reset: () => void Object.assign(state, fresh()) };
}
