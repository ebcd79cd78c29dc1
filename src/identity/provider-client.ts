import type { Agent } from 'undici';
import { outboundAgent } from '../outbound/outbound.js';
import { type EgressProxy, proxyHint } from '../outbound/proxy-choice.js';
import { causeOf } from '../telemetry/log-text.js';

const DEADLINE_MS = 5000;
const MAX_BYTES = 1024 * 1024;
const CLOSED_CODES = new Set<unknown>(['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE']);

/** The provider answered, but not with the document. Another of its URLs may do better. */
export class UnusableReply extends Error {}

class ConnectionClosed extends Error {}

interface Sent {
  readonly method?: 'POST';
  readonly headers: Record<string, string>;
  readonly body?: string;
  readonly reset?: boolean;
}

export interface ClientCredentials {
  readonly clientId: string;
  readonly clientSecret: string;
}

export interface FormReply {
  readonly status: number;
  /** Undefined if the reply is not JSON. */
  readonly json: unknown;
}

/** Exchanges small documents with identity providers. It follows no redirect, since one could lead off https. */
export class ProviderClient {
  readonly #agent: Agent;

  /** `ca` is PEM text, trusted in place of Node's certificates. */
  constructor(
    readonly egressProxy?: EgressProxy,
    ca?: string,
  ) {
    this.#agent = outboundAgent(egressProxy, { maxResponseSize: MAX_BYTES, connect: { timeout: DEADLINE_MS, ca } });
  }

  async getJson(url: URL, token?: string): Promise<unknown> {
    const headers = {
      accept: 'application/json, application/jwk-set+json',
      ...(token && { authorization: `Bearer ${token}` }),
    };
    // Fetches are rare, and a kept connection could be closed just as it is reused.
    const { status, json } = await this.#send(url, { headers, reset: true }, AbortSignal.timeout(DEADLINE_MS));
    if (status !== 200) {
      const note = status >= 300 && status < 400 ? ' (redirects are not followed; set jwksUrl to the final URL)' : '';
      throw new UnusableReply(`${shown(url)}: HTTP ${status}${note}`);
    }
    if (json === undefined) throw new UnusableReply(`${shown(url)}: the reply is not JSON`);
    return json;
  }

  /**
   * Posts as an OAuth client, by `client_secret_basic`. Resolves with any status, and rejects if no answer comes
   * before the deadline. A request whose connection is closed under it is sent once more, so it must bear repeating.
   */
  async postForm(
    url: URL | string,
    fields: Record<string, string> | URLSearchParams,
    { clientId, clientSecret }: ClientCredentials,
    deadlineMs = DEADLINE_MS,
  ): Promise<FormReply> {
    // RFC 6749, 2.3.1: both are form-encoded before they are joined.
    const basic = Buffer.from(`${encodeURIComponent(clientId)}:${encodeURIComponent(clientSecret)}`).toString('base64');
    const headers = {
      accept: 'application/json',
      authorization: `Basic ${basic}`,
      'content-type': 'application/x-www-form-urlencoded',
    };
    const post = { method: 'POST', headers, body: new URLSearchParams(fields).toString() } as const;
    const signal = AbortSignal.timeout(deadlineMs);
    try {
      return await this.#send(new URL(url), post, signal, deadlineMs);
    } catch (error) {
      if (!(error instanceof ConnectionClosed)) throw error;
      return this.#send(new URL(url), post, signal, deadlineMs);
    }
  }

  close(): Promise<void> {
    return this.#agent.destroy();
  }

  async #send(url: URL, sent: Sent, signal: AbortSignal, deadlineMs = DEADLINE_MS): Promise<FormReply> {
    try {
      const headers = { ...sent.headers, 'user-agent': 'postern' };
      const target = { origin: url.origin, path: url.pathname + url.search };
      // undici heeds the signal only once it has a connection.
      const reply = await untilAborted(
        this.#agent.request({ method: 'GET', ...target, ...sent, headers, signal }),
        signal,
      );
      return { status: reply.statusCode, json: parsed(await reply.body.text()) };
    } catch (error) {
      const hint = proxyHint(this.egressProxy);
      if (signal.aborted) throw new Error(`${shown(url)}: no answer within ${deadlineMs / 1000} s${hint}`);
      const Failure = CLOSED_CODES.has((error as { code?: unknown }).code) ? ConnectionClosed : Error;
      throw new Failure(`${shown(url)}: ${causeOf(error)}${hint}`);
    }
  }
}

function untilAborted<T>(pending: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason);
    signal.addEventListener('abort', abort, { once: true });
    pending.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Without the query, in case it holds a secret. */
function shown(url: URL): string {
  return url.origin + url.pathname;
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
