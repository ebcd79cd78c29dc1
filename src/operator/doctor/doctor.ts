import { KNOWN_CLIENTS, type KnownClient } from '../../config/known-clients.js';
import { isLoopback } from '../../config/schema/address.js';
import { outboundAgent } from '../../outbound/outbound.js';
import { hostOf } from '../../outbound/proxy-choice.js';
import { discover } from './discover.js';
import { type Ask, asking, type Reply } from './http.js';
import { type Finding, firstFailure, scopeWarning } from './steps.js';

export interface Diagnosis {
  readonly ok: boolean;
  readonly clients: readonly { readonly name: string; readonly failure: Finding | undefined }[];
  readonly warnings: readonly Finding[];
  /** What could not be checked. */
  readonly notes: readonly string[];
}

export interface DoctorOptions {
  /** Sent only to the MCP URL, to open a stream. */
  readonly token?: string | undefined;
  readonly timeoutMs: number;
}

const PROTOCOL = '2025-06-18';
const INITIALIZE = JSON.stringify({
  jsonrpc: '2.0',
  id: 1,
  method: 'initialize',
  params: { protocolVersion: PROTOCOL, capabilities: {}, clientInfo: { name: 'postern-doctor', version: '1' } },
});

function initialize(url: URL, ask: Ask, credential = {}): Promise<Reply> {
  const headers = { ...credential, accept: 'application/json, text/event-stream', 'content-type': 'application/json' };
  return ask(url.href, { method: 'POST', headers, body: INITIALIZE });
}

function connectFailure({ status, outcome, headers }: Reply): Finding | undefined {
  if (status === 200 || status === 401) return undefined;
  const fix = headers.location
    ? `give clients the final URL, and keep the ingress's own sign-in off this path (it redirects to ${headers.location})`
    : "check the URL, the ingress's route, publicUrl and the server's path";
  return { step: 'connect', problem: `initialize got neither a result nor a 401 (${outcome})`, fix };
}

/** Opens the session's stream, then ends the session. A buffering proxy holds back even the stream's headers. */
async function checkStream(
  url: URL,
  opened: Reply,
  ask: Ask,
  credential: object,
): Promise<Finding | string | undefined> {
  if (opened.status !== 200)
    return `Streams were not checked: initialize got ${opened.outcome}. Give a good token with --token.`;
  const session = opened.headers['mcp-session-id'];
  const headers = {
    ...credential,
    'mcp-protocol-version': PROTOCOL,
    ...(session && { 'mcp-session-id': String(session) }),
  };
  const stream = await ask(url.href, { headers: { ...headers, accept: 'text/event-stream' } });
  if (session) await ask(url.href, { method: 'DELETE', headers });
  if (!stream.timedOut)
    return stream.status === 200 ? undefined : `Streams were not checked: GET got ${stream.outcome}.`;
  const fix = 'turn off response buffering and compression for this path at the ingress (nginx: proxy_buffering off)';
  return { step: 'stream', problem: `an event stream seems to be buffered (${stream.outcome})`, fix };
}

async function examine(url: URL, ask: Ask, token: string | undefined): Promise<Diagnosis> {
  const first = await initialize(url, ask);
  const unreachable = connectFailure(first);
  const discovery = first.status === 401 ? await discover(url, first, ask) : undefined;
  const isLocal = isLoopback(hostOf(url));
  const plain = url.protocol === 'http:' && !isLocal;
  const credential = discovery && token && !plain ? { authorization: `Bearer ${token}` } : undefined;
  const opened = credential ? await initialize(url, ask, credential) : first;
  const stream = unreachable ? undefined : await checkStream(url, opened, ask, credential ?? {});
  const failureOf = (client: KnownClient): Finding | undefined => {
    if (client.hosted && plain)
      return { step: 'connect', problem: 'it needs https', fix: 'set tls, or use an ingress with TLS' };
    return (
      unreachable ??
      (discovery && firstFailure(client, url, discovery)) ??
      (typeof stream === 'object' ? stream : undefined)
    );
  };
  const clients = KNOWN_CLIENTS.map((client) => ({ name: client.name, failure: failureOf(client) }));
  const hosted = KNOWN_CLIENTS.filter((client) => client.hosted).map(({ name }) => name);
  const notes = [
    first.status === 200 && 'The server answers without a credential, so sign-in was not checked.',
    discovery && 'No client was registered and nobody signed in, so the provider may still refuse either.',
    isLocal && `${hosted.join(' and ')} call from their vendors' servers, and will need a public https URL.`,
    token && plain && 'The token was not sent, since the URL is not https.',
    stream,
  ].filter((note): note is string => typeof note === 'string' && note !== '');
  const warning = discovery && scopeWarning(url, discovery);
  return { ok: clients.every(({ failure }) => !failure), clients, warnings: warning ? [warning] : [], notes };
}

/** Walks discovery as each known client would. It registers nothing, and ends the one session that it may open. */
export async function diagnose(url: URL, { token, timeoutMs }: DoctorOptions): Promise<Diagnosis> {
  const agent = outboundAgent(isLoopback(hostOf(url)) ? undefined : 'env', { maxResponseSize: 2 ** 20 });
  try {
    return await examine(url, asking(agent, timeoutMs), token);
  } finally {
    await agent.destroy();
  }
}
