import { type Agent, request } from 'undici';
import { isObject } from '../../mcp/json/strict-json.js';
import { causeOf } from '../../telemetry/log-text.js';

export interface Reply {
  /** 0 if no answer came. */
  readonly status: number;
  /** The status, or why there is none. */
  readonly outcome: string;
  readonly timedOut?: boolean;
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  /** The body of a 200, if it is a JSON object. */
  readonly document?: Readonly<Record<string, unknown>> | undefined;
}

export interface Sent {
  readonly method?: 'POST' | 'DELETE';
  readonly headers?: Readonly<Record<string, string>>;
  readonly body?: string;
}

/** Never rejects. It follows no redirect, and does not wait for the end of an event stream. */
export type Ask = (url: string, sent?: Sent) => Promise<Reply>;

export function asking(dispatcher: Agent, timeoutMs: number): Ask {
  return async (url, sent = {}) => {
    const signal = AbortSignal.timeout(timeoutMs);
    try {
      const asked = { ...sent, headers: { accept: 'application/json', 'user-agent': 'postern', ...sent.headers } };
      const { statusCode: status, headers, body } = await request(url, { ...asked, dispatcher, signal });
      const reply = { status, headers, outcome: `HTTP ${status}` };
      if (status !== 200 || String(headers['content-type']).includes('event-stream')) {
        body.on('error', () => undefined).destroy();
        return reply;
      }
      const json: unknown = await body.json().catch(() => undefined);
      return isObject(json) ? { ...reply, document: json } : { ...reply, outcome: 'HTTP 200, but no JSON object' };
    } catch (error) {
      const outcome = signal.aborted ? `no answer within ${timeoutMs / 1000} s` : causeOf(error);
      return { status: 0, outcome, timedOut: signal.aborted, headers: {} };
    }
  };
}
