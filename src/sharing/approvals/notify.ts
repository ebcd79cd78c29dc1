import { createHmac } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Dispatcher, request as send } from 'undici';
import type { NotifyConfig } from '../../config/schema/approvals.js';
import { outboundAgent } from '../../outbound/outbound.js';
import type { Log } from '../../telemetry/log.js';
import { visible } from '../../telemetry/visible-text.js';
import { type CallContent, linkTo, type Request } from './record.js';
import { viewOf } from './view.js';

const PAUSES_MS = [1000, 5000, 25_000];
const TIMEOUT_MS = 10_000;
const MAX_UNDELIVERED = 256;
const MAX_NAME = 200;
const MAX_ARGUMENTS = 2000;
const ENTITIES: Readonly<Record<string, string>> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '`': '\\u0060' };

export type Delivery = 'delivered' | 'failed' | 'dropped';

/** As code, in which Slack reads no markup, mention or link. */
function code(text: string, max = MAX_NAME): string {
  const short = text.length > max ? `${text.slice(0, max)}…` : text;
  return `\`${visible(short).replace(/[&<>`]/g, (found) => ENTITIES[found] as string)}\``;
}

export function messageOf(request: Request, content: CallContent | undefined, baseUrl: string): object {
  const url = linkTo(baseUrl, request.id);
  const wish =
    request.kind === 'call'
      ? `to call ${code(request.tool)} on ${code(request.server)}`
      : `for ${request.permission} on ${code(`${request.resourceType}:${request.resourceId}`)}`;
  const args = content ? ` with ${code(content.args.replace(/\n */g, ' '), MAX_ARGUMENTS)}` : '';
  return {
    type: request.kind === 'call' ? 'approval.requested' : 'access.requested',
    timestamp: new Date(request.createdAt).toISOString(),
    text: `${code(request.user)} asks ${wish}${args}. <${url}|Review the request>`,
    data: { ...viewOf(request, content), url },
  };
}

/** Posts new requests to a webhook, apart from the calls that made them. */
export class Notifier {
  readonly #config: NotifyConfig;
  readonly #baseUrl: string;
  readonly #log: Log;
  readonly #count: (outcome: Delivery) => void;
  readonly #dispatcher: Dispatcher;
  readonly #closing = new AbortController();
  #undelivered = 0;

  constructor(
    config: NotifyConfig,
    parts: { baseUrl: string; egressProxy: string | undefined; log: Log; count: (outcome: Delivery) => void },
  ) {
    this.#config = config;
    this.#baseUrl = parts.baseUrl;
    this.#log = parts.log;
    this.#count = parts.count;
    this.#dispatcher = outboundAgent(parts.egressProxy, { maxResponseSize: 64 * 1024 });
  }

  /** Never rejects. The log leaves out the URL, which is often a secret itself. */
  async notify(request: Request, content: CallContent | undefined): Promise<void> {
    const { id } = request;
    if (this.#undelivered >= MAX_UNDELIVERED) {
      this.#count('dropped');
      this.#log.warn({ id }, `notify.url was not told of a request: ${MAX_UNDELIVERED} messages are still undelivered`);
      return;
    }
    this.#undelivered++;
    const body = JSON.stringify(messageOf(request, this.#config.args ? content : undefined, this.#baseUrl));
    let failure = await this.#post(id, body);
    for (const pause of PAUSES_MS) {
      if (!failure?.mayPass || this.#closing.signal.aborted) break;
      await sleep(pause, undefined, { ref: false });
      failure = await this.#post(id, body);
    }
    this.#undelivered--;
    this.#count(failure ? 'failed' : 'delivered');
    if (failure) this.#log.warn({ id, cause: failure.cause }, 'notify.url could not be told of a request');
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await this.#dispatcher.destroy();
  }

  async #post(id: string, body: string): Promise<{ cause: string; mayPass: boolean } | undefined> {
    try {
      const headers = { 'content-type': 'application/json', ...this.#signed(`msg_${id}`, body) };
      const options = { dispatcher: this.#dispatcher, signal: AbortSignal.timeout(TIMEOUT_MS) };
      const { statusCode: status, body: answer } = await send(this.#config.url, {
        method: 'POST',
        headers,
        body,
        ...options,
      });
      await answer.dump().catch(() => undefined);
      if (status < 300) return undefined;
      return { cause: `it answered ${status}`, mayPass: status >= 500 || status === 408 || status === 429 };
    } catch (error) {
      return { cause: String((error as NodeJS.ErrnoException).code ?? (error as Error).name), mayPass: true };
    }
  }

  #signed(id: string, body: string): Record<string, string> {
    const { secret } = this.#config;
    const timestamp = String(Math.floor(Date.now() / 1000));
    const headers = { 'webhook-id': id, 'webhook-timestamp': timestamp };
    if (secret === undefined) return headers;
    const key = secret.startsWith('whsec_') ? Buffer.from(secret.slice('whsec_'.length), 'base64') : secret;
    const signature = createHmac('sha256', key).update(`${id}.${timestamp}.${body}`).digest('base64');
    return { ...headers, 'webhook-signature': `v1,${signature}` };
  }
}
