import type { RouteConfig } from '../../config/schema/route.js';
import type { Exchange } from '../../http/exchange.js';
import type { Identity } from '../../policy/identity.js';
import { OTHER } from '../../telemetry/fast-counter.js';
import { traceIdOf } from '../../telemetry/trace.js';
import type { Describer } from '../recorder.js';
import { verbOf } from './request-checks.js';

export interface RouteRequest {
  readonly exchange: Exchange;
  readonly identity?: Identity | undefined;
}

/** One route's requests as the audit and the metrics show them. The path that was asked for is left out: it may hold a secret. */
export function routeDescriber({ path: server }: RouteConfig): Describer<RouteRequest> {
  return {
    describe: ({ exchange: { req, requestId, ip }, identity }) => {
      return { requestId, server, identity, method: req.method, ip, traceId: traceIdOf(req.headers.traceparent) };
    },
    labels: ({ exchange }, { type = '', name = '' }) => ({ server, type, name, method: verbOf(exchange.req) ?? OTHER }),
  };
}
