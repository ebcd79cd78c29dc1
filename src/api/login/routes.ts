import { parse } from 'cookie';
import { Admission } from '../../http/admission.js';
import type { Exchange } from '../../http/exchange.js';
import type { Route } from '../../http/handler.js';
import { forgeryOf } from '../../identity/cookies/cookie-gate.js';
import type { SharedParts } from '../../proxy/shared-parts.js';
import { StoreUnavailable } from '../../store/store.js';
import { sendOutcome } from './pages.js';
import { Problem, problemOf } from './problem.js';
import { type AccountKeeper, type Outcome, SignIn, type Visit } from './sign-in.js';

/** Anybody can cause a failure, so they must not be able to flood the log. */
const LOGGED_A_MINUTE = 60;

type Steps = Partial<Record<'GET' | 'POST', (visit: Visit) => Promise<Outcome>>>;

function stepsByPath(signIn: SignIn): Map<string, Steps> {
  const paths = new Map<string, Steps>([
    ['/login', { GET: (visit) => signIn.offer(visit) }],
    ['/logout', { GET: (visit) => signIn.offerSignOut(visit), POST: (visit) => signIn.signOut(visit) }],
  ]);
  for (const [name, provider] of signIn.providers) {
    paths.set(`/login/${name}`, { GET: (visit) => signIn.start(provider, visit) });
    // One for each provider, so that one provider's code is never sent to another.
    paths.set(`/login/${name}/callback`, { GET: (visit) => signIn.finish(provider, visit) });
  }
  return paths;
}

/** By the first segment of their paths. */
export function loginRoutes(shared: SharedParts, accounts?: AccountKeeper): [string, Route][] {
  const { baseUrl, fleet, identities, log } = shared;
  const session = identities.loginCookie;
  if (!session) return [];
  if (fleet) session.isReady = () => fleet.following.started;
  const paths = stepsByPath(new SignIn(shared, session, accounts));
  const admission = new Admission(shared, {});
  let logged = { count: 0, until: 0 };

  const take = async (exchange: Exchange, setCookies: string[]): Promise<Outcome> => {
    const { req, res, requestId, ip } = exchange;
    await admission.admit(exchange);
    const [, path = '', search] = /^([^?]*)(.*)$/s.exec(req.url ?? '') ?? [];
    const steps = paths.get(path.replace(/\/$/, ''));
    if (!steps) throw new Problem(404, 'There is no such page or provider.');
    const method = req.method === 'HEAD' ? 'GET' : req.method;
    const step = method === 'GET' || method === 'POST' ? steps[method] : undefined;
    if (!step) {
      res.setHeader('allow', Object.keys(steps).join(', '));
      throw new Problem(405, 'This page does not take that method.');
    }
    const forgery = method === 'POST' && forgeryOf(req.headers);
    if (forgery) throw Problem.of(forgery);
    if (method === 'GET' && !session.isReady()) throw new StoreUnavailable('The store has not been reached');
    return step({
      query: new URLSearchParams(search),
      cookies: parse(req.headers.cookie ?? ''),
      requestId,
      ip,
      setCookies,
    });
  };

  const route = async (exchange: Exchange): Promise<void> => {
    const setCookies: string[] = [];
    try {
      const outcome = await take(exchange, setCookies);
      sendOutcome(exchange, typeof outcome === 'string' ? 303 : 200, outcome, setCookies);
    } catch (error) {
      const { status, message, hint } = problemOf(error);
      const { requestId } = exchange;
      if (Date.now() >= logged.until) logged = { count: 0, until: Date.now() + 60_000 };
      if (status !== 404 && ++logged.count <= LOGGED_A_MINUTE) {
        log.warn({ status, cause: message, hint, requestId }, 'a sign-in or sign-out failed');
      }
      const actions = [{ label: 'Back to sign-in', url: `${baseUrl}/login` }];
      const page = { title: 'That did not work', text: message, actions, footnote: `Request ${requestId}` };
      sendOutcome(exchange, status, page, setCookies);
    }
  };
  return [
    ['/login', route],
    ['/logout', route],
  ];
}
