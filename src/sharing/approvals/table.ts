import * as z from 'zod';
import type { Cell, Store } from '../../store/store.js';
import { Gate } from '../acl/gate.js';
import { RecordFormat, untilCommitted } from '../stored-record.js';
import { TooManyRequests } from './errors.js';
import { idPrefixOf, isExpired, REQUEST, type Request } from './record.js';

const TABLE = 'approvals';
const [RECORD, CONTENT, TOTALS_KEY] = ['request:', 'content:', 'totals'];
const PAGE = 1000;
const MAX_WAITING = 2048;
const REMOVED_AT_ONCE = 200;
const FULL_SWEEP_MS = 1000;

/** Every insert changes `turn`, so two replicas cannot both find that a request is new. */
const totalsSchema = z.object({ call: z.int(), access: z.int(), turn: z.int() });
type Totals = z.infer<typeof totalsSchema>;
const TOTALS = new RecordFormat(1, totalsSchema);

export interface Bounds {
  readonly approvals: number;
  readonly approvalsPerCaller: number;
}

/** A request, with the text that a commit must still find in the store. */
export interface Row<T extends Request = Request> {
  readonly request: T;
  readonly text: string;
}

/** Wraps a commit, to audit it. It is called once for each request that is about to be stored. */
export type Recorded = <T>(commit: () => Promise<T>) => Promise<T>;

const cell = (key: string, value: string | undefined): Cell => ({ table: TABLE, key, value });
const rowOf = (text: string): Row => ({ request: REQUEST.read(text, 'A stored request for approval'), text });
/** It is kept only to be looked at, and gives way when room is needed. */
const isFinished = ({ request }: Row): boolean =>
  request.status === (request.kind === 'call' ? 'used' : 'approved') || isExpired(request);

/** The stored requests. Every change compares and sets, so of two rivals on any replicas exactly one wins. */
export class RequestTable {
  readonly #store: Store;
  readonly #bounds: Bounds;
  /** So that this process does not compete with itself for the totals. */
  readonly #gate = new Gate(1, MAX_WAITING);
  #sweptAt = 0;

  constructor(store: Store, bounds: Bounds) {
    this.#store = store;
    this.#bounds = bounds;
  }

  /** Undefined once it has expired. */
  async get(id: string): Promise<Row | undefined> {
    const [text] = await this.#store.get(TABLE, [RECORD + id]);
    const row = text === undefined ? undefined : rowOf(text);
    return row && !isExpired(row.request) ? row : undefined;
  }

  /** Those that have not expired, of one user or of all. */
  async live(user?: string): Promise<Row[]> {
    return (await this.#rows(user)).filter(({ request }) => !isExpired(request));
  }

  contents(ids: readonly string[]): Promise<(string | undefined)[]> {
    return this.#store.get(
      TABLE,
      ids.map((id) => CONTENT + id),
    );
  }

  epoch(): Promise<string> {
    return this.#store.epoch();
  }

  /** Undefined: another change came first. Every replica hears of it. */
  async replace<T extends Request>({ text: before }: Row, request: T): Promise<Row<T> | undefined> {
    const [key, text] = [RECORD + request.id, REQUEST.write(request)];
    const changes = [{ topic: 'approval', details: { id: request.id } }] as const;
    const done = await this.#store.commit({ expect: [cell(key, before)], write: [cell(key, text)], changes });
    return done ? { request, text } : undefined;
  }

