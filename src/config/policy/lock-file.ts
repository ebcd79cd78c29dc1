import { canonicalJson, digestOf } from '../../mcp/json/canonical-json.js';
import { soleString } from '../../mcp/json/edits.js';
import { elementsAt, type Member, membersAt, skipSpace, stringAt } from '../../mcp/json/spans.js';
import { ConfigError } from '../read/problems.js';
import { lineAt, readTextFile } from '../read/text-file.js';

const VERSION = 1;
/** What a reader of the diff would not see: controls, tags, variation selectors, fillers and unusual spaces. */
const INVISIBLE = /(?![\n ])[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\u2800]/gu;
const NOT_ASCII = /[^\n -~]/g;

/** One accepted definition. A tool may have several. */
export interface Pin {
  readonly name: string;
  readonly sha256: string;
  /** In canonical form. */
  readonly definition: string;
}

/** Undefined for a definition that can be read in more than one way. */
export function pinOf(text: string): Pin | undefined {
  const definition = canonicalJson(text);
  const name = definition && soleString(definition, membersAt(definition, 0), 'name');
  if (definition === undefined || name === undefined) return undefined;
  return { name, sha256: digestOf(definition), definition };
}

function escaped(found: string): string {
  return found.replace(/[\s\S]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** The same JSON, with escapes for what cannot be seen and for what an editor might normalize. */
export function visible(json: string): string {
  const shown = json.replace(INVISIBLE, escaped);
  return shown === shown.normalize() ? shown : shown.replace(NOT_ASCII, escaped);
}

/** The same pins always give the same text. */
export function lockText(pins: readonly Pin[]): string {
  const distinct = [...new Map(pins.map((pin) => [pin.sha256, pin])).values()];
  distinct.sort((left, right) =>
    (left.name === right.name ? left.sha256 < right.sha256 : left.name < right.name) ? -1 : 1,
  );
  const entries = distinct.map(({ sha256, definition }) => {
    const indented = visible(definition).replaceAll('\n', '\n      ');
    return `\n    {\n      "sha256": "${sha256}",\n      "definition": ${indented}\n    }`;
  });
  return `{\n  "version": ${VERSION},\n  "tools": [${entries.join(',')}\n  ]\n}\n`;
}

/** Throws ConfigError. */
export function readLock(file: string): Pin[] {
  try {
    return parseLock(readTextFile(file), file);
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    const advised = error.problems.map((problem) => ({
      ...problem,
      message: `${problem.message}; run \`postern pin\` to write this lock file`,
    }));
    throw new ConfigError(advised);
  }
}

/** Throws ConfigError. */
export function parseLock(text: string, file: string): Pin[] {
  const fail = (offset: number, message: string): never => {
    throw new ConfigError([{ file, line: lineAt(text, offset), message }]);
  };
  const fields = (start: number, ...keys: [string, string]): [Member, Member] => {
    const members = membersAt(text, start);
    const [first, second] = keys.map((wanted) => members.find(({ key }) => key.toLowerCase() === wanted));
    if (first && second && members.length === 2) return [first, second];
    return fail(start, `expected an object with the keys "${keys[0]}" and "${keys[1]}", and no others`);
  };
  if (text.trim() === '') fail(0, 'is empty');
  let value: { version?: unknown } | null = null;
  try {
    value = JSON.parse(text);
  } catch (error) {
    const conflict = text.search(/^<{7} /m);
    if (conflict !== -1) fail(conflict, 'holds a merge conflict');
    const offset = Number(/at position (\d+)/.exec(String(error))?.[1] ?? 0);
    fail(offset, 'not valid JSON: look for a comment, a stray comma or character, or a missing quote or bracket');
  }
  if (typeof value?.version === 'number' && value.version > VERSION) {
    fail(0, `has format version ${value.version}, and this Postern reads only version ${VERSION}`);
  }
  const [version, tools] = fields(skipSpace(text, 0), 'version', 'tools');
  if (Number(text.slice(version.start, version.end)) !== VERSION) fail(version.start, `version must be ${VERSION}`);
  if (text[tools.start] !== '[') fail(tools.start, 'tools must be a list');
  return elementsAt(text, tools.start).map(({ start }) => {
    const [sha256, definition] = fields(start, 'sha256', 'definition');
    // It was written in composed form, with escapes for anything else, and an editor may have decomposed it.
    const pin = pinOf(text.slice(definition.start, definition.end).normalize());
    if (pin === undefined) return fail(definition.start, 'a definition needs one name, and no key twice');
    if (pin.sha256 === stringAt(text, sha256)?.toLowerCase()) return pin;
    return fail(definition.start, 'this definition does not match its sha256, so one of them was edited or re-encoded');
  });
}
