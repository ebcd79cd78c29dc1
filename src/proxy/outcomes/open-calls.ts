import { MAX_TOKEN_BYTES } from './answer-scanner.js';

const MAX_PER_SESSION = 1024;
const MAX_CALLS = 20_000;

export type Outcome = 'ok' | 'tool_error' | 'rpc_error' | 'upstream_error' | 'cancelled';

/** How a call ended. */
export interface Ending {
  readonly outcome: Outcome;
  /** With `rpc_error`. */
  readonly code?: number | undefined;
  /** With `upstream_error` and `cancelled`. It comes from a fixed set of words, or is an HTTP status. */
  readonly cause?: string;
}

export type OnEnd = (ending: Ending, ms: number, bytes: number) => void;

/** The same for 1 and "1", which some servers confuse. */
function keyOf(id: unknown): string | undefined {
  const key = typeof id === 'string' || typeof id === 'number' ? String(id) : undefined;
  return key !== undefined && key.length <= MAX_TOKEN_BYTES ? key : undefined;
}

/** A forwarded request that has no outcome yet. It may outlive its own HTTP response, and keeps nothing of that. */
export class OpenCall {
  readonly key: string | undefined;
  /** Of the reply so far. */
  bytes = 0;
  /** Undefined once it has ended. */
  #listeners: OnEnd[] | undefined;
  readonly #startedAt = performance.now();

  constructor(id: unknown, listeners: OnEnd[]) {
    this.key = keyOf(id);
    this.#listeners = listeners;
  }

  get hasEnded(): boolean {
    return this.#listeners === undefined;
  }

  onEnd(listener: OnEnd): void {
    this.#listeners?.push(listener);
  }

  /** Only the first ending counts. */
  end(ending: Ending, moreBytes = 0): void {
    const listeners = this.#listeners ?? [];
    this.#listeners = undefined;
    const ms = performance.now() - this.#startedAt;
    for (const listener of listeners) listener(ending, ms, this.bytes + moreBytes);
  }
}

/** An upstream's `Mcp-Session-Id`, or what reads the stream of an HTTP+SSE session. */
export type SessionKey = string | object;

/** One server's open calls by session, for the answers and cancellations that come on another request than the call's. */
export class SessionCalls {
  readonly #sessions = new Map<SessionKey, Set<OpenCall>>();
  #size = 0;

  /** Past the bounds, the oldest call of this session is given up, so that no caller can push out another's. */
  add(session: SessionKey, call: OpenCall): void {
    if (call.hasEnded) return;
    const calls = this.#sessions.get(session) ?? new Set();
    this.#sessions.set(session, calls.add(call));
    this.#size++;
    call.onEnd(() => {
      this.#size--;
      calls.delete(call);
      if (calls.size === 0) this.#sessions.delete(session);
    });
    if (calls.size > MAX_PER_SESSION || this.#size > MAX_CALLS) {
      const [oldest] = calls;
      oldest?.end({ outcome: 'cancelled', cause: 'untracked' });
    }
  }

  /** The oldest call with this JSON-RPC id. */
  find(session: SessionKey, id: unknown): OpenCall | undefined {
    const key = keyOf(id);
    if (key !== undefined) for (const call of this.#sessions.get(session) ?? []) if (call.key === key) return call;
    return undefined;
  }

  endSession(session: SessionKey, ending: Ending): void {
    for (const call of this.#sessions.get(session) ?? []) call.end(ending);
  }

  endAll(ending: Ending): void {
    for (const session of this.#sessions.keys()) this.endSession(session, ending);
  }
}
