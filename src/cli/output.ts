import { Readable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { escaped } from '../telemetry/visible-text.js';

export interface OutputOptions {
  readonly json?: boolean;
}

/** Controls, and what reorders or hides text. Less than `visible` escapes, so that emoji and wide spaces stay. */
const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;
const MAX_COLUMN = 60;
const CHUNK_LENGTH = 64 * 1024;

/** One line that a terminal only shows. The escapes are JSON's, so JSON stays what it was. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, escaped);
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${count} ${count === 1 ? one : many}`;
}

export function warn(warning: string): void {
  console.error(`warning: ${printable(warning)}`);
}

export function printJson(value: object): void {
  console.log(printable(JSON.stringify(value)));
}

export function printResult({ json }: OutputOptions, result: object, sentence: string): void {
  console.log(printable(json ? JSON.stringify(result) : sentence));
}

type Items<T> = Iterable<T> | AsyncIterable<T>;

/** Joins lines, so that a million of them do not take a million writes. */
export async function* inChunks(lines: Items<string>): AsyncGenerator<string> {
  let chunk = '';
  for await (const line of lines) {
    chunk += `${printable(line)}\n`;
    if (chunk.length < CHUNK_LENGTH) continue;
    yield chunk;
    chunk = '';
  }
  if (chunk) yield chunk;
}

/** Keeps pace with the reader, and stops quietly if that leaves, as `head` does. */
export async function printLines(lines: Items<string>): Promise<void> {
  try {
    await pipeline(Readable.from(inChunks(lines)), process.stdout, { end: false });
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EPIPE') throw error;
  }
}

type Columns<T> = Readonly<Record<string, (item: T) => string | number | undefined>>;

/** A table under the columns' names, or a JSON array. */
export function printList<T>({ json }: OutputOptions, items: Items<T>, columns: Columns<T>): Promise<void> {
  return printLines(json ? jsonLines(items) : tableLines(items, columns));
}

/** JSON Lines as one array, each item still on its own line number. */
export async function* asArray(lines: Items<string>): AsyncGenerator<string> {
  let held: string | undefined;
  for await (const line of lines) {
    if (held !== undefined) yield `${held},`;
    held = held === undefined ? `[${line}` : line;
  }
  yield `${held ?? '['}]`;
}

async function* jsonLines(items: Items<unknown>): AsyncGenerator<string> {
  let held: string | undefined;
  for await (const item of items) {
    yield held === undefined ? '[' : `${held},`;
    held = JSON.stringify(item);
  }
  yield* held === undefined ? ['[]'] : [held, ']'];
}

/** Columns are fitted to a thousand rows at a time, so that a long list is never held whole. */
async function* tableLines<T>(items: Items<T>, columns: Columns<T>): AsyncGenerator<string> {
  const rows = [Object.keys(columns)];
  for await (const item of items) {
    rows.push(Object.values(columns).map((cell) => printable(String(cell(item) ?? ''))));
    if (rows.length === 1000) yield* aligned(rows.splice(0));
  }
  yield* aligned(rows);
}

function aligned(rows: string[][]): string[] {
  const widths = rows[0]?.map((_, at) => Math.min(MAX_COLUMN, Math.max(...rows.map((row) => row[at]?.length ?? 0))));
  return rows.map((row) =>
    row
      .map((cell, at) => cell.padEnd(widths?.[at] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}
