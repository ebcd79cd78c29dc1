const NEWLINE = 0x0a;

/** Splits a stream into lines. Of one longer than `maxBytes`, it gives the start at once and drops the rest. */
export class Lines {
  readonly #maxBytes: number;
  readonly #onLine: (line: string, isWhole: boolean) => void;
  #held = Buffer.alloc(0);
  #length = 0;
  #skipping = false;

  constructor(maxBytes: number, onLine: (line: string, isWhole: boolean) => void) {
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
  }

  #hold(piece: Buffer): void {
    if (this.#skipping || piece.length === 0) return;
    const wanted = this.#length + piece.length;
    if (wanted > this.#held.length) {
      const grown = Buffer.allocUnsafe(Math.min(Math.max(wanted, this.#length * 2), this.#maxBytes));
      this.#held.copy(grown, 0, 0, this.#length);
      this.#held = grown;
    }
    this.#length += piece.copy(this.#held, this.#length);
    this.#skipping = wanted > this.#maxBytes;
    if (this.#skipping) this.#emit(false);
  }

  #emit(isWhole: boolean): void {
    const line = this.#held.toString('utf8', 0, this.#length);
    this.#held = Buffer.alloc(0);
    this.#length = 0;
    this.#onLine(line, isWhole);
  }
}
