import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { ARRAY_OR_INDENTED, ObjectLines, type TakeLine } from './json-array.js';

/** Longer than any line that Postern writes. */
export const MAX_LINE_LENGTH = 4 * 1024 * 1024;

const START_LENGTH = 64;

type Chunks = AsyncIterable<Buffer>;

async function peek(chunks: Chunks): Promise<[head: Buffer, whole: Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < 4) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* whole(): Chunks {
    try {
      yield head;
      yield* { [Symbol.asyncIterator]: () => iterator };
    } finally {
      await iterator.return?.();
    }
  }
  return [head, whole()];
}

/** If an archive is truncated, all that can be decompressed is yielded before `cut` is called. */
async function* gunzipped(chunks: Chunks, cut: () => void): Chunks {
  const gunzip = createGunzip({ chunkSize: 64 * 1024 });
  const source = Readable.from(chunks, { objectMode: false }).on('error', (error) => gunzip.destroy(error));
  // A failing stream drops what it has buffered, so the end is signalled only once that has been taken.
  const destroy = gunzip.destroy.bind(gunzip);
  gunzip.destroy = (error?: NodeJS.ErrnoException) => {
    if (error?.code !== 'Z_BUF_ERROR') return destroy(error);
    cut();
    gunzip.push(null);
    return gunzip;
  };
  try {
    yield* source.pipe(gunzip);
  } finally {
    source.destroy();
  }
}

/** PowerShell's `>` writes UTF-16. */
function encodingOf([first, second, third, fourth]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first && second === 0 && third && fourth === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second && third === 0 && fourth)) return 'utf-16be';
  return 'utf-8';
}

/** The first piece is long enough to tell how the file is laid out. */
async function* withWholeStart(chunks: Chunks, decoder: InstanceType<typeof TextDecoder>): AsyncGenerator<string> {
  let start: string | undefined = '';
  for await (const chunk of chunks) {
    const text: string = (start ?? '') + decoder.decode(chunk, { stream: true });
    start = start !== undefined && text.length < START_LENGTH ? text : undefined;
    if (start === undefined) yield text;
  }
  yield (start ?? '') + decoder.decode();
}

/** Hands over each line of a file, or of stdin for `-`. Resolves to whether it was an archive that ends early. */
export async function readLines(file: string, take: TakeLine, onChunk: () => void): Promise<boolean> {
  let archiveCut = false;
  let [head, chunks] = await peek(file === '-' ? process.stdin : createReadStream(file));
  if (head[0] === 0x1f && head[1] === 0x8b) {
    [head, chunks] = await peek(
      gunzipped(chunks, () => {
        archiveCut = true;
      }),
    );
  }
  const decoder = new TextDecoder(encodingOf(head));
  let held = '';
  let tooLong = false;
  let isFirst = true;
  const add = (text: string): void => {
    if (tooLong) return;
    held += text;
    tooLong = held.length > MAX_LINE_LENGTH;
  };
  let objects: ObjectLines | undefined;
  for await (const text of withWholeStart(chunks, decoder)) {
    if (isFirst && ARRAY_OR_INDENTED.test(text)) objects = new ObjectLines(take, MAX_LINE_LENGTH);
    isFirst = false;
    onChunk();
    objects?.add(text);
    if (objects) continue;
    let from = 0;
    for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', from)) {
      add(text.slice(from, end));
      take(held, true, tooLong);
      held = '';
      tooLong = false;
      from = end + 1;
    }
    add(text.slice(from));
  }
  objects?.end();
  if (held !== '') take(held, false, tooLong);
  return archiveCut;
}
