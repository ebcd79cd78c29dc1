import { type ClientRequest, request } from 'node:http';
import { text } from 'node:stream/consumers';
import { agent, bodyOf, DEADLINE_MS, type Exchange, headersOf, type Plan, read } from './client.js';

/** Carries out a plan in an HTTP+SSE session of its own. Always resolves, by the deadline at the latest. */
export function performOverSse(plan: Plan): Promise<Exchange> {
  const exchange: Exchange = { ...plan, began: Date.now(), sent: Date.now(), ended: 0, outcome: '' };
  const stream = request(plan.url, { agent, headers: headersOf(plan) });
  return new Promise((resolve) => {
    const deadline = setTimeout(() => finish('unanswered: deadline'), DEADLINE_MS);
    function finish(outcome: string): void {
      if (exchange.ended) return;
      exchange.ended = Date.now();
      exchange.outcome ||= outcome;
      exchange.newConnection = !stream.reusedSocket;
      clearTimeout(deadline);
      stream.destroy();
      resolve(exchange);
    }
    function take(json: string): void {
      if (exchange.ended) return;
      read(exchange, json);
      if (exchange.outcome) finish(exchange.outcome);
    }
    const failing = (call: ClientRequest) => call.on('error', (error) => finish(`unanswered: ${error.message}`));
    function post(endpoint: string): void {
      const call = request(new URL(endpoint, plan.url), { method: 'POST', agent, headers: headersOf(plan) });
      failing(call).end(bodyOf(plan));
      call.on('response', (response) => {
        if (response.statusCode === 404) finish('session ended');
        text(response).then(take, () => finish('unanswered: the answer was cut short'));
      });
    }
    failing(stream).end();
    stream.on('response', (response) => {
      let rest = '';
      response.setEncoding('utf8').on('data', (chunk) => {
        const events = (rest + chunk).split('\n\n');
        rest = events.pop() ?? '';
        for (const event of events) {
          const data = /^data: ?(.+)$/m.exec(event)?.[1] ?? '';
          if (/^event: ?endpoint$/m.test(event)) post(data);
          else take(data);
        }
      });
      response.on('close', () => {
        take(rest);
        finish(response.statusCode === 200 ? 'session ended' : `unanswered: HTTP ${response.statusCode} with no reply`);
      });
    });
  });
}
