import { once } from 'node:events';
import type { ServerResponse } from 'node:http';
import { connect } from 'node:net';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, vi } from 'vitest';
import type { Json } from './json.js';
import { type PosternOptions, startPostern } from './postern.js';
import { modern, openStream, post, request, type SendOptions, send } from './rpc.js';
import { defaultHandler, sendResult, startUpstream } from './upstream.js';

export const SSE = { 'content-type': 'text/event-stream' };
export const JSON_TYPE = { 'content-type': 'application/json' };

export const call = (name: string, args?: object, id: string | number = 1) =>
  request('tools/call', { name, arguments: args }, id);
export const notification = (method: string, params?: object) => ({ jsonrpc: '2.0', method, params });
export const reply = (result: object, id: string | number = 1) => ({ jsonrpc: '2.0', id, result });
export const event = (message: object, id?: string) => `${id ? `id: ${id}\n` : ''}data: ${JSON.stringify(message)}\n\n`;
export const named = (...names: string[]) => names.map((name) => ({ name }));

/** Retries until `check` stops throwing, with room for a busy machine. */
export const eventually = <T>(check: () => T | Promise<T>) => vi.waitFor(check, { timeout: 10_000, interval: 20 });

type Options = PosternOptions | ((upstreamUrl: string) => PosternOptions);
export type Rig = Awaited<ReturnType<typeof startRig>>;

/** Postern before a mock upstream. Requests come from alice unless they say otherwise. */
async function startRig(options: Options) {
  const upstream = await startUpstream();
  const postern = await startPostern({
    upstream: upstream.url,
    ...(typeof options === 'function' ? options(upstream.url) : options),
  });
  // With a publicUrl, the URL for clients is not where Postern listens.
  const url = String(postern.logs().find(({ msg }) => msg === 'listening')?.local ?? postern.url);
  const alice = postern.token();
  const rig = {
    postern,
    upstream,
    url,
    alice,
    bob: postern.token({ sub: 'bob' }),
    at: (path: string) => new URL(url).origin + path,
    ops: (path: string) => send(postern.opsUrl + path),
    send: (more: SendOptions = {}) => send(url, { token: alice, ...more }),
    post: (body: unknown, more: SendOptions = {}) => post(url, body, { token: alice, ...more }),
    modern(method: string, params?: object, more: SendOptions = {}) {
      const { body, headers } = modern(method, params);
      return rig.post(body, { ...more, headers: { ...headers, ...more.headers } });
    },
    answerWith: (result: object, headers?: object) =>
      upstream.respondWith((_req, res, message) => sendResult(res, message, result, headers)),
    answerRaw: (headers: Json, body: string | Buffer, status = 200) =>
      upstream.respondWith((_req, res) => res.writeHead(status, headers).end(body)),
    /** Resolves to the upstream's side of the next request, unanswered. */
    holdNext: () =>
      new Promise<ServerResponse>((resolve) =>
        upstream.respondWith((_req, res) => {
          upstream.respondWith();
          resolve(res);
        }),
      ),
    /** Both ends of an event stream on which nothing but the headers has been sent. */
    async stream(more: SendOptions = {}) {
      const held = rig.holdNext();
      const opening = openStream(url, { token: alice, ...more });
      const server = await held;
      server.writeHead(200, SSE).flushHeaders();
      const client = await opening;
      onTestFinished(client.close);
      return { client, server };
    },
    /** Returns the answer, having checked that the upstream got nothing and that Postern still serves. */
    async refused<T>(attempt: () => Promise<T>) {
      const before = upstream.received.length;
      const answer = await attempt();
      expect(upstream.received).toHaveLength(before);
      const witness = request('ping', undefined, 'witness');
      expect((await rig.post(witness)).json).toHaveProperty('result');
      expect(upstream.received.slice(before).map(({ message }) => message?.id)).toEqual(['witness']);
      return answer;
    },
    /** The audit lines of the request that got this answer. */
    auditOf: ({ headers }: Json) =>
      eventually(() => {
        const lines = postern.audit().filter(({ requestId }) => requestId === headers['x-request-id']);
        expect(lines).not.toEqual([]);
        return lines;
      }),
    /** The series of one metric that have these labels. */
    async series(metric: string, labels: Record<string, string> = {}) {
      const wanted = Object.entries(labels).map(([name, value]) => new RegExp(`[{,]${name}="${escaped(value)}"`));
      const lines = (await postern.metrics()).split('\n').filter((line) => line.split(/[{ ]/, 1)[0] === metric);
      return lines.filter((line) => wanted.every((label) => label.test(line)));
    },
    async metric(metric: string, labels?: Record<string, string>) {
      return (await rig.series(metric, labels)).reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
    },
    /** The text of a POST from alice, for `connect`. */
    httpText(body: object, more = '') {
      const text = JSON.stringify(body);
      const head = `host: localhost\r\nauthorization: Bearer ${alice}\r\ncontent-type: application/json\r\n${more}`;
      return `POST /mcp HTTP/1.1\r\n${head}content-length: ${Buffer.byteLength(text)}\r\n\r\n${text}`;
    },
    /** A bare connection to Postern, for what an HTTP client will not send. */
    async connect() {
      const socket = connect(Number(new URL(url).port), '127.0.0.1');
      onTestFinished(() => void socket.destroy());
      let text = '';
      socket.on('error', () => socket.destroy());
      socket.on('data', (chunk) => {
        text += chunk;
      });
      await once(socket, 'connect');
      return { socket, text: () => text };
    },
    async stop() {
      await upstream.close();
      await postern.stop();
    },
  };
  return rig;
}

const escaped = (text: string) => text.replace(/[^\w]/g, '\\$&');

/** One rig for all the tests of a file or a `describe`. Each test starts with a fresh upstream record. */
export function sharedRig(options: Options = {}) {
  const rig = {} as Rig;
  beforeAll(async () => void Object.assign(rig, await startRig(options)));
  beforeEach(() => {
    rig.upstream.received.length = 0;
    rig.upstream.respondWith(defaultHandler);
  });
  afterAll(() => rig.stop?.());
  return rig;
}

/** A rig for the current test alone. */
export async function ownRig(options: Options = {}) {
  const rig = await startRig(options);
  onTestFinished(rig.stop);
  return rig;
}
