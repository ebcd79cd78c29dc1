import { setTimeout as sleep } from 'node:timers/promises';
import type { StoreConfig } from '../../config/schema/store.js';
import type { Log } from '../../telemetry/log.js';
import {
  type Backend,
  type Creating,
  DataLost,
  digest,
  NeedsOperator,
  type News,
  newerFormat,
  noStore,
  randomId,
} from '../backend.js';
import { allowanceMs } from '../deadline.js';
import { type Cell, type Exhausted, type Quota, type Range, type Snapshot, TABLES, type Table } from '../store.js';
import { batchesOf } from './batches.js';
import { type Dialer, dialerFor } from './client.js';
import { Connection } from './connection.js';
import { SCRIPTS, type Script } from './scripts.js';
import { setupWarnings } from './setup-warnings.js';

const COMMAND_WAIT_MS = 3000;
const HEARTBEAT_MS = 5000;
const EXPORT_PAGE = 5000;
const DUMP_MS = 120_000;

type Reply<T> =
  ['ok', lineage: string, result: T] | ['format', found: string] | ['empty' | 'other' | 'marked'] | ['absent'];
type Dump = [lineages: string, mark: string, tables: string[][]];

/** Callers cannot grow these without bound, and operators need them to deal with whoever filled Redis. */
const ESSENTIAL_TABLES: readonly Table[] = ['revocations', 'policies', 'settings'];

/** Taking access away must work on a full Redis: revoking, pushing a policy, and removing more than is added. */
function isEssential(write: readonly Cell[]): boolean {
  const removed = write.filter(({ value }) => value === undefined).length;
  return removed > write.length - removed || write.every(({ table }) => ESSENTIAL_TABLES.includes(table));
}

export class RedisBackend implements Backend {
  readonly pollMs = 250;
  readonly #dialer: Dialer;
  readonly #connection: Connection;
  readonly #log: Log;
  readonly #creating: Creating;
  readonly #place: string;
  /** One hash tag puts every key in one slot, so that a script may touch them all in a cluster. */
  readonly #tag: string;
  readonly #warned = new Set<string>();
  #subscriber: Connection | undefined;
  #heartbeat: NodeJS.Timeout | undefined;
  #lineage = '';
  #setupChecked = false;
  #nudge: (() => void) | undefined;

