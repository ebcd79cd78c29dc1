import { type Document, isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import { finish, type Steps } from '../../policy/steps.js';
import { readPlainYaml } from './plain-yaml.js';
import { ConfigError, type Path, type Place } from './problems.js';
import { readTextFile } from './text-file.js';
import { findYamlFaults } from './yaml-faults.js';

/** Enough for a list that thousands of rules share; nested aliases multiply, so a bomb passes it at once. */
export const MAX_ALIASES = 10_000;

/** Settings that have been read but not checked, and a way back to where each was written. */
export interface Source {
  readonly value: unknown;
  /** Where the value at `path` stands, else the nearest thing that holds it. */
  locate(path: Path): Place;
}

/** Reads a file that holds one YAML (or JSON) document. Throws ConfigError. */
export function readYamlFile(file: string): Source {
  return readYaml(readTextFile(file), file);
}

/** The same for text that is at hand. */
export function readYaml(text: string, file: string): Source {
  return finish(readYamlInSteps(text, file));
}

export function* readYamlInSteps(text: string, file: string): Steps<Source> {
  const value = yield* readPlainYaml(text);
  if (value === undefined) return readAnyYaml(text, file);
  return { value, locate: lazyLocator(file, () => readAnyYaml(text, file)) };
}

/** Finds places by reading the file when first asked, so that a running policy does not hold its syntax tree. */
export function lazyLocator(file: string, read = (): Source => readYamlFile(file)): Source['locate'] {
  let source: Source | undefined;
  return (path) => {
    try {
      source ??= read();
      return source.locate(path);
    } catch {
      return { file };
    }
  };
}

/** The slow way, which knows all of YAML and the place of every value. */
export function readAnyYaml(text: string, file: string): Source {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, {
    lineCounter,
    schema: 'core',
    merge: true,
    stringKeys: true,
    resolveKnownTags: false,
    // findYamlFaults names the key, and does so in linear time.
    uniqueKeys: false,
    // Pretty errors quote the line, which may hold a secret.
    prettyErrors: false,
  });
  const placeAt = (offset: number): Place => {
    const { line, col } = lineCounter.linePos(offset);
    return { file, line, column: col };
  };
  const faults = findYamlFaults(document, text);
  if (faults.length > 0) throw new ConfigError(faults.map(({ offset, message }) => ({ ...placeAt(offset), message })));

  const value = toValue(document, file);
  if (value === null) throw new ConfigError([{ file, message: 'is empty, or holds only comments' }]);
  return { value, locate: (path) => placeAt(offsetOf(document, path)) };
}

function toValue(document: Document, file: string): unknown {
  try {
    return document.toJS({ maxAliasCount: MAX_ALIASES });
  } catch (error) {
    const message =
      error instanceof ReferenceError
        ? `its aliases expand more than ${MAX_ALIASES} times`
        : 'a merge key (<<) must be given an alias of a mapping';
    throw new ConfigError([{ file, message }]);
  }
}

function offsetOf(document: Document, path: Path): number {
  let node: unknown = document.contents;
  let offset = document.contents?.range?.[0] ?? 0;
  for (const step of path) {
    const [mark, child] = childOf(isAlias(node) ? node.resolve(document) : node, step);
    if (!isNode(mark)) break;
    offset = mark.range?.[0] ?? offset;
    node = child;
  }
  return offset;
}

function childOf(node: unknown, step: PropertyKey): [mark?: unknown, child?: unknown] {
  if (isSeq(node) && typeof step === 'number') return [node.items[step], node.items[step]];
  if (!isMap(node)) return [];
  const keys = node.items.map(({ key }) => (isScalar(key) ? String(key.value) : ''));
  const exact = keys.indexOf(String(step));
  const pair =
    node.items[exact >= 0 ? exact : keys.findIndex((key) => key.toLowerCase() === String(step).toLowerCase())];
  return [pair?.key, pair?.value];
}
