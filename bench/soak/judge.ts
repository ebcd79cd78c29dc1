import { createReadStream } from 'node:fs';
import { createInterface } from 'node:readline';
import { type Exchange, traceIdOf } from './client.js';
import { all, type Oracle, RECOVERY_MS, TOOLS, type Verdict, WINDOW_MS } from './oracle.js';
import type { Rig } from './rig.js';
import type { Tally } from './tally.js';

const foreign = ({ session, token }: Exchange): boolean => session !== undefined && session.owner !== token.user.id;
const time = (ms: number): string => new Date(ms).toISOString().slice(11, 23);

function describe({ serial, transport, token, method, tool = '', manner, began, ended, outcome }: Exchange): string {
  return `#${serial} ${transport} ${token.user.id} ${method} ${tool} (${manner}) at ${time(began)} for ${ended - began} ms: ${outcome}`;
}

/** Up to `mayBeCut` lines need not be whole. */
async function* linesOf(file: string, mayBeCut = 0) {
  let cut = 0;
  for await (const line of createInterface({ input: createReadStream(file) })) {
    try {
      yield JSON.parse(line);
    } catch {
      if (++cut > mayBeCut) throw new Error(`a line of ${file} is not JSON: ${line}`);
    }
  }
}

/** Holds what the clients got, what the upstream saw and what was audited against the oracle. */
export class Judge {
  constructor(
    private readonly oracle: Oracle,
    private readonly tally: Tally,
  ) {}

  async run(exchanges: readonly Exchange[], rig: Rig): Promise<void> {
    const forwarded = await this.#upstream(exchanges, rig);
    for (const exchange of exchanges) {
      this.#count(exchange);
      this.#answer(exchange, forwarded.has(exchange.serial));
      this.#list(exchange);
      this.#stream(exchange);
    }
    for (const { of, until } of this.oracle.outages) {
      const served = ({ began, outcome }: Exchange): boolean =>
        outcome === 'result' && began > until && began < until + 2 * RECOVERY_MS;
      const recovered = new Set(exchanges.filter(served).map(({ url }) => new URL(url).origin));
      if (recovered.size === rig.replicas.length) this.tally.count('recoveries');
      else this.tally.fail('no recovery', `after ${of} came back at ${time(until)}`);
    }
  }

