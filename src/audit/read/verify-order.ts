import type { Link } from '../chain-link.js';
import type { LogPlace } from './reader.js';
import type { FaultKind, Finding, Findings, NoteKind } from './verify-findings.js';

/** Lines that were skipped, and may yet turn up. */
interface Gap {
  /** Unknown until the writer's first line is seen. */
  from: number | undefined;
  readonly to: number;
  readonly found: Set<number>;
  readonly finding: Finding<FaultKind>;
}

interface Writer {
  readonly chain: Chain;
  /** The lines before this one were not asked for. */
  readonly firstSeq: number;
  seq: number;
  /** Unknown after a line that is edited or missing. */
  mac: string | undefined;
  /** Another writer carried on from its latest line. */
  isFollowed: boolean;
  gaps?: Gap[];
}

interface Chain {
  readonly id: string;
  readonly firstFile: string;
  readonly isWhole: boolean;
  highestSeq: number;
}

export interface ChainHead {
  readonly chain: string;
  readonly seq: number;
  /** `WRITER:SEQ:MAC`, for `--head`. */
  readonly head: string;
}

const MAX_WRITERS = 200_000;
const MAX_GAP_FOUND = 1000;

/** A slice would keep the whole chunk that it was read in alive. */
const copyOf = (text: string): string => Buffer.from(text, 'latin1').toString('latin1');

/** Checks that genuine lines follow one another. */
export class ChainOrder {
  readonly #writers = new Map<string, Writer>();
  readonly #chains = new Map<string, Chain>();
  readonly #faults: Findings<FaultKind>;
  readonly #notes: Findings<NoteKind>;
  readonly #partial: boolean;

  constructor(faults: Findings<FaultKind>, notes: Findings<NoteKind>, partial: boolean) {
    this.#faults = faults;
    this.#notes = notes;
    this.#partial = partial;
  }

  get chains(): number {
    return this.#chains.size;
  }

  knows(writer: string): boolean {
    return this.#writers.has(writer);
  }

  heads(): ChainHead[] {
    return [...this.#writers]
      .filter(([, { isFollowed, mac }]) => !isFollowed && mac !== undefined)
      .map(([id, { chain, seq, mac }]) => ({ chain: chain.id, seq, head: `${id}:${seq}:${mac}` }));
  }

  /** An edited line keeps its place, so that it is not also reported as removed. */
  passOver(link: Link, place: LogPlace): void {
    const writer = this.#writers.get(link.writer);
    const isNext = writer ? writer.seq + 1 === link.seq : link.seq === 1 || link.opens || link.after !== undefined;
    if (!isNext) return;
    const passed = writer ?? this.#addWriter(link.writer, link, place, link.seq);
    passed.seq = link.seq;
    passed.mac = undefined;
  }

  take(link: Link, place: LogPlace): void {
    let writer = this.#writers.get(link.writer);
    if (writer && link.seq <= writer.seq) {
      this.#takeLate(writer, link, place);
      return;
    }
    if (writer) this.#follow(writer, link, place);
    else writer = this.#begin(link, place);
    writer.seq = link.seq;
    writer.mac = copyOf(link.mac);
    writer.isFollowed = false;
    writer.chain.highestSeq = Math.max(writer.chain.highestSeq, link.seq);
  }

  /** The line that `link` follows is one of `writer`'s. */
  #follow(writer: Writer, link: Link, place: LogPlace): void {
    const wanted = link.seq - 1;
    if (wanted > writer.seq) {
      this.#missing(writer, writer.seq + 1, wanted, place);
      writer.seq = wanted;
      writer.mac = undefined;
    } else if (wanted === writer.seq && writer.mac !== undefined && writer.mac !== link.prev) {
      this.#faults.add(place, 'edited', 'the line before it in its chain was replaced');
    }
    if (wanted === writer.seq) writer.isFollowed = true;
  }

  #begin(link: Link, place: LogPlace): Writer {
    const before = link.after === undefined ? undefined : this.#writers.get(link.after);
    if (before) this.#follow(before, link, place);
    if (before || link.seq === 1) return this.#addWriter(link.writer, link, place, link.seq);
    if (this.#mayStartLate(link, place)) {
      this.#notes.add(place, 'earlier', `starts at number ${link.seq} of its chain; earlier lines were not given`);
      return this.#addWriter(link.writer, link, place, link.seq);
    }
    const absent = this.#addWriter(link.after ?? link.writer, link, place, 0);
    this.#missing(absent, undefined, link.seq - 1, place);
    return link.after === undefined ? absent : this.#addWriter(link.writer, link, place, link.seq);
  }

  /** The oldest file may begin where a rotation left it, but none may be missing after that. */
  #mayStartLate(link: Link, { file }: LogPlace): boolean {
    const chain = this.#chains.get(link.chain);
    if (chain === undefined) return link.opens || this.#partial;
    if (chain.isWhole) return false;
    return this.#partial || (link.opens && (chain.firstFile === file || link.seq - 1 <= chain.highestSeq));
  }

  #missing(writer: Writer, from: number | undefined, to: number, place: LogPlace): void {
    const numbers = from === to ? `number ${to}` : `numbers ${from} to ${to}`;
    const message =
      from === undefined
        ? `lines are missing before this one, up to number ${to} (if the log is an excerpt, use --partial)`
        : `${from === to ? '1 line is' : `${to - from + 1} lines are`} missing before this one (${numbers})`;
    const finding = this.#faults.add(place, 'removed', message);
    if (finding) writer.gaps = [...(writer.gaps ?? []), { from, to, found: new Set(), finding }];
  }

  #takeLate(writer: Writer, link: Link, place: LogPlace): void {
    const { seq } = link;
    const gap = writer.gaps?.find(({ from = 1, to, found }) => from <= seq && seq <= to && !found.has(seq));
    if (gap === undefined && seq >= writer.firstSeq) {
      this.#faults.add(place, 'duplicated', `number ${seq} of its chain has come before`);
      return;
    }
    const where = gap ? `before line ${gap.finding.line} of ${gap.finding.file}` : 'earlier';
    this.#faults.add(place, 'reordered', `number ${seq} of its chain belongs ${where}`);
    if (gap === undefined) return;
    if (seq === 1 || link.after !== undefined) gap.from ??= seq;
    if (gap.found.size < MAX_GAP_FOUND) gap.found.add(seq);
    if (gap.from !== undefined && gap.found.size > gap.to - gap.from) this.#faults.withdraw(gap.finding);
  }

  #addWriter(id: string, link: Link, { file }: LogPlace, firstSeq: number): Writer {
    if (this.#writers.size >= MAX_WRITERS) {
      throw new Error(`these logs come from more than ${MAX_WRITERS} processes; verify fewer files at once`);
    }
    let chain = this.#chains.get(link.chain);
    if (chain === undefined) {
      chain = { id: copyOf(link.chain), firstFile: file, isWhole: link.seq === 1, highestSeq: link.seq };
      this.#chains.set(chain.id, chain);
    }
    const writer = { chain, firstSeq, seq: link.seq - 1, mac: undefined, isFollowed: false };
    this.#writers.set(id, writer);
    return writer;
  }
}
