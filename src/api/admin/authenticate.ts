import { revocationDenial } from '../../access/revocation-check.js';
import { Admission, type AdmissionParts, type Admitted } from '../../http/admission.js';
import { hasBody } from '../../http/body-headers.js';
import { readBody } from '../../http/body-reader.js';
import type { OnUnparsed, Route } from '../../http/handler.js';
import type { ProtectedResource } from '../../http/protected-resource.js';
import type { Denial } from '../../http/refusal.js';
import type { Authenticator } from '../../identity/authenticator.js';
import { denialOfCaller } from '../../proxy/request/denial-response.js';
import type { Fleet } from '../../sharing/fleet.js';
import type { AdminApp } from './app.js';
import { MAX_BODY_BYTES, supplyBody } from './input.js';

const VERBS = 'GET, POST, PUT, DELETE, OPTIONS';
const TOO_LARGE: Denial = { status: 413, reason: 'too_large', message: `The body is over ${MAX_BODY_BYTES} bytes` };

export interface AdminGateParts extends AdmissionParts {
  readonly app: AdminApp;
  readonly authenticator: Authenticator;
  readonly resource: ProtectedResource;
  readonly fleet: Fleet;
  readonly onRefused: OnUnparsed;
}

/** Lets only signed-in callers who are not revoked reach the sharing API. */
export function createAdminGate(parts: AdminGateParts): Route {
  const { app, open, authenticator, resource, fleet, onRefused } = parts;
  const admission = new Admission(parts, {
    preflight: { methods: VERBS },
    credentials: { authenticator, resource, anonymous: 'never' },
    checkRevocation: (identity) => {
      const decision = revocationDenial(fleet, identity);
      return decision && denialOfCaller(decision, resource);
    },
  });

  const serve = async (request: Admitted): Promise<void> => {
    const { exchange, identity } = request;
    const { req, res, requestId, ip } = exchange;
    // The API itself refuses a body that is declared too large.
    if (hasBody(req.headers) && Number(req.headers['content-length'] ?? 0) <= MAX_BODY_BYTES) {
      supplyBody(req, (await readBody(request, open.bodies, MAX_BODY_BYTES)).bytes);
    }
    const isRevokedSince = (): boolean => revocationDenial(fleet, identity) !== undefined;
    app(req, res, { identity, requestId, ip, headers: exchange.baseHeaders(), isRevokedSince });
  };

  return async (exchange) => {
    let admitted: Admitted | undefined;
    try {
      admitted = await admission.admit(exchange);
      if (admitted) await serve(admitted);
    } catch (error) {
      const { denial: thrown, findings } = admission.denied(exchange, error);
      const denial = thrown.status === 413 ? TOO_LARGE : thrown;
      onRefused(denial, { requestId: exchange.requestId, ip: exchange.ip, identity: (admitted ?? findings).identity });
      const body = JSON.stringify({ error: denial.reason, message: denial.message });
      if (exchange.res.headersSent) exchange.res.destroy();
      else exchange.sendJson(denial.status, body, ['cache-control', 'no-store', ...(denial.headers ?? [])]);
    }
  };
}
