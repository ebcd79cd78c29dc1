import type { Provider } from 'oidc-provider';
import { Admission, type Admitted } from '../../http/admission.js';
import { readBody } from '../../http/body-reader.js';
import type { Exchange } from '../../http/exchange.js';
import type { Route } from '../../http/handler.js';
import { Denied } from '../../http/refusal.js';
import { StoreUnavailable } from '../../store/store.js';
import { sendOutcome } from '../login/pages.js';
import { Problem, problemOf } from '../login/problem.js';
import { CONSENT_PATH, PATHS } from './configuration.js';
import type { Consent } from './consent.js';
import { errorBodyOf, type ReportFailure } from './middleware.js';
import type { OAuthParts } from './parts.js';

export const METADATA_PATH = '/.well-known/oauth-authorization-server';
/** The Python SDK refreshes here when it starts with stored tokens, since it has read no metadata yet. */
export const DEFAULT_TOKEN_PATH = '/token';
/** Every flow is kept in the store for a while, and anybody can begin one. */
const FLOWS_A_MINUTE = 300;
const MAX_URL_LENGTH = 4096;
/** oidc-provider reads no more than this. */
const MAX_BODY_BYTES = 56 * 1024;
const MAX_FORM_BYTES = 1024;

/** Admits requests to the authorization server, bounds what strangers can ask of it, and hands them on. */
export class Endpoints {
  readonly #admission: Admission;
  readonly #serve: ReturnType<Provider['callback']>;

  constructor(
    private readonly parts: OAuthParts,
    provider: Provider,
    private readonly consent: Consent,
    private readonly report: ReportFailure,
  ) {
    this.#admission = new Admission(parts, { preflight: { methods: 'GET, POST, OPTIONS' } });
    this.#serve = provider.callback();
  }

  readonly route: Route = async (exchange) => {
    if (exchange.req.url === DEFAULT_TOKEN_PATH) exchange.req.url = PATHS.token;
    const path = exchange.req.url?.split('?', 1)[0] ?? '';
    try {
      const admitted = await this.#admission.admit(exchange);
      if (!admitted) return;
      if (path.startsWith('/.well-known/')) exchange.req.url = METADATA_PATH;
      // Until then the secret is a stand-in, and revocations are not known.
      else if (!this.parts.fleet.following.started) throw new StoreUnavailable('The store has not been reached');
      if (path.startsWith(`${CONSENT_PATH}/`)) await this.#askConsent(admitted, path.slice(CONSENT_PATH.length + 1));
      else await this.#handOn(admitted, path);
    } catch (error) {
      const problem = problemOf(error);
      this.#refuse(exchange, problem, path.startsWith(CONSENT_PATH) || path.startsWith(PATHS.authorization));
    }
  };

  async #askConsent(admitted: Admitted, uid: string): Promise<void> {
    const { exchange } = admitted;
    const { method } = exchange.req;
    if (method !== 'GET' && method !== 'POST') {
      exchange.res.setHeader('allow', 'GET, POST');
      throw new Problem(405, 'This page does not take that method.');
    }
    const form = method === 'POST' && (await readBody(admitted, this.parts.open.bodies, MAX_FORM_BYTES)).bytes;
    const outcome = await (form
      ? this.consent.decide(exchange, uid, new URLSearchParams(form.toString()))
      : this.consent.show(exchange, uid));
    sendOutcome(exchange, typeof outcome === 'string' ? 303 : 200, outcome);
  }

  async #handOn({ exchange, identity }: Admitted, path: string): Promise<void> {
    const { req, res } = exchange;
    // oidc-provider's router is more lenient about case and slashes, and the limits below go by the path.
    const known = Object.values<string>(PATHS).includes(path) || /^\/oauth\/authorize\/[\w-]+$/.test(path);
    if (!known && req.url !== METADATA_PATH) throw new Problem(404, 'There is no such endpoint.');
    if (Number(req.url?.length) > MAX_URL_LENGTH) throw new Problem(414, `The URL is over ${MAX_URL_LENGTH} bytes.`);
    if (path === PATHS.authorization) await this.#limit(exchange, 'sign-ins', FLOWS_A_MINUTE);
    if (path === PATHS.registration)
      await this.#limit(exchange, 'registrations', this.parts.settings.registrationsPerMinute);
    if (req.method === 'POST') {
      const size = Number(req.headers['content-length'] ?? MAX_BODY_BYTES);
      if (size > MAX_BODY_BYTES) throw new Problem(413, `The body is over ${MAX_BODY_BYTES} bytes.`);
      const denial = req.complete ? undefined : exchange.claim(this.parts.open.bodies, identity).resize(size);
      if (denial) throw new Denied(denial);
      if (exchange.expectsContinue) res.writeContinue();
    }
    const headers = exchange.baseHeaders();
    for (let at = 0; at < headers.length; at += 2) res.setHeader(headers[at] ?? '', headers[at + 1] ?? '');
    await this.#serve(req, res);
  }

  async #limit({ ip }: Exchange, what: string, limit: number): Promise<void> {
    const exhausted = await this.parts.fleet.store.take([
      { key: `oauth-${what}:${ip}`, limit, windowMs: 60_000 },
      { key: `oauth-${what}`, limit: limit * 10, windowMs: 60_000 },
    ]);
    if (!exhausted) return;
    const hint = 'behind an ingress, set trustedProxies so that callers are counted apart';
    throw new Problem(429, `There have been too many ${what} within a minute. Try again shortly.`, hint);
  }

  #refuse(exchange: Exchange, problem: Problem, asPage: boolean): void {
    const { status, message, hint } = problem;
    const { res, requestId } = exchange;
    if (status !== 404) this.report(requestId, status, message, hint);
    if (res.headersSent) return;
    if (asPage) {
      sendOutcome(exchange, status, {
        title: 'That did not work',
        text: message,
        actions: [],
        footnote: `Request ${requestId}`,
      });
      return;
    }
    const retry = status === 429 ? ['retry-after', '60'] : status === 503 ? ['retry-after', '5'] : [];
    exchange.sendJson(status, JSON.stringify(errorBodyOf(problem)), ['cache-control', 'no-store', ...retry]);
  }
}
