import type { Limits } from '../../config/config.js';
import type { Admitted } from '../../http/admission.js';
import { checkBodyHeaders, hasBody } from '../../http/body-headers.js';
import { type Body, readBody } from '../../http/body-reader.js';
import type { Budget } from '../../http/memory-budget.js';
import { type Denial, Denied, malformed, tooManyValues, unreadable } from '../../http/refusal.js';
import { MalformedMessage } from '../../mcp/errors.js';
import { type Envelope, type Message, readEnvelope, readMessage } from '../../mcp/message.js';
import { checkMirroredHeaders } from '../../mcp/mirrored-headers.js';
import type { Parsed } from './request.js';

export const VERBS = 'POST, GET, DELETE, OPTIONS';
const WRONG_VERB: Denial = { ...malformed(`The HTTP method must be one of ${VERBS}`, 405), headers: ['allow', VERBS] };
/** The memory that one parsed value may take, at worst. */
const VALUE_BYTES = 128;

/** The body is read only after admission, so that a caller without a credential cannot make Postern hold one. */
export function parseRequest(request: Admitted, limits: Limits, budget: Budget): Parsed | Promise<Parsed> {
  const { exchange, identity } = request;
  const { method, headers } = exchange.req;
  if (method === 'GET' || method === 'DELETE') {
    if (hasBody(headers)) throw new Denied(malformed(`A ${method} request cannot have a body`));
    return { exchange, identity, body: undefined, envelope: undefined, message: undefined };
  }
  const denial = method === 'POST' ? checkBodyHeaders(headers, limits.bodyBytes) : WRONG_VERB;
  if (denial) throw new Denied(denial);
  const body = readBody(request, budget, limits.bodyBytes);
  return body instanceof Promise
    ? body.then((whole) => parseBody(request, whole, limits))
    : parseBody(request, body, limits);
}

function parseBody({ exchange, identity }: Admitted, body: Body, limits: Limits): Parsed {
  let envelope: Envelope | undefined;
  let message: Message | undefined;
  try {
    envelope = readEnvelope(body.bytes, limits.jsonDepth, (count) => claimForValues(body, count, limits));
    message = readMessage(envelope);
    checkMirroredHeaders(exchange.req.headers, message);
    return { exchange, identity, body, envelope, message };
  } catch (error) {
    throw error instanceof MalformedMessage ? new Denied(unreadable(error), { envelope, message }) : error;
  }
}

/** Many small values take far more memory than their text, so they are counted by their number. */
function claimForValues({ claim }: Body, count: number, { jsonValues }: Limits): void {
  const denial =
    count > jsonValues ? tooManyValues(jsonValues) : claim?.resize(Math.max(claim.bytes, count * VALUE_BYTES));
  if (denial) throw new Denied(denial);
}
