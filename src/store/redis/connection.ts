import { allowanceMs, within } from '../deadline.js';
import { StoreUnavailable } from '../store.js';
import type { Client, Dialer } from './client.js';

const FIRST_RETRY_MS = 50;
const LAST_RETRY_MS = 500;
const MAX_CALLS = 20_000;
/** Redis errors that do not call for a new connection. */
const PASSING = /^(OOM|BUSY|MISCONF|NOPERM|NOREPLICAS|WRONGTYPE|LOADING|ERR) /;
const CLOSED = /connection (?:is|was) closed|None of startup nodes|All sentinels are unreachable/i;

function causeOf(error: unknown): string {
  const { message, code, lastNodeError } = error as NodeJS.ErrnoException & { lastNodeError?: Error };
  if (lastNodeError) return causeOf(lastNodeError);
  // Redis echoes the arguments of a command that it does not know, AUTH's among them.
  return (message || code || 'unknown error').replace(/,? with args beginning.*| script: \w+, on @.*/s, '');
}

/**
 * One connection at a time. After a timeout or an unexpected error, the client and its pending commands are dropped and
 * a new client connects.
 */
export class Connection {
  readonly #dialer: Dialer;
  readonly #prepare: (client: Client) => Promise<unknown>;
  #client: Client | undefined;
  #ready = false;
  #firstDial: Promise<void> | undefined;
  #cause = 'still connecting';
  #diagnosis: string | undefined;
  #nodeFault: string | undefined;
  #retry: NodeJS.Timeout | undefined;
  #retryMs = FIRST_RETRY_MS;
  #closed = false;
  #calls = 0;
  #longCalls = 0;

  constructor(dialer: Dialer, prepare: (client: Client) => Promise<unknown>) {
    this.#dialer = dialer;
    this.#prepare = prepare;
    this.#firstDial = this.#dial().then(() => {
      this.#firstDial = undefined;
    });
  }

  async call<T>(send: (client: Client) => Promise<T>, ms = allowanceMs()): Promise<T> {
    let left = ms;
    if (this.#firstDial) {
      const startedAt = performance.now();
      await within(allowanceMs() / 2, this.#firstDial, () => undefined);
      left -= Math.floor(performance.now() - startedAt);
    }
    const client = this.#client;
    if (!client || !this.#ready) throw this.#unavailable(this.#cause);
    if (this.#calls >= MAX_CALLS) throw this.#unavailable('too many calls are waiting');
    const long = ms > 2 * allowanceMs() ? 1 : 0;
    this.#calls++;
    this.#longCalls += long;
    try {
      const reply = await within(Math.max(left, 1), send(client), () => {
        throw new Error(`no answer within ${ms} ms`);
      });
      this.#retryMs = FIRST_RETRY_MS;
      return reply;
    } catch (error) {
      const cause = (CLOSED.test(causeOf(error)) && this.#nodeFault) || causeOf(error);
      // A call that merely waited behind a large commit must not cut that commit off.
      if (!PASSING.test(cause) && this.#longCalls === long) this.#drop(client, cause);
      throw this.#unavailable(cause);
    } finally {
      this.#calls--;
      this.#longCalls -= long;
    }
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#retry);
    if (this.#client) this.#drop(this.#client, 'the store is closed');
  }

  #unavailable(cause: string): StoreUnavailable {
    return new StoreUnavailable(`${this.#dialer.name} is unavailable: ${cause}`);
  }

  async #dial(): Promise<void> {
    const client = this.#dialer.create();
    this.#client = client;
    // A cluster reports the failures of its nodes apart, and then only that it has closed.
    this.#nodeFault = undefined;
    client.on('node error', (error: unknown) => {
      if (!CLOSED.test(causeOf(error)) && this.#client === client) this.#nodeFault = causeOf(error);
    });
    const fail = (cause: string): void => {
      if (this.#client !== client) return;
      const isVague = CLOSED.test(cause);
      if (isVague && !this.#ready && this.#nodeFault === undefined) void this.#diagnose();
      this.#drop(client, (isVague && (this.#nodeFault ?? this.#diagnosis)) || cause);
    };
    client.on('error', (error: unknown) => fail(causeOf(error)));
    client.on('end', () => fail('the connection was closed'));
    try {
      const connected = client
        .connect()
        .then(() => (this.#client === client ? this.#prepare(client) : client.disconnect()));
      await within(this.#dialer.timeoutMs, connected, () => {
        throw new Error(`no answer within ${this.#dialer.timeoutMs} ms`);
      });
      if (this.#client !== client) return;
      this.#ready = true;
      this.#diagnosis = undefined;
    } catch (error) {
      fail(causeOf(error));
    }
  }

  async #diagnose(): Promise<void> {
    this.#diagnosis = await this.#dialer.diagnose?.();
  }

  #drop(client: Client, cause: string): void {
    if (this.#client !== client) return;
    this.#client = undefined;
    this.#ready = false;
    this.#cause = cause;
    client.disconnect();
    if (this.#closed) return;
    this.#retry = setTimeout(() => void this.#dial(), this.#retryMs * (0.75 + Math.random() / 2));
    this.#retryMs = Math.min(2 * this.#retryMs, LAST_RETRY_MS);
  }
}
