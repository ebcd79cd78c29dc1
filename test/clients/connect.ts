import * as v2 from '@modelcontextprotocol/client';
import { Client } from '@modelcontextprotocol/sdk/client/index.js';
import { SSEClientTransport } from '@modelcontextprotocol/sdk/client/sse.js';
import { StreamableHTTPClientTransport } from '@modelcontextprotocol/sdk/client/streamableHttp.js';
import { CreateMessageRequestSchema, ElicitRequestSchema } from '@modelcontextprotocol/sdk/types.js';
import { expect, onTestFinished } from 'vitest';
import type { Json } from '../support/json.js';

export const INFO = { name: 'postern-tests', version: '1.0.0' };

const capabilities = { sampling: {}, elicitation: { form: {} } };
const sampled = () => ({
  role: 'assistant' as const,
  model: 'test',
  content: { type: 'text' as const, text: 'Lisbon' },
});
const elicited = () => ({ action: 'accept' as const, content: { name: 'Ada', color: 'green', interpretation: 'x' } });

export const textOf = (result: Json): string => result.content.map((part: Json) => part.text ?? '').join('\n');
export const names = (items: { name: string }[]) => items.map(({ name }) => name).sort();

/** What a client throws for a JSON-RPC denial. */
export const denial = (type: string, name: string) => ({ code: 403, data: { error: 'ACCESS_DENIED', type, name } });

/** The official 2025 client, closed with the test. It answers sampling with "Lisbon" and elicitation with "Ada". */
export async function connect2025(url: string, token: string, revision?: string) {
  const exchanges: { method: string; headers: Headers; status: number }[] = [];
  const transport = new StreamableHTTPClientTransport(new URL(url), {
    requestInit: { headers: { authorization: `Bearer ${token}` } },
    async fetch(target, init = {}) {
      const headers = new Headers(init.headers);
      // The header came with 2025-06-18.
      if (revision === '2025-03-26') headers.delete('mcp-protocol-version');
      const response = await fetch(target, { ...init, headers });
      exchanges.push({ method: init.method ?? 'GET', headers, status: response.status });
      return response;
    },
  });
  if (revision) offerRevision(transport, revision);
  const client = newClient2025();
  await client.connect(transport);
  // The client opens its GET stream in the background, and what a server sends before that is lost.
  // A server that has no such stream answers 405.
  await expect
    .poll(() => exchanges, { timeout: 10_000 })
    .toContainEqual(expect.objectContaining({ method: 'GET', status: expect.toBeOneOf([200, 405]) }));
  return { client, transport, exchanges };
}

/** The same client over HTTP+SSE. */
export async function connectLegacy(url: string, token: string) {
  const client = newClient2025();
  const requestInit = { headers: { authorization: `Bearer ${token}` } };
  await client.connect(new SSEClientTransport(new URL(url), { requestInit }));
  return { client };
}

function newClient2025() {
  const client = new Client(INFO, { capabilities });
  client.setRequestHandler(CreateMessageRequestSchema, sampled);
  client.setRequestHandler(ElicitRequestSchema, elicited);
  onTestFinished(() => client.close());
  return client;
}

/** The client has no setting for this: it always offers its newest revision. */
function offerRevision(transport: StreamableHTTPClientTransport, protocolVersion: string) {
  const send = transport.send.bind(transport);
  transport.send = (message: Json, options) =>
    send(
      message.method === 'initialize' ? { ...message, params: { ...message.params, protocolVersion } } : message,
      options,
    );
}

/** The official 2.x client, likewise. It asks the server which era it speaks. */
export async function connect2026(url: string, token: string, options: v2.ClientOptions = {}) {
  const client = new v2.Client(INFO, { capabilities, versionNegotiation: { mode: 'auto' }, ...options });
  client.setRequestHandler('sampling/createMessage', sampled);
  client.setRequestHandler('elicitation/create', elicited);
  onTestFinished(() => client.close());
  const requestInit = { headers: { authorization: `Bearer ${token}` } };
  await client.connect(new v2.StreamableHTTPClientTransport(new URL(url), { requestInit }));
  return client;
}
