import { Agent, type IncomingMessage, request } from 'node:http';
import { text } from 'node:stream/consumers';
import type { Call } from './workload.js';

const ANSWER_MS = 10_000;
let nextId = 1;

/** One caller's connections to Postern, on any transport. Replies are left unread unless a method says otherwise. */
export class FloodClient {
  readonly #agent = new Agent({ keepAlive: true });

  constructor(
    private readonly origin: string,
    private readonly call: Call,
  ) {}

  send(path: string, message?: object, more: object = {}): Promise<IncomingMessage> {
    const options = {
      agent: this.#agent,
      method: message ? 'POST' : 'GET',
      headers: { ...this.call.headers, ...more },
    };
    return new Promise((resolve, reject) => {
      request(new URL(path, this.origin), options, (response) => resolve(response.on('error', () => {})))
        .on('error', reject)
        .end(message && JSON.stringify({ jsonrpc: '2.0', id: nextId++, ...message }));
    });
  }

  /** The header of a new session. */
  async session(path: string): Promise<object> {
    const params = { protocolVersion: '2025-11-25', capabilities: {}, clientInfo: { name: 'bench', version: '1' } };
    const response = await this.send(path, { method: 'initialize', params });
    const body = await text(response);
    const id = response.headers['mcp-session-id'];
    if (id === undefined) throw new Error(`no session at ${path}: ${body}`);
    return { 'mcp-session-id': id };
  }

  async endSession(path: string, session: object): Promise<void> {
    await fetch(new URL(path, this.origin), { method: 'DELETE', headers: { ...this.call.headers, ...session } });
  }

  /** Sends a message on a new HTTP+SSE stream, and gives what then comes on the stream. */
  async overSse(path: string, message: object): Promise<string> {
    const stream = await this.send(path);
    const chunks = stream.setEncoding('utf8')[Symbol.asyncIterator]();
    const event = async (): Promise<string> => {
      let read = '';
      while (!/data:.*\n\n/.test(read)) {
        const { done, value } = await chunks.next();
        if (done) break;
        read += value;
      }
      return read;
    };
    const opening = await event();
    const endpoint = /data: ?(\/.*)/.exec(opening)?.[1];
    if (endpoint === undefined) return opening;
    (await this.send(endpoint, message)).resume();
    return event().finally(() => stream.destroy());
  }

  close(): void {
    this.#agent.destroy();
  }
}

export async function isResult(answer: Promise<IncomingMessage | string>): Promise<boolean> {
  const body = answer.then((reply) => (typeof reply === 'string' ? reply : text(reply))).catch(() => '');
  const late = new Promise<string>((resolve) => setTimeout(resolve, ANSWER_MS, '').unref());
  return (await Promise.race([body, late])).includes('"result":');
}
