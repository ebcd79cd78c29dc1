import type { IncomingMessage } from 'node:http';
import type * as z from 'zod';
import { ConfigError } from '../../config/read/problems.js';
import { textOf } from '../../config/read/text-file.js';
import { checkBodyHeaders, hasBody } from '../../http/body-headers.js';
import { decodeUtf8, parseStrictJson } from '../../mcp/json/strict-json.js';
import { describeFault } from '../../sharing/acl/entry.js';
import { ApiError } from './errors.js';

export const MAX_BODY_BYTES = 1024 * 1024;
/** Far beyond any valid body, so that the schema names the fault where it can. */
const MAX_DEPTH = 128;

const bodies = new WeakMap<IncomingMessage, Buffer>();

/** The gate reads each body, within the limits that the API shares with the servers. */
export function supplyBody(req: IncomingMessage, body: Buffer): void {
  bodies.set(req, body);
}

export function conform<T>(schema: z.ZodType<T>, value: unknown, whole: string): T {
  const result = schema.safeParse(value);
  if (!result.success) throw new ApiError('bad_request', describeFault(result.error, whole));
  return result.data;
}

/** Refuses what could be read in two ways: a broken escape, or a parameter given twice. */
export function readQuery(url: string): Record<string, string> {
  const { pathname, search, searchParams } = new URL(url);
  try {
    decodeURIComponent(pathname + search);
  } catch {
    throw new ApiError('bad_request', 'The URL has a broken percent-escape');
  }
  const query = Object.fromEntries(searchParams);
  if (Object.keys(query).length < searchParams.size) throw new ApiError('bad_request', 'The query repeats a parameter');
  return query;
}

/** Undefined if there is no body. */
export async function readJson(req: IncomingMessage): Promise<unknown> {
  if (!hasBody(req.headers)) return undefined;
  const refusal = checkBodyHeaders(req.headers, Number.POSITIVE_INFINITY);
  if (refusal) throw new ApiError('unsupported_media_type', refusal.message);
  if (Number(req.headers['content-length']) > MAX_BODY_BYTES) throw tooLarge();
  const text = decodeUtf8(takeBody(req)).replace(/^\ufeff/, '');
  return text === '' ? undefined : parseStrictJson(text, MAX_DEPTH);
}

/** The text, in any encoding that a file may be saved in. */
export async function readTurtle(req: IncomingMessage): Promise<string> {
  if (!/^text\/turtle\s*(?:;|$)/i.test(req.headers['content-type'] ?? '')) {
    throw new ApiError('unsupported_media_type', 'Content-Type must be text/turtle');
  }
  const refusal = checkBodyHeaders({ ...req.headers, 'content-type': 'application/json' }, Number.POSITIVE_INFINITY);
  if (refusal) throw new ApiError('unsupported_media_type', refusal.message);
  if (Number(req.headers['content-length']) > MAX_BODY_BYTES) throw tooLarge();
  try {
    return textOf(takeBody(req), 'The body');
  } catch (error) {
    throw error instanceof ConfigError ? new ApiError('bad_request', error.message) : error;
  }
}

function tooLarge(): ApiError {
  return new ApiError('too_large', `The body is over ${MAX_BODY_BYTES} bytes`);
}

function takeBody(req: IncomingMessage): Buffer {
  const body = bodies.get(req) ?? Buffer.alloc(0);
  bodies.delete(req);
  return body;
}

/**
 * The revisions that `If-Match` accepts; undefined for any. An ingress that compresses an answer makes its tag weak
 * (nginx, Envoy) or adds the encoding to it (Apache, Caddy), and the tag still names one revision. An unquoted tag
 * matches none.
 */
export function acceptedRevisions(header: string | undefined): string[] | undefined {
  if (header === undefined || header.trim() === '*') return undefined;
  return header
    .split(',')
    .flatMap((tag) => /^(?:W\/)?"(.*?)(?:-(?:gzip|br|zstd|deflate))?"$/.exec(tag.trim())?.[1] ?? []);
}
