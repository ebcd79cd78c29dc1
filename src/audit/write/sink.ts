import {
  closeSync,
  constants,
  fdatasync,
  fstatSync,
  openSync,
  readSync,
  type Stats,
  statSync,
  writeSync,
} from 'node:fs';
import { open as openHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { promisify } from 'node:util';

/** What has become of a regular file since it was last inspected. */
export interface FileState {
  readonly rotated: boolean;
  readonly endsMidLine: boolean;
}

/** Where audit lines go. */
export interface AuditSink {
  /** Returns how many bytes it took without waiting, and throws if it is broken. */
  write(bytes: Buffer): number;
  /** Settles which file the next write goes to. Only a regular file has a state. */
  inspect?(): FileState | undefined;
  close(): void;
}

/** No log rotation renames, compresses and deletes a file in less time than this. */
const QUICKEST_ROTATION_MS = 0.5;

function writeWithoutWaiting(fd: number, bytes: Buffer): number {
  try {
    return writeSync(fd, bytes);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EAGAIN') return 0;
    throw error;
  }
}

export type Stream = 'stdout' | 'stderr';

/** A file, else the stream. Throws an error that names the cause. */
export function openAuditSink(file: string | undefined, willSync = false, stream: Stream = 'stdout'): AuditSink {
  try {
    return file === undefined ? streamSink(stream) : new FileSink(file, willSync);
  } catch (error) {
    throw new Error(`Cannot open audit.file: ${(error as Error).message}`);
  }
}

function streamSink(stream: Stream): AuditSink {
  // Opening the stream makes a pipe non-blocking, so a stalled reader cannot stall the proxy.
  const { fd } = process[stream];
  return { write: (bytes) => writeWithoutWaiting(fd, bytes), close: () => {} };
}

/** Appends to a file, and follows its path when the file is rotated away or deleted. */
export class FileSink implements AuditSink {
  readonly #path: string;
  #fd: number;
  #opened: Stats;
  #followedAt = 0;
  /** With `willSync`, files that were rotated away stay open until their last lines are on disk. */
  readonly #retired: number[] | undefined;
  #isNameSynced = false;
  #isInspected = false;
  #wasReopened = false;
  /** The size that the file has if nobody else has touched it. */
  #size: number;
  #endsMidLine = false;

  constructor(path: string, willSync: boolean) {
    this.#path = path;
    this.#fd = openForAppending(path);
    this.#opened = fstatSync(this.#fd);
    this.#size = this.#opened.size;
    this.#retired = willSync ? [] : undefined;
  }

  write(bytes: Buffer): number {
    if (!this.#isInspected) this.#followPath();
    this.#isInspected = false;
    const written = writeWithoutWaiting(this.#fd, bytes);
    // If the process was held up after it looked, the file may have been compressed without these lines. Saying that
    // nothing was taken has them written again, to the new file.
    if (performance.now() - this.#followedAt > QUICKEST_ROTATION_MS && this.#wasDeleted()) return 0;
    this.#size += written;
    if (written > 0) this.#endsMidLine = bytes[written - 1] !== 0x0a;
    return written;
  }

  inspect(): FileState | undefined {
    this.#followPath();
    const stats = fstatSync(this.#fd);
    if (!stats.isFile()) return undefined;
    const rotated = this.#wasReopened || stats.size < this.#size;
    if (rotated || stats.size !== this.#size) {
      this.#endsMidLine = stats.size > 0 && lastByte(this.#path, stats.size) !== '\n';
    }
    this.#size = stats.size;
    this.#wasReopened = false;
    this.#isInspected = true;
    return { rotated, endsMidLine: this.#endsMidLine };
  }

  /** Puts what has been written on disk, with the name of a file that may be new. One call at a time. */
  async sync(): Promise<void> {
    const retired = this.#retired?.splice(0) ?? [];
    const fds = [...retired, this.#fd];
    const syncsName = !this.#isNameSynced;
    this.#isNameSynced = true;
    try {
      for (const fd of fds) await promisify(fdatasync)(fd);
      if (syncsName) await syncFolder(dirname(this.#path));
    } catch (error) {
      this.#isNameSynced = false;
      throw error;
    } finally {
      for (const fd of retired) closeSync(fd);
    }
  }

  /** A path such as /dev/stdout can lead to a file that has no name. */
  #wasDeleted(): boolean {
    return fstatSync(this.#fd).nlink === 0 && !this.#isAtPath();
  }

  #isAtPath(): boolean {
    const named = statSync(this.#path, { throwIfNoEntry: false });
    return named?.ino === this.#opened.ino && named.dev === this.#opened.dev;
  }

  /** Before every write: a file that was renamed may be compressed at once, and a line added after that is lost. */
  #followPath(): void {
    this.#followedAt = performance.now();
    if (this.#isAtPath()) return;
    const fd = openForAppending(this.#path);
    if (this.#retired) this.#retired.push(this.#fd);
    else closeSync(this.#fd);
    this.#fd = fd;
    this.#opened = fstatSync(fd);
    this.#wasReopened = true;
    this.#isNameSynced = false;
  }

  close(): void {
    for (const fd of [this.#fd, ...(this.#retired?.splice(0) ?? [])]) closeSync(fd);
  }
}

async function syncFolder(path: string): Promise<void> {
  if (process.platform === 'win32') return;
  const folder = await openHandle(path, 'r');
  await folder.sync().finally(() => folder.close());
}

function openForAppending(path: string): number {
  const { O_WRONLY, O_APPEND, O_CREAT, O_NONBLOCK = 0 } = constants;
  const fd = openSync(path, O_WRONLY | O_APPEND | O_CREAT | O_NONBLOCK, 0o640);
  const stats = fstatSync(fd);
  // A line that a crash cut short must not swallow the next one.
  if (stats.isFile() && stats.size > 0 && lastByte(path, stats.size) !== '\n') writeSync(fd, '\n');
  return fd;
}

function lastByte(path: string, size: number): string {
  const fd = openSync(path, 'r');
  try {
    const byte = Buffer.alloc(1);
    readSync(fd, byte, 0, 1, size - 1);
    return byte.toString();
  } finally {
    closeSync(fd);
  }
}
