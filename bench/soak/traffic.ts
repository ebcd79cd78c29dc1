import { setTimeout as sleep } from 'node:timers/promises';
import { agent, type Exchange, type Plan, perform } from './client.js';
import { TOOLS, type Token } from './oracle.js';
import { banned, changing, everyone, issue, steady, strangers } from './people.js';
import type { Random } from './random.js';
import { performOverSse } from './sse-client.js';

export const DEFAULT_RATE = 200;
/** Requests to the stdio and HTTP+SSE servers come on top of the rate, this many each for every hundred. */
const OTHER_TRANSPORTS_PERCENT = 10;
/** Each user who gets in costs a process on each replica. One of each kind of change is among them. */
const STDIO_CALLERS = [...steady.slice(0, 2), ...changing.slice(0, 3), ...strangers.slice(0, 1), ...banned.slice(0, 1)];
const STEP_MS = 20;
const STREAMS = 30;
const MAX_IN_FLIGHT = 1000;

/** A paced mix of requests and GET streams, spread over the replicas. */
export class Traffic {
  readonly exchanges: Exchange[] = [];
  readonly #running = new Set<Promise<void>>();
  readonly #sessions = new Map<string, Plan['session']>();
  /** Tokens that live for seconds, and are used until well after they expire. */
  readonly #brief: Token[] = [];
  #serial = 0;
  #streams = 0;
  /** Requests that are due, which a low rate leaves as a fraction. */
  #due = 0;

  constructor(
    private readonly urls: readonly string[],
    private readonly random: Random,
    private readonly perSecond: number,
  ) {}

  async run(until: number): Promise<void> {
    // A step that comes late is not made up for, so a busy machine gets less load and no bursts.
    for (let next = Date.now(); next < until; next = Math.max(next + STEP_MS, Date.now())) {
      await sleep(next - Date.now());
      if (this.#running.size >= MAX_IN_FLIGHT) continue;
      for (this.#due += (this.perSecond * STEP_MS) / 1000; this.#due >= 1; this.#due--) {
        this.#start(this.#request());
        if (this.random.percent(OTHER_TRANSPORTS_PERCENT)) this.#start(this.#requestOver('stdio'));
        if (this.random.percent(OTHER_TRANSPORTS_PERCENT)) this.#start(this.#requestOver('sse'));
      }
      if (this.#streams < STREAMS && this.random.percent(20)) this.#start(this.#stream(until));
    }
    await Promise.all(this.#running);
    agent.destroy();
  }

  #start(plan: Plan): void {
    if (plan.method === 'GET') this.#streams++;
    const running = (plan.transport === 'sse' ? performOverSse(plan) : perform(plan)).then((exchange) => {
      const { method, newSession, token } = exchange;
      if (method === 'GET') this.#streams--;
      if (newSession) this.#sessions.set(token.user.id, { id: newSession, owner: token.user.id });
      this.exchanges.push(exchange);
      this.#running.delete(running);
    });
    this.#running.add(running);
  }

  #token(): Token {
    const { random } = this;
    if (random.percent(3)) {
      const fresh = issue(random.pick(steady).user, 3);
      if (this.#brief.push(fresh) > 30) this.#brief.shift();
      return fresh;
    }
    return random.pick(this.#brief.length > 0 && random.percent(10) ? this.#brief : everyone);
  }

  #request(): Plan {
    const { random } = this;
    const token = this.#token();
    const method = random.percent(80) ? 'tools/call' : random.percent(80) ? 'tools/list' : 'initialize';
    const manner = random.percent(94) ? 'plain' : random.pick(['slow', 'abort upload', 'abort reply'] as const);
    const owner = random.percent(5) ? random.pick(steady).user : token.user;
    return {
      transport: 'http',
      serial: this.#serial++,
      url: random.pick(this.urls),
      token,
      method,
      tool: method === 'tools/call' ? random.pick(random.percent(40) ? ['read'] : TOOLS) : undefined,
      session: method !== 'initialize' && random.percent(50) ? this.#sessions.get(owner.id) : undefined,
      events: manner === 'abort reply' || random.percent(30),
      manner,
      ms: { plain: 0, slow: 200 + random.below(3000), 'abort upload': 200, 'abort reply': random.below(40) }[manner],
    };
  }

  #requestOver(transport: 'stdio' | 'sse'): Plan {
    const plan = this.#request();
    const url = new URL(`/${transport}`, plan.url).href;
    const method = plan.method === 'initialize' ? 'tools/list' : plan.method;
    const common = { ...plan, transport, url, method, session: undefined } as const;
    if (transport === 'sse') return { ...common, manner: 'plain', ms: 0 };
    return { ...common, token: this.random.pick(STDIO_CALLERS) };
  }

  #stream(until: number): Plan {
    const { random } = this;
    const token = random.percent(30) ? random.pick(changing) : this.#token();
    return {
      transport: 'http',
      serial: this.#serial++,
      url: random.pick(this.urls),
      token,
      method: 'GET',
      session: this.#sessions.get(token.user.id),
      events: true,
      manner: 'plain',
      ms: Math.min(1000 + random.below(15_000), until - Date.now()),
    };
  }
}
