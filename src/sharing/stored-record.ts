import { setTimeout as sleep } from 'node:timers/promises';
import type * as z from 'zod';
import { StoreUnavailable } from '../store/store.js';

const MAX_ATTEMPTS = 100;
const MAX_PAUSE_MS = 50;

/** One kind of JSON value in the store, and the version of it that this Postern reads and writes. */
export class RecordFormat<T extends object> {
  readonly #version: number;
  readonly #schema: z.ZodType<T>;

  constructor(version: number, schema: z.ZodType<T>) {
    this.#version = version;
    this.#schema = schema;
  }

  write(record: T): string {
    return JSON.stringify({ v: this.#version, ...record });
  }

  /** Throws an error that begins with `name`. */
  read(text: string, name: string): T {
    let value: { v?: unknown } | null = null;
    try {
      value = JSON.parse(text);
    } catch {
      // Reported below, without the parser's quotation of the text.
    }
    if (typeof value?.v === 'number' && value.v > this.#version) {
      throw new Error(
        `${name} has format version ${value.v}, and this Postern reads ${this.#version}; upgrade Postern`,
      );
    }
    const record = value?.v === this.#version ? this.#schema.safeParse(value).data : undefined;
    if (record === undefined) throw new Error(`${name} is damaged`);
    return record;
  }
}

/**
 * Repeats a read and its commit for as long as it returns undefined, which means that a concurrent write made the
 * commit fail.
 */
export async function untilCommitted<T>(attempt: () => Promise<T | undefined>): Promise<T> {
  for (let tries = 1; tries <= MAX_ATTEMPTS; tries++) {
    const result = await attempt();
    if (result !== undefined) return result;
    await sleep(Math.random() * Math.min(2 ** tries, MAX_PAUSE_MS));
  }
  throw new StoreUnavailable('Too many others are changing the same data; try again');
}
