const NEWLINE = 0x0a;
const END_BYTES = 128;

/** Counts the line being gathered against a budget. */
export interface LineBudget {
  /** Whether this many bytes may be held. Zero gives them back. */
  admits(bytes: number): boolean;
  /** Called with the two ends of a line that did not fit. */
  onDropped(head: string, tail: string): void;
}

/** Splits a stream into lines. Of one longer than `maxBytes`, it gives the start at once and drops the rest. */
export class Lines {
  readonly #maxBytes: number;
  readonly #onLine: (line: string, isWhole: boolean) => void;
  readonly #budget: LineBudget | undefined;
  #dropped: { readonly head: string; tail: string } | undefined;
  #held = Buffer.alloc(0);
  #length = 0;
  #skipping = false;

  constructor(maxBytes: number, onLine: (line: string, isWhole: boolean) => void, budget?: LineBudget) {
    this.#budget = budget;
    this.#maxBytes = maxBytes;
    this.#onLine = onLine;
  }

  write(chunk: Buffer): void {
    let start = 0;
    for (let end = chunk.indexOf(NEWLINE); end !== -1; end = chunk.indexOf(NEWLINE, start)) {
      this.#hold(chunk.subarray(start, end));
      this.end();
      start = end + 1;
    }
    this.#hold(chunk.subarray(start));
  }

  /** Ends the current line. */
  end(): void {
    if (this.#length > 0) this.#emit(true);
    this.#skipping = false;
    const dropped = this.#dropped;
    this.#dropped = undefined;
    if (dropped) this.#budget?.onDropped(dropped.head, dropped.tail);
  }

  #hold(piece: Buffer): void {
    if (this.#skipping || piece.length === 0) return;
    const wanted = this.#length + piece.length;
    if (this.#dropped || this.#budget?.admits(Math.min(wanted, this.#maxBytes)) === false) {
      this.#drop(piece);
      return;
    }
    if (wanted > this.#held.length) {
      const grown = Buffer.allocUnsafe(Math.min(Math.max(wanted, this.#length * 2), this.#maxBytes));
      this.#held.copy(grown, 0, 0, this.#length);
      this.#held = grown;
    }
    this.#length += piece.copy(this.#held, this.#length);
    this.#skipping = wanted > this.#maxBytes;
    if (this.#skipping) this.#emit(false);
  }

  #drop(piece: Buffer): void {
    if (this.#dropped === undefined) {
      const held = this.#held.subarray(0, this.#length);
      const head = held.toString('latin1', 0, END_BYTES) + piece.toString('latin1', 0, END_BYTES);
      this.#dropped = { head, tail: held.subarray(-END_BYTES).toString('latin1') };
      this.#release();
    }
    this.#dropped.tail = (this.#dropped.tail + piece.subarray(-END_BYTES).toString('latin1')).slice(-END_BYTES);
  }

  #release(): void {
    this.#held = Buffer.alloc(0);
    this.#length = 0;
    this.#budget?.admits(0);
  }

  #emit(isWhole: boolean): void {
    const line = this.#held.toString('utf8', 0, this.#length);
    this.#release();
    this.#onLine(line, isWhole);
  }
}
