import type { CustomFetch } from 'openid-client';
import { fetch, type RequestInit } from 'undici';
import { keyUrlProblem } from '../../config/schema/jwt.js';
import { outboundAgent } from '../../outbound/outbound.js';
import { type EgressProxy, proxyHint } from '../../outbound/proxy-choice.js';
import { causeOf } from '../../telemetry/log-text.js';

export const DEADLINE_MS = 5000;
const MAX_BYTES = 1024 * 1024;

/** The provider is down or slow, as opposed to refusing. */
export class ProviderDown extends Error {}

/** Holds every endpoint that the provider names to the rule for its issuer, and bounds the reply. */
export function providerFetch(allowHttp: boolean, egressProxy: EgressProxy): CustomFetch {
  return async (url, options) => {
    const where = url.split('?', 1)[0];
    const problem = keyUrlProblem(url, allowHttp);
    if (problem) throw new Error(`an endpoint of the provider ${problem}`);
    const signal = AbortSignal.timeout(DEADLINE_MS);
    // Sign-ins are rare, so no connection is kept for the next.
    const dispatcher = outboundAgent(egressProxy);
    let hint = proxyHint(egressProxy);
    try {
      const reply = await fetch(url, { ...(options as RequestInit), signal, dispatcher });
      hint = '';
      const body = await bounded(reply.body);
      if (reply.status >= 500 || reply.status === 429) throw new Error(`HTTP ${reply.status}`);
      return new Response(body.length > 0 ? body : null, { status: reply.status, headers: [...reply.headers] });
    } catch (error) {
      const cause = signal.aborted ? 'no answer in time' : causeOf((error as Error).cause ?? error);
      throw new ProviderDown(`${where}: ${cause}${hint}`);
    } finally {
      void dispatcher.destroy();
    }
  };
}

async function bounded(body: AsyncIterable<Uint8Array> | null): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body ?? []) {
    size += chunk.length;
    if (size > MAX_BYTES) throw new Error(`the reply is over ${MAX_BYTES} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
