import { createHmac, createSecretKey, type KeyObject, randomBytes } from 'node:crypto';

/** A line's place in a chain. */
export interface Head {
  /** The format's version, the key's id and a random part, joined by dashes. */
  readonly chain: string;
  /** One run of one process. Writers that share a file need no lock, as each numbers its own lines. */
  readonly writer: string;
  readonly seq: number;
  readonly mac: string;
}

export interface Link extends Head {
  /** On a writer's first line: the writer of the line that it follows. */
  readonly after: string | undefined;
  /** The line that it follows is in an earlier file. */
  readonly opens: boolean;
  readonly prev: string;
}

const VERSION = 1;
const MAC_LENGTH = 32;
const MAC_FIELD_LENGTH = ',"mac":""}'.length + MAC_LENGTH;
const LINK =
  /^,"chain":"(1-[\da-f]{8}-[\da-f]{12})","writer":"([\da-f]{12})","seq":([1-9]\d{0,14})(?:,"after":"([\da-f]{12})")?(,"opens":true)?,"prev":"([\da-f]{32}|)","mac":"([\da-f]{32})"\}$/;

export const randomId = (): string => randomBytes(6).toString('hex');

/** Reads a line's chain fields, without verifying them. */
export function linkOf(line: string): Link | undefined {
  const found = LINK.exec(line.slice(Math.max(0, line.lastIndexOf(',"chain":"'))));
  if (!found) return undefined;
  const [, chain = '', writer = '', seq, after, opens, prev = '', mac = ''] = found;
  return { chain, writer, seq: Number(seq), after, opens: opens !== undefined, prev, mac };
}

export class ChainKey {
  readonly #key: KeyObject;
  /** Tells a line that was sealed with another key from a line that was edited. */
  readonly #prefix: string;

  constructor(secret: string) {
    // Editors add blanks around a key that is kept in a file.
    this.#key = createSecretKey(Buffer.from(secret.trim()));
    this.#prefix = `${VERSION}-${this.#mac('postern audit key id').slice(0, 8)}-`;
  }

  owns(chain: string): boolean {
    return chain.startsWith(this.#prefix);
  }

  /** Adds the chain's fields to a JSON object. Without `last`, it begins a chain. */
  seal(line: string, writer: string, last: Head | undefined, opens: boolean): { text: string; head: Head } {
    const chain = last?.chain ?? this.#prefix + randomId();
    const seq = (last?.seq ?? 0) + 1;
    const after = last && last.writer !== writer ? `,"after":"${last.writer}"` : '';
    const place = `"chain":"${chain}","writer":"${writer}","seq":${seq}${after}${last && opens ? ',"opens":true' : ''}`;
    const signed = `${line.slice(0, -1)},${place},"prev":"${last?.mac ?? ''}"`;
    const mac = this.#mac(signed);
    return { text: `${signed},"mac":"${mac}"}`, head: { chain, writer, seq, mac } };
  }

  verifies(line: string, { mac }: Link): boolean {
    return this.#mac(line.slice(0, -MAC_FIELD_LENGTH)) === mac;
  }

  #mac(text: string): string {
    return createHmac('sha256', this.#key).update(text).digest('hex').slice(0, MAC_LENGTH);
  }
}
