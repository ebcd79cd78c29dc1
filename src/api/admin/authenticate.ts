import { standingDenial } from '../../access/revocation-check.js';
import { hasBody } from '../../http/body-headers.js';
import { readBody } from '../../http/body-reader.js';
import type { CredentialRefusals } from '../../http/credential-refusals.js';
import type { Exchange } from '../../http/exchange.js';
import type { OnUnparsed } from '../../http/node/listener.js';
import type { OpenExchanges } from '../../http/open-exchanges.js';
import { answerPreflight, type BrowserAccess } from '../../http/origin-check.js';
import { type Denial, INTERNAL_ERROR, SHUTTING_DOWN } from '../../http/refusal.js';
import { type Authenticator, AuthFailure } from '../../identity/authenticator.js';
import { shutOut } from '../../proxy/request/denial-response.js';
import type { Fleet } from '../../sharing/fleet.js';
import type { AdminApp } from './app.js';
import { MAX_BODY_BYTES, supplyBody } from './input.js';

const VERBS = 'GET, POST, PUT, DELETE, OPTIONS';
const TOO_LARGE: Denial = { status: 413, reason: 'too_large', message: `The body is over ${MAX_BODY_BYTES} bytes` };
const SIGN_IN = new AuthFailure('missing', 'A credential is required');

export interface AdminGateParts {
  readonly app: AdminApp;
  readonly open: OpenExchanges;
  readonly browsers: BrowserAccess;
  readonly authenticator: Authenticator;
  readonly refusals: CredentialRefusals;
  readonly fleet: Fleet;
  readonly onRefused: OnUnparsed;
}

/** Lets only signed-in callers who are not revoked reach the sharing API. */
export function createAdminGate(parts: AdminGateParts): (exchange: Exchange) => void {
  const { app, open, browsers, authenticator, refusals, fleet, onRefused } = parts;

  const admit = async (exchange: Exchange): Promise<Denial | undefined> => {
    const { req, res, requestId, ip } = exchange;
    const tooMany = open.track(exchange, () => {});
    const denial = browsers.check(exchange) ?? tooMany ?? (open.draining ? SHUTTING_DOWN : undefined);
    if (denial) return denial;
    if (req.method === 'OPTIONS') {
      answerPreflight(exchange, VERBS);
      return undefined;
    }
    const identity = await authenticator.authenticate(req.headers);
    if (identity instanceof AuthFailure) return refusals.of(exchange, identity);
    if (identity.id === undefined) return refusals.of(exchange, SIGN_IN);
    exchange.identity = identity;
    const standing = standingDenial(fleet, identity);
    if (standing) return shutOut(standing, refusals.resource);
    // The API itself refuses a body that is declared too large.
    if (hasBody(req.headers) && Number(req.headers['content-length'] ?? 0) <= MAX_BODY_BYTES) {
      const body = await new Promise<Buffer | Denial>((done) => readBody(exchange, open.bodies, MAX_BODY_BYTES, done));
      if (!Buffer.isBuffer(body)) return body.status === 413 ? TOO_LARGE : body;
      supplyBody(req, body);
    }
    const isRevokedSince = (): boolean => standingDenial(fleet, identity) !== undefined;
    app(req, res, { identity, requestId, ip, headers: exchange.baseHeaders(), isRevokedSince });
    return undefined;
  };

  return async (exchange) => {
    const denial = await admit(exchange).catch(() => INTERNAL_ERROR);
    if (denial === undefined) return;
    const { requestId, ip, identity } = exchange;
    onRefused(denial, { requestId, ip, identity });
    const body = JSON.stringify({ error: denial.reason, message: denial.message });
    if (exchange.res.headersSent) exchange.res.destroy();
    else exchange.sendJson(denial.status, body, ['cache-control', 'no-store', ...(denial.headers ?? [])]);
  };
}
