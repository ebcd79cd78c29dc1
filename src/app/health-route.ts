import type { Route } from '../http/handler.js';
import { malformed } from '../http/refusal.js';
import type { Readiness } from './ops-server.js';

/** Anybody can ask, and a check connects to the upstreams, so one answer serves for this long. */
const FRESH_MS = 1000;

/** `healthPath`: readiness without its cause. It checks neither Host nor Origin, as a load balancer asks by address. */
export function healthRoute(readiness: Readiness): Route {
  let last: { readonly until: number; readonly isReady: Promise<boolean> } | undefined;
  const check = (): Promise<boolean> =>
    readiness().then(
      (obstacles) => obstacles.length === 0,
      () => false,
    );
  return async (exchange) => {
    const { req, res } = exchange;
    if (req.method !== 'GET' && req.method !== 'HEAD') {
      exchange.refuse({ ...malformed('The HTTP method must be GET', 405), headers: ['allow', 'GET, HEAD'] });
      return;
    }
    if (last === undefined || performance.now() >= last.until)
      last = { until: performance.now() + FRESH_MS, isReady: check() };
    const isReady = await last.isReady;
    const headers = { 'content-type': 'text/plain; charset=utf-8', 'cache-control': 'no-store' };
    res.writeHead(isReady ? 200 : 503, headers).end(isReady ? 'ready\n' : 'not ready\n');
  };
}
