import { setTimeout as sleep } from 'node:timers/promises';

/** The console's Approvals page, as one person's browser uses it. */
export class Inbox {
  readonly #origin: string;
  readonly #cookie: string;

  constructor(url: string, setCookie: string) {
    this.#origin = new URL(url).origin;
    this.#cookie = setCookie.replace(/;.*/, '');
  }

  /** Waits for a request that is not answered yet, and returns its id. Undefined: `call` ended without one. */
  async requestOf(call: Promise<unknown>): Promise<string | undefined> {
    let hasEnded = false;
    const end = (): void => {
      hasEnded = true;
    };
    call.then(end, end);
    while (!hasEnded) {
      const { approvals } = (await this.#send('')) as { approvals: { id: string; status: string }[] };
      const pending = approvals.find(({ status }) => status === 'pending');
      if (pending) return pending.id;
      await sleep(50);
    }
    return undefined;
  }

  async approve(id: string): Promise<void> {
    await this.#send(`/${id}`, { decision: 'approve' });
  }

  async #send(path: string, body?: object): Promise<unknown> {
    const response = await fetch(`${this.#origin}/admin/approvals${path}`, {
      headers: { cookie: this.#cookie, origin: this.#origin, 'content-type': 'application/json' },
      ...(body && { method: 'POST', body: JSON.stringify(body) }),
    });
    if (!response.ok) throw new Error(`The inbox answered ${response.status}: ${await response.text()}`);
    return response.json();
  }
}
