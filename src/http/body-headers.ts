import type { IncomingHttpHeaders } from 'node:http';
import { type Denial, malformed, tooLarge } from './refusal.js';

const JSON_TYPE = /^application\/json\s*(?:;|$)/i;
const UTF8_CHARSET = /;\s*charset=(?:utf-?8|"utf-?8")\s*(?=;|$)/gi;

/** Refuses, before reading it, a body that the upstream might decode otherwise than Postern does. */
export function checkBodyHeaders(headers: IncomingHttpHeaders, maxBytes: number): Denial | undefined {
  const type = headers['content-type'] ?? '';
  if (type !== 'application/json') {
    if (!JSON_TYPE.test(type) || type.includes(',')) return malformed('Content-Type must be application/json', 415);
    if (/charset/i.test(type.replace(UTF8_CHARSET, ''))) return malformed('The charset must be utf-8', 415);
  }
  if (!isAbsentOr(headers['content-encoding'], 'identity')) {
    return malformed('Content-Encoding is not supported: send the body uncompressed', 415);
  }
  if (!isAbsentOr(headers['transfer-encoding'], 'chunked')) return malformed('Transfer-Encoding must be chunked', 415);
  return Number(headers['content-length'] ?? 0) > maxBytes ? tooLarge(413, 'bodyBytes', maxBytes) : undefined;
}

function isAbsentOr(header: string | undefined, value: string): boolean {
  return header === undefined || header.toLowerCase() === value;
}

export function hasBody(headers: IncomingHttpHeaders): boolean {
  return headers['transfer-encoding'] !== undefined || Number(headers['content-length'] ?? 0) > 0;
}
