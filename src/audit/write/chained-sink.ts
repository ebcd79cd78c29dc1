import { type ChainKey, type Head, randomId } from '../chain-link.js';
import type { ChainMemory } from './chain-memory.js';
import type { AuditSink } from './sink.js';

/** Seals lines as they are written, so that one that is never written leaves no gap in the chain. */
export class ChainedSink implements AuditSink {
  readonly #sink: AuditSink;
  readonly #key: ChainKey;
  /** Only a regular file has one. */
  readonly #memory: ChainMemory | undefined;
  readonly #writer = randomId();
  #head: Head | undefined;
  #opens: boolean;
  /** What a pipe has yet to take of a sealed line. To the caller, that line lacks only its newline. */
  #rest: Buffer | undefined;

  constructor(sink: AuditSink, key: ChainKey, memory?: ChainMemory) {
    this.#sink = sink;
    this.#key = key;
    this.#memory = memory;
    const recalled = memory?.recall();
    this.#head = recalled?.head;
    this.#opens = recalled?.inEarlierFile ?? false;
  }

  write(bytes: Buffer): number {
    if (this.#rest) return this.#writeRest(this.#rest);
    const file = this.#sink.inspect?.();
    if (file?.rotated) this.#opens = true;
    const lead = file?.endsMidLine ? '\n' : '';
    const lines = bytes.toString().split('\n').slice(0, -1);
    let last = this.#head;
    const sealed = lines.map((line, at) => {
      const { text, head } = this.#key.seal(line, this.#writer, last, this.#opens && at === 0);
      last = head;
      return { line, text, head };
    });
    const output = Buffer.from(`${lead}${sealed.map(({ text }) => text).join('\n')}\n`);
    const written = this.#sink.write(output);

    let taken = 0;
    let start = lead.length;
    for (const { line, text, head } of sealed) {
      const end = start + Buffer.byteLength(text) + 1;
      // In a file, others may append before the rest could follow. So a cut line is left, and written anew.
      if (file ? written < end - 1 : written <= start) break;
      if (!file && written < end) this.#rest = output.subarray(written, end);
      taken += Buffer.byteLength(line) + (this.#rest ? 0 : 1);
      this.#head = head;
      this.#opens = false;
      start = end;
    }
    if (taken > 0 && this.#head) this.#memory?.remember(this.#head);
    return taken;
  }

  #writeRest(rest: Buffer): number {
    const written = this.#sink.write(rest);
    this.#rest = written < rest.length ? rest.subarray(written) : undefined;
    return this.#rest ? 0 : 1;
  }

  close(): void {
    this.#memory?.flush();
    this.#sink.close();
  }
}
