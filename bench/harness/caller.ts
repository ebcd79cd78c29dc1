import { Pool } from 'undici';
import { SMALL_RESULT } from '../servers/replies.js';
import type { Running } from './lab.js';
import { CONNECTIONS, type Turn } from './load.js';
import type { Call } from './workload.js';

const DEADLINE_MS = 20_000;

export type Check = (reply: string) => boolean;

export const isSmallResult: Check = (reply) => reply.endsWith(SMALL_RESULT);

/** Sends an exact number of calls, on connections that last from one turn to the next. */
export class Caller {
  answered = 0;
  readonly #pool: Pool;
  readonly #path: string;

  constructor(readonly target: Running) {
    const { origin, pathname } = new URL(target.url);
    this.#pool = new Pool(origin, { headersTimeout: DEADLINE_MS, bodyTimeout: DEADLINE_MS, keepAliveTimeout: 60_000 });
    this.#path = pathname;
  }

  /** Gives the milliseconds until the reply's last byte. Throws unless the reply passes the check. */
  async send(call: Call, check = isSmallResult): Promise<number> {
    const start = performance.now();
    const { statusCode, body } = await this.#pool.request({ ...call, path: this.#path });
    const reply = await body.text();
    const elapsed = performance.now() - start;
    if (statusCode !== 200 || !check(reply)) {
      throw new Error(`${this.target.name} gave a wrong reply: HTTP ${statusCode} ${reply.slice(0, 300)}`);
    }
    this.answered++;
    return elapsed;
  }

  /** Sends each call once. */
  async turn(calls: readonly Call[], check = isSmallResult, atOnce = CONNECTIONS): Promise<Turn> {
    const cpuBefore = this.target.usage().cpuSeconds;
    const start = performance.now();
    const queue = calls.values();
    await Promise.all(
      Array.from({ length: atOnce }, async () => {
        for (const call of queue) await this.send(call, check);
      }),
    );
    const seconds = (performance.now() - start) / 1000;
    const cpuSeconds = this.target.usage().cpuSeconds - cpuBefore;
    return { sent: calls.length, answered: calls.length, seconds, cpuSeconds };
  }
}

/** Runs every way once a round, starting with a different one each time. Gives each way's results after the warm-up. */
export async function takeTurns<Name extends string, Result>(
  ways: Record<Name, (round: number) => Promise<Result>>,
  warmUpRounds: number,
  rounds: number,
): Promise<Record<Name, Result[]>> {
  const names = Object.keys(ways) as Name[];
  const results = Object.fromEntries(names.map((name) => [name, [] as Result[]])) as Record<Name, Result[]>;
  for (let round = 0; round < warmUpRounds + rounds; round++) {
    const first = round % names.length;
    for (const name of [...names.slice(first), ...names.slice(0, first)]) {
      const result = await ways[name](round);
      if (round >= warmUpRounds) results[name].push(result);
    }
  }
  return results;
}

const TURNS_PER_ROUND = 10;
const WARM_UP_ROUNDS = 3;

/**
 * For telling near equals apart. The callers take turns of about a tenth of a second, which is shorter than the swings
 * in a shared machine's speed. A round is the sum of ten, so that it holds its share of garbage collections.
 */
export async function alternate(
  ways: readonly { readonly caller: Caller; readonly calls: readonly Call[] }[],
  rounds: number,
): Promise<Turn[][]> {
  const byPlace = Object.fromEntries(ways.map(({ caller, calls }, at) => [at, () => caller.turn(calls)]));
  const turns = await takeTurns(byPlace, WARM_UP_ROUNDS * TURNS_PER_ROUND, rounds * TURNS_PER_ROUND);
  return Object.values(turns).map((all) =>
    Array.from({ length: rounds }, (_, round) => {
      const own = all.slice(round * TURNS_PER_ROUND, (round + 1) * TURNS_PER_ROUND);
      const sum = (key: keyof Turn): number => own.reduce((total, turn) => total + turn[key], 0);
      return { sent: sum('sent'), answered: sum('answered'), seconds: sum('seconds'), cpuSeconds: sum('cpuSeconds') };
    }),
  );
}
