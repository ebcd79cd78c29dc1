import { ConfigError, messageOf, type Path, type Place } from './problems.js';
import { lineAt, readTextFile } from './text-file.js';
import { INVISIBLE } from './yaml-faults.js';
import { lazyLocator, readYaml, type Source } from './yaml-file.js';

const STRING_OR_KEY = /"(?:[^"\\]|\\.)*"\s*:?/g;
const EMPTY_OR_FENCED = /^\s*(?:$|```)/;
const NOT_JSON =
  'not valid JSON: look for a comment, a comma too many or too few, or a missing straight quote or bracket';

/** Reads strict JSON. The YAML reader, which is far slower, is called only to explain a fault. Throws ConfigError. */
export function readJsonFile(file: string): Source {
  return readJson(readTextFile(file), file, lazyLocator(file));
}

/** The same for text that is at hand. */
export function readJson(
  text: string,
  file: string,
  locate = (path: Path): Place => readYaml(text, file).locate(path),
): Source {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    if (EMPTY_OR_FENCED.test(text)) readYaml(text, file);
    throw new ConfigError([{ file, line: lineAt(text, faultOffset(text, error)), message: NOT_JSON }]);
  }
  // JSON.parse lets the last of two equal keys win, which could drop a restriction unseen.
  const repeatsKey = keysIn(text) !== keysIn(JSON.stringify(value));
  if (repeatsKey || INVISIBLE.test(text) || text !== text.normalize()) return readYaml(text, file);
  return { value, locate };
}

function keysIn(json: string): number {
  return json.match(STRING_OR_KEY)?.filter((token) => token.endsWith(':')).length ?? 0;
}

/** For an unexpected token V8 gives no position, so the shortest start of the text that has one is searched for. */
function faultOffset(text: string, error: unknown): number {
  const position = /at position (\d+)/.exec(messageOf(error))?.[1];
  if (position !== undefined) return Number(position);
  let [sound, faulty] = [0, text.length];
  while (faulty - sound > 1) {
    const middle = (sound + faulty) >>> 1;
    if (hasUnexpectedToken(text.slice(0, middle))) faulty = middle;
    else sound = middle;
  }
  return sound;
}

function hasUnexpectedToken(text: string): boolean {
  try {
    JSON.parse(text);
    return false;
  } catch (error) {
    return messageOf(error).startsWith('Unexpected token');
  }
}
