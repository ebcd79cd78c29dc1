import { randomUUID } from 'node:crypto';
import type { ServerResponse } from 'node:http';
import { expect, onTestFinished } from 'vitest';
import type { Postern } from '../support/postern.js';
import { eventually, SSE } from '../support/rig.js';
import { openStream, type SendOptions, send } from '../support/rpc.js';
import type { Upstream } from '../support/upstream.js';

export const ALLOWED = { status: 200, forwarded: true };
export const denied = (reason: string) => ({ status: 200, code: 403, reason, forwarded: false });
export const forbidden = (reason: string) => ({ status: 403, code: 403, reason, challenge: false, forwarded: false });
export const SIGN_IN = { status: 401, code: 401, challenge: true, forwarded: false };
export const UNAVAILABLE = { status: 503, code: 503, challenge: false, forwarded: false };
export const LIMITED = { status: 200, code: 429, reason: 'rate_limit', forwarded: false };

/** Marks a request, so that the upstream's record tells whether it arrived, whatever else is under way. */
const PROBE = 'x-probe';

export type Replica = ReturnType<typeof replicaOf>;

export function replicaOf(postern: Postern, upstream: Upstream) {
  /** The HTTP status, by probe. */
  const refused = new Map<string, number>();
  const replica = {
    ...postern,
    refused,
    async ask(token: string | undefined, body: object | undefined, more: SendOptions = {}) {
      const probe = randomUUID();
      const answer = await send(postern.url, { ...more, token, body, headers: { ...more.headers, [PROBE]: probe } });
      const error = answer.json?.error;
      if (error) refused.set(probe, answer.status);
      return {
        ...answer,
        code: error?.code,
        reason: error?.data?.reason,
        challenge: 'www-authenticate' in answer.headers,
        forwarded: upstream.received.some(({ headers }) => headers[PROBE] === probe),
      };
    },
    async answers(token: string | undefined, body: object | undefined, expected: object, more?: SendOptions) {
      const answer = await replica.ask(token, body, more);
      expect(answer, `${JSON.stringify(body)} got ${answer.text}`).toMatchObject(expected);
      return answer;
    },
    comesTo: (token: string | undefined, body: object, expected: object) =>
      eventually(() => replica.answers(token, body, expected)),
    /** Resolves to the upstream's side of the next request, unanswered. */
    holdNext: () =>
      new Promise<ServerResponse>((resolve) =>
        upstream.respondWith((_req, res) => {
          upstream.respondWith();
          resolve(res);
        }),
      ),
    /** Both ends of an event stream on which only the headers have been sent. */
    async stream(token: string, more: SendOptions = {}) {
      const held = replica.holdNext();
      const opening = openStream(postern.url, { token, ...more });
      held.then((res) => res.writeHead(200, SSE).flushHeaders());
      const client = await opening;
      onTestFinished(client.close);
      expect(client.headers).toMatchObject(SSE);
      return { client, server: await held };
    },
    readiness: () => send(`${postern.opsUrl}/readyz`),
    untilReady: () => eventually(async () => expect((await replica.readiness()).text).toBe('ready\n')),
    storeUp: async () => Number(/^postern_store_up\S* (\d)$/m.exec(await postern.metrics())?.[1]),
  };
  return replica;
}

/** What the upstream received at any time although its sender got an error, but for calls admitted and then evicted. */
export function wronglyForwarded(replicas: Replica[], { received }: Upstream) {
  return replicas.flatMap(({ refused, audit }) => {
    const admitted = new Set(audit().flatMap(({ decision, requestId }) => (decision === 'allow' ? [requestId] : [])));
    return received.flatMap(({ headers, message }) => {
      const status = refused.get(String(headers[PROBE]));
      const evicted = (status === 401 || status === 403) && admitted.has(headers['x-request-id']);
      return status === undefined || evicted ? [] : [{ status, user: headers['x-forwarded-user'], message }];
    });
  });
}
