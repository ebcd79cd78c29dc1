/** Shorter values are words such as `true`, which would be blanked all over the log. */
const SHORTEST_SECRET = 8;

const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);
const unicodeEscape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;

/** As it is, as the JSON writers of JavaScript, Python, Go and PHP spell it, and each of those inside JSON again. */
function spellingsOf(secret: string): string[] {
  const json = inJson(secret);
  const ascii = json.replace(/[\u007f-\uffff]/g, unicodeEscape);
  const escaped = [json, ascii, json.replace(/[<>&]/g, unicodeEscape), ascii.replaceAll('/', '\\/')];
  return [...new Set([secret, ...escaped, ...escaped.map(inJson)])];
}

/** Keeps the values of a child's `env` out of what is logged of its output. */
export class Secrets {
  /** How far past a cut a line must be known, to recognise a secret that crosses the cut. */
  readonly longestBytes: number;
  readonly #longestFirst: readonly { name: string; spelling: string }[];

  constructor(env: Readonly<Record<string, string>>) {
    this.#longestFirst = Object.entries(env)
      .flatMap(([name, value]) =>
        // A value of several lines, such as a PEM key, would be logged line by line.
        [...new Set([value, ...value.split(/\r?\n/)])]
          .filter((part) => part.length >= SHORTEST_SECRET && part.trim() !== '')
          .flatMap((part) => spellingsOf(part.trim()))
          .map((spelling) => ({ name, spelling })),
      )
      .sort((a, b) => b.spelling.length - a.spelling.length);
    this.longestBytes = this.#longestFirst.reduce(
      (most, { spelling }) => Math.max(most, Buffer.byteLength(spelling)),
      0,
    );
  }

  /** The first `maxBytes` of `line`, with a name in place of each secret that starts there. */
  blank(line: string, maxBytes: number): string {
    const cut = Buffer.from(line.slice(0, maxBytes)).toString('utf8', 0, maxBytes).length;
    let text = '';
    let blankUntil = 0;
    // Matching on the original finds secrets that overlap, too.
    for (let at = 0; at < cut; at++) {
      const found = this.#longestFirst.find(({ spelling }) => line.startsWith(spelling, at));
      if (found && at + found.spelling.length > blankUntil) {
        text += `[${found.name}]`;
        blankUntil = at + found.spelling.length;
      } else if (at >= blankUntil) text += line[at];
    }
    return text;
  }
}
