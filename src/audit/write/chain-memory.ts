import { closeSync, fstatSync, openSync, readFileSync, readSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Log } from '../../telemetry/log.js';
import { type ChainKey, type Head, type Link, linkOf, randomId } from '../chain-link.js';

const TAIL_BYTES = 2 * 1024 * 1024;
const SAVE_MS = 1000;
const LINE_START = '{"v":1,';

/**
 * Finds the line that a new writer continues from: in the audit file, or in a head file beside it (the "note") that
 * survives rotation.
 */
export class ChainMemory {
  readonly #file: string;
  /** Hidden, so that patterns for the audit's files pass over it. */
  readonly #note: string;
  readonly #key: ChainKey;
  readonly #log: Log;
  #unsaved: Head | undefined;
  #timer: NodeJS.Timeout | undefined;
  #warned = false;

  constructor(file: string, key: ChainKey, log: Log) {
    this.#file = file;
    this.#note = join(dirname(file), `.${basename(file)}.head`);
    this.#key = key;
    this.#log = log;
  }

  recall(): { head: Head | undefined; inEarlierFile: boolean } {
    const noted = this.#readNote();
    const lines = readTail(this.#file).trimEnd().split('\n');
    const at = lines.findLastIndex((line) => this.#verified(line) !== undefined);
    const last = this.#verified(lines[at] ?? '');
    if (last === undefined) return { head: noted, inEarlierFile: true };
    // Continuing from the note reveals lines that were removed from the end of the file. A line that a crash cut short
    // does not count as removed.
    const cutLines = isCutShort(lines[at + 1]) ? 1 : 0;
    const wasShortened = noted?.writer === last.writer && noted.seq > last.seq + cutLines;
    return { head: wasShortened ? noted : last, inEarlierFile: false };
  }

  remember(head: Head): void {
    this.#unsaved = head;
    if (this.#timer !== undefined) return;
    this.#save();
    this.#timer = setTimeout(() => this.flush(), SAVE_MS).unref();
  }

  flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#save();
  }

  #save(): void {
    const head = this.#unsaved;
    if (head === undefined) return;
    this.#unsaved = undefined;
    const draft = `${this.#note}.${randomId()}`;
    try {
      writeFileSync(draft, `${this.#key.seal('{"v":1}', head.writer, head, false).text}\n`, { mode: 0o640 });
      renameSync(draft, this.#note);
    } catch (error) {
      const cause = (error as Error).message;
      if (!this.#warned)
        this.#log.warn(
          { cause },
          'Cannot save the head of the audit chain. If the file is rotated while Postern is stopped, a new chain will start.',
        );
      this.#warned = true;
      try {
        rmSync(draft, { force: true });
      } catch {
        // The warning above has the cause.
      }
    }
  }

  #readNote(): Head | undefined {
    let text: string;
    try {
      text = readFileSync(this.#note, 'utf8');
    } catch {
      return undefined;
    }
    // The note is sealed as if it were the next line.
    const next = this.#verified(text.trimEnd());
    return next && { chain: next.chain, writer: next.writer, seq: next.seq - 1, mac: next.prev };
  }

  #verified(line: string): Link | undefined {
    const link = linkOf(line);
    return link && this.#key.verifies(line, link) ? link : undefined;
  }
}

/** The start of an audit line without its end. The sink has already added a line end, so that tells nothing. */
function isCutShort(line: string | undefined): boolean {
  if (!line || !LINE_START.startsWith(line.slice(0, LINE_START.length)) || linkOf(line)) return false;
  try {
    JSON.parse(line);
    return false;
  } catch {
    return true;
  }
}

function readTail(path: string): string {
  const fd = openSync(path, 'r');
  try {
    const { size } = fstatSync(fd);
    const bytes = Buffer.alloc(Math.min(size, TAIL_BYTES));
    return bytes.toString('utf8', 0, readSync(fd, bytes, 0, bytes.length, size - bytes.length));
  } finally {
    closeSync(fd);
  }
}
