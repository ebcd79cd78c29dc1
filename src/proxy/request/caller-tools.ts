import { type ToolSource, Unlistable } from '../../access/tool-views.js';
import type { Limits } from '../../config/config.js';
import { malformed, type Refusal, UNKNOWN_SESSION } from '../../http/refusal.js';
import { valueAt } from '../../mcp/json/strict-json.js';
import { STATELESS_REVISION } from '../../mcp/methods.js';
import type { Listed } from '../../upstream/client/fetch-lists.js';
import type { Rejected } from '../../upstream/client/http-request.js';
import type { Manner } from '../../upstream/client/mcp-client.js';
import type { Upstream } from '../../upstream/upstream.js';
import type { RelayParts } from '../reply/relay.js';
import type { Forwarder, ForwarderParts } from './forwarder.js';
import type { WithSession } from './request.js';

const TIMEOUT_MS = 15_000;

export interface CallerToolsParts extends Pick<ForwarderParts, 'server' | 'upstream' | 'transport' | 'relayParts'> {
  readonly forwarder: Forwarder;
  readonly limits: Limits;
}

/** The tools that the upstream shows the sender of `request`, asked for with its credential, session and query. */
export function toolsShownTo(request: WithSession, parts: CallerToolsParts): ToolSource {
  const { message, session } = request;
  const isStateless = (message?.revision ?? '') >= STATELESS_REVISION;
  return { view: `${isStateless} ${session.query} ${session.upstreamId ?? ''}`, list: () => listTools(request, parts) };
}

async function listTools(request: WithSession, parts: CallerToolsParts): Promise<Listed[]> {
  const { exchange, identity, session } = request;
  const { server, limits, transport, forwarder, relayParts } = parts;
  const { fetchLists } = await import('../../upstream/client/fetch-lists.js');
  const { Rejected } = await import('../../upstream/client/http-request.js');
  const presentation = await forwarder.present(request);
  if ('status' in presentation) throw new Unlistable(presentation);
  const upstream = withQuery(parts.upstream, session.query);
  // Where answers go to the client's stream, Postern needs a session of its own.
  const manner = transport.answersInResponse ? mannerOf(request) : undefined;
  try {
    const source = { upstream, server, limits, identity, headers: presentation.headers };
    return (await fetchLists(source, { lists: ['tools'], timeout: TIMEOUT_MS, manner })).tools;
  } catch (error) {
    const refusal = error instanceof Rejected && manner && callersFault(error, request, relayParts);
    if (refusal) throw new Unlistable(refusal);
    // The upstream's own words stay out of the log: they may quote a token.
    const cause = error instanceof Rejected ? `it gave no result (HTTP ${error.status})` : (error as Error).message;
    const fault = error instanceof Rejected ? (error.status === 401 ? 'unauthorized' : 'unreadable') : 'unreachable';
    presentation.onFault(
      exchange,
      fault,
      `The upstream's tools could not be listed, and the policy needs their definitions: ${cause}`,
    );
    throw error;
  }
}

function withQuery(upstream: Upstream, query: string): Pick<Upstream, 'send'> {
  return { send: (request, handler) => upstream.send({ ...request, query }, handler) };
}

function mannerOf({ exchange, session, envelope, message }: WithSession): Manner {
  const revision = message?.revision ?? exchange.req.headers['mcp-protocol-version']?.toString();
  const capabilities = valueAt(envelope?.value, 'params', '_meta', 'io.modelcontextprotocol/clientCapabilities');
  return { session: session.upstreamId, revision, capabilities };
}

/** The call itself would have met the same answer, and a client acts on its status. */
function callersFault(
  { status, challenge }: Rejected,
  { session }: WithSession,
  parts: RelayParts,
): Refusal | undefined {
  if (status === 404 && session.upstreamId !== undefined) return UNKNOWN_SESSION;
  if (status === 400) return malformed('The upstream does not accept this session or protocol version');
  if (!parts.forwardToken || (status !== 401 && status !== 403)) return undefined;
  const headers = challenge === undefined ? [] : ['www-authenticate', parts.rewriteChallenge(challenge)];
  return { status, message: "The upstream did not accept the caller's token", headers };
}