  /** A credential counts from a request's first byte, and everything else from its last. */
  #verdict(exchange: Exchange, to: number): Verdict {
    const { token, tool, began, sent } = exchange;
    const own = !foreign(exchange);
    return all(
      { may: own && began < token.expires, must: own && to < token.expires },
      this.oracle.admits(token, sent, to),
      { may: true, must: this.oracle.admits(token, began, to).must },
      ...(tool ? [this.oracle.tool(token.user, tool, sent, to)] : []),
    );
  }

  async #upstream(exchanges: readonly Exchange[], rig: Rig): Promise<Set<number>> {
    const bySerial = new Map(exchanges.map((exchange) => [exchange.serial, exchange]));
    const fullDisks = this.oracle.outages.filter(({ of }) => of === 'disk').length;
    const audited = new Map<string, string>();
    for (const { auditFile } of rig.replicas) {
      for await (const { decision, requestId, traceId, user, method, name } of linesOf(auditFile, fullDisks)) {
        if (decision === 'allow') audited.set(traceId ?? requestId, `${user} ${method} ${name ?? ''}`);
      }
    }
    const forwarded = new Set<number>();
    for await (const seen of linesOf(rig.seenFile)) {
      this.tally.count('seen by the upstream');
      const exchange = bySerial.get(seen.serial);
      // A child is not told who calls.
      const isStdio = exchange?.transport === 'stdio';
      const what = `${isStdio ? exchange.token.user.id : seen.user} ${seen.method} ${seen.tool ?? ''}`;
      if (audited.get(isStdio ? traceIdOf(seen.serial) : seen.requestId) === what)
        this.tally.count('of those, audited');
      else this.tally.fail('no audit line', JSON.stringify(seen));
      if (!exchange || what !== `${exchange.token.user.id} ${exchange.method} ${exchange.tool ?? ''}`) {
        this.tally.fail('wrong allow', `nobody sent ${JSON.stringify(seen)}`);
      } else if (exchange.manner === 'abort upload' || !this.#verdict(exchange, seen.at).may) {
        this.tally.fail('wrong allow', describe(exchange));
      } else if (forwarded.has(seen.serial) && seen.method !== 'GET') {
        this.tally.fail('forwarded twice', describe(exchange));
      }
      forwarded.add(seen.serial);
    }
    return forwarded;
  }

  #answer(exchange: Exchange, forwarded: boolean): void {
    const { outcome, token, began, ended } = exchange;
    if (outcome === 'aborted' || outcome === 'session ended') return;
    const served = outcome === 'result' || outcome === 'stream';
    if (served && !forwarded) this.tally.fail('result from nowhere', describe(exchange));
    if (outcome.startsWith('unanswered')) {
      const lostAccess = forwarded && !outcome.endsWith('deadline') && !this.oracle.admits(token, began, ended).must;
      const path = `${exchange.newConnection ? 'new' : 'reused'} connection, ${forwarded ? '' : 'not '}forwarded`;
      if (lostAccess) this.tally.count('calls cut on losing access');
      else this.tally.fail('unanswered', `${describe(exchange)} (${path})`);
      return;
    }
    const { may, must } = this.#verdict(exchange, ended);
    const unavailable = outcome === 'error 502' || outcome === 'error 503';
    if (unavailable && !this.oracle.calm(began, ended)) this.tally.count(`${outcome.slice(6)} in an outage`);
    else if (unavailable || (must && !served)) this.tally.fail('wrong denial', describe(exchange));
    else if (!may && !served) this.tally.count(`refused: ${this.#cause(exchange)}`);
    else if (may && !must && outcome !== 'stream') this.tally.count('within a window');
  }

  #cause(exchange: Exchange): string {
    const { token, began, sent, ended } = exchange;
    if (began >= token.expires) return 'expired';
    return this.oracle.barred(token, sent, ended) ?? (foreign(exchange) ? 'foreign session' : 'policy');
  }

  #list(exchange: Exchange): void {
    const { listed, token, began, sent, ended, method, outcome } = exchange;
    if (!listed && !(method === 'tools/list' && outcome === 'result')) return;
    this.tally.count('lists');
    const admitted = this.oracle.admits(token, began, ended).must;
    for (const name of TOOLS) {
      const { may, must } = this.oracle.tool(token.user, name, sent, ended);
      const shown = listed?.includes(name);
      if (shown && !may) this.tally.fail('wrong allow in a list', `${name} in ${describe(exchange)}`);
      if (!shown && must && admitted) this.tally.fail('wrong denial', `no ${name} in ${describe(exchange)}`);
    }
  }

  #stream(exchange: Exchange): void {
    const { ticks = [], token, began, ended, cut, outcome } = exchange;
    const late = ticks.find((at) => at > token.expires + WINDOW_MS || !this.oracle.admits(token, at, at).may);
    if (late) this.tally.fail('wrong allow on a stream', `event of ${time(late)} on ${describe(exchange)}`);
    if (!cut && outcome !== 'session ended') return;
    // A timer may fire a little early by the wall clock.
    if (ended + 50 >= token.expires) this.tally.count('streams ended by expiry');
    else if (!this.oracle.admits(token, began, ended).must) this.tally.count('streams ended by lost access');
    else if (!this.oracle.calm(ended, ended)) this.tally.count('streams ended by an outage');
    else this.tally.fail('wrong denial', `cut ${describe(exchange)}`);
  }

  #count({ transport, outcome, manner, events, session, method }: Exchange): void {
    this.tally.count('requests');
    if (outcome === 'stream') this.tally.count('GET streams');
    if (outcome === 'aborted') this.tally.count(manner === 'abort upload' ? 'aborted uploads' : 'aborted replies');
    if (outcome !== 'result') return;
    if (transport === 'http') this.tally.count(events ? 'SSE results' : 'JSON results');
    else this.tally.count(transport === 'sse' ? 'HTTP+SSE results' : 'stdio results');
    if (manner === 'slow') this.tally.count('slow uploads served');
    if (session) this.tally.count('results in a session');
    if (method === 'initialize') this.tally.count('sessions begun');
  }
}
