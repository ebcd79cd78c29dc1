export interface KeptLine {
  readonly serial: number;
  readonly text: string;
}

/** The latest lines, bounded in count and bytes. They lie outside the heap, so they give the collector no work. */
export class LineRing {
  readonly #bytes: Buffer;
  readonly #serials: Float64Array;
  /**
   * Positions keep growing when the ring wraps, so a line's distance from `#end` tells whether it has been overwritten.
   */
  readonly #starts: Float64Array;
  readonly #lengths: Uint32Array;
  #count = 0;
  #end = 0;

  constructor(lines: number, bytes: number) {
    this.#bytes = Buffer.allocUnsafeSlow(bytes);
    this.#serials = new Float64Array(lines);
    this.#starts = new Float64Array(lines);
    this.#lengths = new Uint32Array(lines);
  }

  /** The line must be no longer than the ring. */
  add(serial: number, source: Buffer, from: number, to: number): void {
    const size = this.#bytes.length;
    const untilWrap = size - (this.#end % size);
    const start = to - from > untilWrap ? this.#end + untilWrap : this.#end;
    const slot = this.#count++ % this.#serials.length;
    this.#serials[slot] = serial;
    this.#starts[slot] = start;
    this.#lengths[slot] = to - from;
    this.#end = start + source.copy(this.#bytes, start % size, from, to);
  }

  /**
   * The lines with a serial in (after, upTo], newest first. Read them without awaiting, since later writes overwrite
   * them.
   */
  *between(after: number, upTo: number): Generator<KeptLine> {
    const size = this.#bytes.length;
    for (let at = this.#count - 1; at >= Math.max(0, this.#count - this.#serials.length); at--) {
      const slot = at % this.#serials.length;
      const serial = this.#serials[slot] as number;
      const start = this.#starts[slot] as number;
      if (serial <= after || this.#end - start > size) return;
      if (serial > upTo) continue;
      const from = start % size;
      yield { serial, text: this.#bytes.toString('utf8', from, from + (this.#lengths[slot] as number)) };
    }
  }
}
