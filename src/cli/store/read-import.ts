import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { messageOf } from '../../config/read/problems.js';
import { UsageError } from '../usage-error.js';

/** Reads a file that is to be imported, or stdin for `-`. `BadContent` is what `read` throws for a fault in the text. */
export async function readImport<T>(
  file: string,
  read: (bytes: Readable) => Promise<T>,
  BadContent: new (...args: never[]) => Error,
): Promise<T> {
  try {
    return await read(file === '-' ? process.stdin : createReadStream(file));
  } catch (error) {
    const cause = error instanceof BadContent ? error.message : `cannot be read: ${messageOf(error)}`;
    throw new UsageError(`${file === '-' ? 'stdin' : file}: ${cause}. Nothing was imported`);
  }
}
