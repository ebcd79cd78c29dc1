import { createReadStream } from 'node:fs';
import { Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';

/** Longer than any line that Postern writes. */
export const MAX_LINE_LENGTH = 4 * 1024 * 1024;

type Chunks = AsyncIterable<Buffer>;

/** `text` is only the start of a line that is too long. `ended` is false if no line feed follows it. */
export type TakeLine = (text: string, ended: boolean, tooLong: boolean) => void;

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

/** An archive that ends early gives up all that it holds before `cut` is called. */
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
  const add = (text: string): void => {
    if (tooLong) return;
    held += text;
    tooLong = held.length > MAX_LINE_LENGTH;
  };
  for await (const chunk of chunks) {
    const text = decoder.decode(chunk, { stream: true });
    let from = 0;
    for (let end = text.indexOf('\n'); end >= 0; end = text.indexOf('\n', from)) {
      add(text.slice(from, end));
      take(held, true, tooLong);
      held = '';
      tooLong = false;
      from = end + 1;
    }
    add(text.slice(from));
    onChunk();
  }
  add(decoder.decode());
  if (held !== '') take(held, false, tooLong);
  return archiveCut;
}