  /** Stores the request, unless its user has a live one that `isSame`. Returns whichever now stands. */
  async findOrAdd<T extends Request>(
    request: T,
    content: string | undefined,
    isSame: (other: Request) => other is T,
    recorded: Recorded,
  ): Promise<Row<T>> {
    const among = (rows: Row[]): Row<T> | undefined =>
      rows.find((row): row is Row<T> => !isFinished(row) && isSame(row.request));
    const add = async (isRecorded: boolean): Promise<Row<T> | undefined> => {
      const totals = await this.#totals();
      const own = await this.#rows(request.user);
      const same = among(own);
      if (same) return same;
      if (!(await this.#hasCapacity(request, own, totals.counts))) return undefined;
      const text = REQUEST.write(request);
      const counts = {
        ...totals.counts,
        [request.kind]: totals.counts[request.kind] + 1,
        turn: totals.counts.turn + 1,
      };
      const write = [cell(RECORD + request.id, text), cell(TOTALS_KEY, TOTALS.write(counts))];
      if (content !== undefined) write.push(cell(CONTENT + request.id, content));
      const commit = async (): Promise<Row<T> | undefined> =>
        (await this.#store.commit({ expect: [totals.cell], write })) ? { request, text } : undefined;
      return isRecorded ? commit() : recorded(async () => (await commit()) ?? untilCommitted(() => add(true)));
    };
    return among(await this.#rows(request.user)) ?? this.#gate.run(() => untilCommitted(() => add(false)));
  }

  /** Removes what has expired, and returns how many requests are left. */
  async sweep(): Promise<number> {
    const rows = await this.#rows();
    const expired = rows.filter(({ request }) => isExpired(request));
    await this.#gate.run(() => this.#remove(expired));
    return rows.length - expired.length;
  }

  /** False: it has tried to make room, so read again. Throws if there is none to make. */
  async #hasCapacity({ kind }: Request, own: Row[], counts: Totals): Promise<boolean> {
    const { approvals, approvalsPerCaller } = this.#bounds;
    const ofKind = own.filter(({ request }) => request.kind === kind);
    const isCallerFull = ofKind.length >= approvalsPerCaller;
    if (!isCallerFull && counts[kind] < approvals) return true;
    let finished = ofKind.filter(isFinished);
    if (!isCallerFull && finished.length === 0 && Date.now() - this.#sweptAt > FULL_SWEEP_MS) {
      this.#sweptAt = Date.now();
      finished = (await this.#rows()).filter(isFinished);
    }
    if (finished.length > 0) return this.#remove(finished).then(() => false);
    throw new TooManyRequests(
      isCallerFull
        ? `This caller has as many open requests as limits.approvalsPerCaller (${approvalsPerCaller})`
        : `As many requests are open as limits.approvals (${approvals})`,
    );
  }

  /** A batch that loses to another writer is left for the next time. */
  async #remove(rows: readonly Row[]): Promise<void> {
    for (let at = 0; at < rows.length; at += REMOVED_AT_ONCE) {
      const totals = await this.#totals();
      const [expect, write, counts] = [[totals.cell], [] as Cell[], { ...totals.counts }];
      for (const { request, text } of rows.slice(at, at + REMOVED_AT_ONCE)) {
        counts[request.kind]--;
        expect.push(cell(RECORD + request.id, text));
        write.push(cell(RECORD + request.id, undefined), cell(CONTENT + request.id, undefined));
      }
      await this.#store.commit({ expect, write: [...write, cell(TOTALS_KEY, TOTALS.write(counts))] });
    }
  }

  async #totals(): Promise<{ cell: Cell; counts: Totals }> {
    const [text] = await this.#store.get(TABLE, [TOTALS_KEY]);
    const counts = text ? TOTALS.read(text, 'The stored count of requests') : { call: 0, access: 0, turn: 0 };
    return { cell: cell(TOTALS_KEY, text), counts };
  }

  async #rows(user?: string): Promise<Row[]> {
    const prefix = RECORD + (user === undefined ? '' : idPrefixOf(user));
    const rows: Row[] = [];
    let after: string | undefined;
    do {
      const page = await this.#store.range(TABLE, { prefix, after, limit: PAGE });
      rows.push(...page.map(([, text]) => rowOf(text)));
      after = page[PAGE - 1]?.[0];
    } while (after !== undefined);
    return user === undefined ? rows : rows.filter(({ request }) => request.user === user);
  }
}