  constructor(config: StoreConfig, log: Log, creating: Creating = {}) {
    this.#dialer = dialerFor(config);
    this.#log = log;
    this.#creating = creating;
    this.#place = `with the prefix "${config.prefix}" in ${this.#dialer.name}`;
    this.#tag = `{${config.prefix}}:`;
    this.#connection = new Connection(this.#dialer, async () => {
      this.#setupChecked = false;
      setImmediate(() => this.#nudge?.());
    });
  }

  /** Waits a few seconds for a usable store. If there is none, it closes and throws the cause. */
  async reach(): Promise<void> {
    const giveUpAt = performance.now() + Math.max(COMMAND_WAIT_MS, this.#dialer.timeoutMs) + 200;
    for (;;) {
      try {
        await this.since(undefined);
        return;
      } catch (error) {
        // An import may follow. Anything else meets the same error.
        if (error instanceof DataLost) return;
        if (error instanceof NeedsOperator || performance.now() > giveUpAt) {
          await this.close();
          throw error;
        }
        await sleep(50);
      }
    }
  }

  async get(table: Table, keys: readonly string[]): Promise<(string | undefined)[]> {
    const values = await this.#run<(string | null)[]>(SCRIPTS.get, [table], keys, allowanceMs(keys.length));
    return values.map((value) => value ?? undefined);
  }

  range(table: Table, { prefix = '', after, limit }: Range): Promise<[string, string][]> {
    const from =
      after !== undefined && Buffer.from(after).compare(Buffer.from(prefix)) >= 0 ? `(${after}` : `[${prefix}`;
    const most = Math.min(Math.floor(limit), 2 ** 31);
    const ms = allowanceMs(Math.min(most, EXPORT_PAGE));
    return this.#run(SCRIPTS.range, [table, `${table}:order`], [from, prefix, String(most)], ms);
  }

  commit(expect: readonly Cell[], write: readonly Cell[], changes: string): Promise<boolean> {
    const expected = JSON.stringify(
      expect.map(({ table, key, value }) => [TABLES.indexOf(table), key, value ?? false]),
    );
    const script = isEssential(write) ? SCRIPTS.commitEvenIfFull : SCRIPTS.commit;
    return this.#write(script, [changes, expected], write, expect.length);
  }

  restore({ lineages, cells }: Snapshot, replace: boolean): Promise<boolean> {
    return this.#write(SCRIPTS.restore, [replace ? 'replace' : '', lineages.join(' ')], cells, 100_000);
  }

  async remember(key: string, value: string, ttlMs: number): Promise<void> {
    await this.#run(SCRIPTS.remember, [`remembered:${key}`], [value, String(ttlMs)]);
  }

  async recall(keys: readonly string[]): Promise<(string | undefined)[]> {
    const names = keys.map((key) => `remembered:${key}`);
    return (await this.#run<(string | null)[]>(SCRIPTS.recall, names, [])).map((value) => value ?? undefined);
  }

  async take(quotas: readonly Quota[]): Promise<Exhausted | undefined> {
    const [index, retryAfterMs = 0] = await this.#run<number[]>(
      SCRIPTS.take,
      quotas.map(({ key }) => `quota:${digest(key)}`),
      quotas.flatMap(({ limit, windowMs }) => [String(limit), String(Math.max(1, Math.ceil(windowMs)))]),
    );
    return index === undefined ? undefined : { index, retryAfterMs };
  }

  /** Pages keep Redis responsive. Only if a commit gets between them is everything read in one step. */
  async snapshot(): Promise<Snapshot> {
    const [lineages, mark] = await this.#run<Dump>(SCRIPTS.dump, [], []);
    const cells: Cell[] = [];
    for (const table of TABLES) {
      let rows: [string, string][] = [];
      do {
        const after = rows.at(-1)?.[0];
        rows = await this.range(table, { limit: EXPORT_PAGE, ...(after !== undefined && { after }) });
        for (const [key, value] of rows) cells.push({ table, key, value });
      } while (rows.length === EXPORT_PAGE);
    }
    if ((await this.since(undefined)).head.mark === mark) return { lineages: lineages.split(' '), cells };
    cells.length = 0;
    const [latest, , tables] = await this.#run<Dump>(SCRIPTS.dump, TABLES, [], DUMP_MS);
    for (const [index, table] of TABLES.entries()) {
      const flat = tables[index] ?? [];
      for (let at = 0; at < flat.length; at += 2) cells.push({ table, key: flat[at] as string, value: flat[at + 1] });
    }
    return { lineages: latest.split(' '), cells };
  }

  async since(known: number | undefined): Promise<News> {
    const [sequence, mark, entries, server] = await this.#run<[string, string, string[], string]>(
      SCRIPTS.since,
      ['log'],
      [String(known ?? '')],
    );
    if (this.#nudge && !this.#setupChecked) void this.#checkSetup();
    return { head: { sequence: Number(sequence), mark }, entries, server };
  }

  watch(nudge: () => void): void {
    this.#nudge = nudge;
    const subscriber = new Connection(this.#dialer, async (client) => {
      client.on('message', nudge);
      await client.subscribe(`${this.#tag}changed`);
      nudge();
    });
    // A subscriber sends no commands, so it would not otherwise notice that the server has gone.
    const ping = (): void => void subscriber.call((client) => client.ping()).catch(() => undefined);
    this.#heartbeat = setInterval(ping, HEARTBEAT_MS).unref();
    this.#subscriber = subscriber;
  }

  async close(): Promise<void> {
    clearInterval(this.#heartbeat);
    this.#subscriber?.close();
    this.#connection.close();
  }

  async #checkSetup(): Promise<void> {
    this.#setupChecked = true;
    const warnings = await this.#run<string>(SCRIPTS.info, [], []).then(setupWarnings, () => [
      'Could not read INFO from Redis, so its persistence and eviction policy are unchecked',
    ]);
    for (const warning of warnings) {
      if (!this.#warned.has(warning)) this.#log.warn(warning);
      this.#warned.add(warning);
    }
  }

  async #write(script: Script, args: readonly string[], cells: readonly Cell[], moreCells: number): Promise<boolean> {
    const keys = ['log', ...TABLES.flatMap((table) => [table, `${table}:order`])];
    const all = [`${this.#tag}changed`, randomId(), ...args].concat(batchesOf(cells));
    const kilobytes = all.reduce((sum, text) => sum + text.length, 0) / 1000;
    return (await this.#run(script, keys, all, allowanceMs(cells.length + moreCells + kilobytes))) === 1;
  }

  async #run<T>(script: Script, keys: readonly string[], args: readonly string[], ms?: number): Promise<T> {
    const known = this.#lineage;
    const names = ['head', ...keys].map((key) => this.#tag + key);
    const proposed = known || this.#creating.mustExist ? '' : randomId();
    const all = names.concat(known, proposed, args);
    const reply = (await this.#connection.call(
      (client) =>
        client.evalsha(script.sha, names.length, all).catch((error: Error) => {
          // NOSCRIPT means that the script did not run, so sending it again cannot apply it twice.
          if (!error.message.startsWith('NOSCRIPT')) throw error;
          return client.eval(script.lua, names.length, all);
        }),
      ms,
    )) as Reply<T>;
    if (reply[0] === 'format') throw newerFormat(reply[1]);
    if (reply[0] === 'absent') throw noStore(this.#place);
    if (reply[0] !== 'ok') throw new DataLost(reply[0]);
    if (reply[1] === proposed) this.#creating.onCreated?.(this.#place);
    if (this.#lineage === known) this.#lineage = reply[1];
    else if (known === '' && this.#lineage !== reply[1]) throw new DataLost('other');
    return reply[2];
  }
}
