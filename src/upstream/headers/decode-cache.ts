const MAX_PLACES = 32;
const MAX_LENGTH = 64;

function spells(bytes: Buffer, text: string): boolean {
  if (bytes.length !== text.length) return false;
  for (let at = 0; at < bytes.length; at++) if (bytes[at] !== text.charCodeAt(at)) return false;
  return true;
}

/** Decodes raw headers. An upstream repeats most of them in the same places, and comparing is cheaper than decoding. */
export class HeaderTexts {
  readonly #last: ({ sent: string; read: string } | undefined)[] = new Array(MAX_PLACES).fill(undefined);

  /** Names, which are at the even places, come in lower case. */
  at(raw: readonly Buffer[], place: number): string {
    const bytes = raw[place] as Buffer;
    const last = this.#last[place];
    if (last !== undefined && spells(bytes, last.sent)) return last.read;
    const sent = bytes.toString('latin1');
    const read = place % 2 === 0 ? sent.toLowerCase() : sent;
    if (place < MAX_PLACES && sent.length <= MAX_LENGTH) this.#last[place] = { sent, read };
    return read;
  }
}
