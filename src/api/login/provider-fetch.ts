import type { CustomFetch } from 'openid-client';
import { keyUrlProblem } from '../../config/schema/jwt.js';
import { causeOf } from '../../telemetry/log-text.js';

export const DEADLINE_MS = 5000;
const MAX_BYTES = 1024 * 1024;

/** The provider is down or slow, as opposed to refusing. */
export class ProviderDown extends Error {}

/** Holds every endpoint that the provider names to the rule for its issuer, and bounds the reply. */
export function providerFetch(allowHttp: boolean): CustomFetch {
  return async (url, options) => {
    const where = url.split('?', 1)[0];
    const problem = keyUrlProblem(url, allowHttp);
    if (problem) throw new Error(`an endpoint of the provider ${problem}`);
    const signal = AbortSignal.timeout(DEADLINE_MS);
    try {
      const reply = await fetch(url, { ...(options as RequestInit), signal });
      const body = await bounded(reply);
      if (reply.status >= 500 || reply.status === 429) throw new Error(`HTTP ${reply.status}`);
      return new Response(body.length > 0 ? body : null, reply);
    } catch (error) {
      const cause = signal.aborted ? 'no answer in time' : causeOf((error as Error).cause ?? error);
      throw new ProviderDown(`${where}: ${cause}`);
    }
  };
}

async function bounded({ body }: Response): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of body ?? []) {
    size += chunk.length;
    if (size > MAX_BYTES) throw new Error(`the reply is over ${MAX_BYTES} bytes`);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
