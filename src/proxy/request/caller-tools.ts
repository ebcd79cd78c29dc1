import { Unlistable } from '../../access/pin-checks.js';
import type { Exchange } from '../../http/exchange.js';
import { malformed, type Refusal, UNKNOWN_SESSION } from '../../http/refusal.js';
import type { Envelope } from '../../mcp/message.js';
import { valueAt } from '../../mcp/strict-json.js';
import { fetchLists, type Listed } from '../../upstream/client/fetch-lists.js';
import { type ListSource, Rejected } from '../../upstream/client/http-request.js';
import type { Manner } from '../../upstream/client/mcp-client.js';
import type { RelayParts } from '../reply/relay.js';

const TIMEOUT_MS = 15_000;

function mannerOf({ upstreamSession: session, message, req }: Exchange, envelope: Envelope | undefined): Manner {
  const revision = message?.revision ?? req.headers['mcp-protocol-version']?.toString();
  const capabilities = valueAt(envelope?.value, 'params', '_meta', 'io.modelcontextprotocol/clientCapabilities');
  return { session, revision, capabilities };
}

/** The call itself would have met the same answer, and a client acts on its status. */
function callersFault({ status, challenge }: Rejected, exchange: Exchange, parts: RelayParts): Refusal | undefined {
  if (status === 404 && exchange.upstreamSession !== undefined) return UNKNOWN_SESSION;
  if (status === 400) return malformed('The upstream does not accept this session or protocol version');
  if (!parts.forwardToken || (status !== 401 && status !== 403)) return undefined;
  const headers = challenge === undefined ? [] : ['www-authenticate', parts.rewriteChallenge(challenge)];
  return { status, message: "The upstream did not accept the caller's token", headers };
}

/** Lists the tools in the caller's place. With HTTP+SSE it takes a session of its own, as answers go to the stream. */
export async function toolsShownTo(
  exchange: Exchange,
  envelope: Envelope | undefined,
  source: ListSource,
  parts: RelayParts,
): Promise<Listed[]> {
  const manner = source.server.transport === 'sse' ? undefined : mannerOf(exchange, envelope);
  try {
    return (await fetchLists(source, { lists: ['tools'], timeout: TIMEOUT_MS, manner })).tools;
  } catch (error) {
    const refusal = error instanceof Rejected && manner && callersFault(error, exchange, parts);
    if (refusal) throw new Unlistable(refusal);
    // The upstream's own words stay out of the log: they may quote a token.
    const cause = error instanceof Rejected ? `it gave no result (HTTP ${error.status})` : (error as Error).message;
    const fault = error instanceof Rejected ? (error.status === 401 ? 'unauthorized' : 'unreadable') : 'unreachable';
    parts.onFault(exchange, fault, `The upstream's tools could not be listed to check their pins: ${cause}`);
    throw error;
  }
}
