import type { AuditedRequest } from '../audit/write/line.js';
import type { Exchange } from './exchange.js';
import type { Denial } from './refusal.js';

/** Answers the requests to one path. */
export type Route = (exchange: Exchange) => void;

/** Is told of a refused request that named no server, so that it can be audited. */
export type OnUnparsed = (denial: Denial, request: AuditedRequest) => void;
