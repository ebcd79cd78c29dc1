import { Agent, type ClientRequest, type OutgoingHttpHeaders, request } from 'node:http';
import type { Token } from './oracle.js';

export const DEADLINE_MS = 10_000;
/** The revision for stdio, where it gives each user one child however many requests they make. */
const STATELESS = '2026-07-28';
export const agent = new Agent({ keepAlive: true, maxFreeSockets: 16, timeout: 60_000 });

export const TRANSPORTS = ['http', 'stdio', 'sse'] as const;
/** Also the name of the server that speaks it. */
export type Transport = (typeof TRANSPORTS)[number];

export interface Plan {
  readonly transport: Transport;
  readonly serial: number;
  readonly url: string;
  readonly token: Token;
  readonly method: 'tools/call' | 'tools/list' | 'initialize' | 'GET';
  readonly tool?: string;
  readonly session?: { readonly id: string; readonly owner: string };
  /** Asks the upstream for an SSE reply. */
  readonly events: boolean;
  readonly manner: 'plain' | 'slow' | 'abort upload' | 'abort reply';
  /** How long a slow upload takes, an abort waits, or a stream is held. */
  readonly ms: number;
}

export interface Exchange extends Plan {
  readonly began: number;
  /** When the last byte of the request was sent. */
  sent: number;
  ended: number;
  /** `result`, `error CODE`, `stream`, `aborted`, `session ended` (HTTP+SSE), or `unanswered: WHY`. */
  outcome: string;
  listed?: string[];
  newSession?: string;
  /** When the upstream wrote each event that arrived on a GET stream. */
  ticks?: number[];
  /** A GET stream that the client did not end itself. */
  cut?: boolean;
  newConnection?: boolean;
}

/** Carries out a plan. Always resolves, by the deadline at the latest. */
export function perform(plan: Plan): Promise<Exchange> {
  const exchange: Exchange = { ...plan, began: Date.now(), sent: Date.now(), ended: 0, outcome: '' };
  const isGet = plan.method === 'GET';
  const call = open(plan);
  const timers: NodeJS.Timeout[] = [];
  const after = (ms: number, act: () => void): void => void timers.push(setTimeout(act, ms));
  return new Promise((resolve) => {
    function finish(outcome: string, hangUp = true): void {
      if (exchange.ended) return;
      exchange.ended = Date.now();
      exchange.outcome ||= outcome;
      exchange.newConnection = !call.reusedSocket;
      for (const timer of timers) clearTimeout(timer);
      if (hangUp) call.destroy();
      resolve(exchange);
    }
    call.on('error', (error) => finish(`unanswered: ${error.message}`));
    call.on('response', (response) => {
      const events = response.headers['content-type']?.startsWith('text/event-stream');
      exchange.newSession = response.headers['mcp-session-id'] as string | undefined;
      if (isGet && events) exchange.outcome = 'stream';
      let text = '';
      response.setEncoding('utf8').on('data', (chunk) => {
        text += chunk;
        if (!events) return;
        const complete = text.split('\n\n');
        text = complete.pop() ?? '';
        for (const event of complete) read(exchange, /^data: ?(.+)$/m.exec(event)?.[1]);
      });
      response.on('close', () => {
        if (exchange.ended) return;
        if (!events) read(exchange, text);
        exchange.cut = exchange.outcome === 'stream';
        // Losing access ends a running call, which the judge tells from a call that was dropped.
        finish(`unanswered: HTTP ${response.statusCode} ended with no reply`, !call.writableEnded);
      });
    });
    after(plan.ms + DEADLINE_MS, () => finish('unanswered: deadline'));
    if (isGet) {
      after(plan.ms, () => exchange.outcome === 'stream' && finish('stream'));
      call.end();
      return;
    }
    const body = bodyOf(plan);
    call.setHeader('content-length', body.length);
    if (plan.manner.startsWith('abort')) after(plan.ms, () => finish('aborted'));
    if (plan.manner === 'plain' || plan.manner === 'abort reply') return void call.end(body);
    call.write(body.slice(0, 20));
    if (plan.manner === 'abort upload') return;
    after(plan.ms / 2, () => call.write(body.slice(20, 40)));
    after(plan.ms, () => {
      exchange.sent = Date.now();
      call.end(body.slice(40));
    });
  });
}

/** A stdio server sees no request id, so its requests are found in the audit by this. */
export const traceIdOf = (serial: number): string => (serial + 1).toString(16).padStart(32, '0');

function open(plan: Plan): ClientRequest {
  return request(plan.url, { method: plan.method === 'GET' ? 'GET' : 'POST', agent, headers: headersOf(plan) });
}

export function headersOf({ transport, method, tool, token, serial, events, session }: Plan): OutgoingHttpHeaders {
  return {
    authorization: `Bearer ${token.text}`,
    accept: 'application/json, text/event-stream',
    'content-type': 'application/json',
    'mcp-protocol-version': '2025-11-25',
    'x-soak-serial': serial,
    ...(events && { 'x-soak-events': 'yes' }),
    ...(session && { 'mcp-session-id': session.id }),
    ...(transport === 'stdio' && {
      'mcp-protocol-version': STATELESS,
      'mcp-method': method,
      ...(tool && { 'mcp-name': tool }),
      traceparent: `00-${traceIdOf(serial)}-0000000000000001-00`,
    }),
  };
}

export function bodyOf({ transport, serial, method, tool }: Plan): string {
  const hello = { protocolVersion: '2025-11-25', capabilities: {}, clientInfo: { name: 'soak', version: '1' } };
  const call = tool ? { name: tool, arguments: { query: 'open tickets' } } : undefined;
  const params = method === 'initialize' ? hello : call;
  const _meta = {
    'io.modelcontextprotocol/protocolVersion': STATELESS,
    'io.modelcontextprotocol/clientInfo': hello.clientInfo,
    'io.modelcontextprotocol/clientCapabilities': {},
    'soak/serial': serial,
  };
  return JSON.stringify({
    jsonrpc: '2.0',
    id: serial,
    method,
    params: transport === 'stdio' ? { ...params, _meta } : params,
  });
}

export function read(exchange: Exchange, json = ''): void {
  try {
    const { id, result, error, params } = JSON.parse(json);
    if (exchange.method === 'GET' && params?.data?.tick) {
      exchange.ticks ??= [];
      exchange.ticks.push(params.data.tick);
    }
    if (result?.tools) exchange.listed = result.tools.map(({ name }: { name: string }) => name);
    if (result && id === exchange.serial) exchange.outcome ||= 'result';
    if (error && (id === exchange.serial || id === null)) exchange.outcome ||= `error ${error.code}`;
  } catch {
    // What is not JSON is no answer, and is reported as that when the reply ends.
  }
}
