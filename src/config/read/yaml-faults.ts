import { type Document, isScalar, type Scalar, visit, type YAMLError, type YAMLMap } from 'yaml';
import { showKey } from './problems.js';
import { lineAt } from './text-file.js';

export interface Fault {
  readonly offset: number;
  readonly message: string;
}

const STAR_HINT = 'a value that starts with * is an alias in YAML; put a pattern in quotes, as in "*"';
const COLON_HINT = 'check the indentation here, and put a value that holds ": " in quotes';
// Names are compared exactly, and only the writer knows which of two spellings that look alike is meant.
const DECOMPOSED =
  'this text is not in composed Unicode (NFC), as when an accent is stored apart from its letter; ' +
  'retype it, or write that form with \\u escapes in double quotes';
const JOINED = 'after a comment, this entry would be joined to the next one; write it on the line of its dash';

// The parser's own words for several of these repeat the text, which may be a secret.
const SYNTAX_MESSAGES: Partial<Record<YAMLError['code'], string>> = {
  BAD_ALIAS: STAR_HINT,
  BAD_DQ_ESCAPE: 'a backslash in double quotes starts an escape; double it, or use single quotes',
  BAD_SCALAR_START: 'a value that starts with this character must be in quotes',
  BLOCK_AS_IMPLICIT_KEY: COLON_HINT,
  MULTILINE_IMPLICIT_KEY: 'expected "key: value" here; check the indentation, and the space after the colon',
  MULTIPLE_DOCS: 'a second YAML document starts here; the file must hold only one',
  NON_STRING_KEY: 'a key must be plain text',
  TAG_RESOLVE_FAILED: 'a value that starts with ! is a tag in YAML; put it in quotes',
};

const ODD_SPACE = /[\u00A0\u2000-\u200A\u202F\u205F\u3000]/;
export const INVISIBLE = /[\u200B\u2060\uFEFF]/;
const LEADING_CURLY_QUOTE = /^[\u2018-\u201F\u00AB\u00BB]/;

/** What YAML forbids, and what it allows but reads otherwise than the writer meant. */
export function findYamlFaults(document: Document, text: string): Fault[] {
  const faults: Fault[] = [];
  const anchors = new Map<string, unknown>();
  visit(document, {
    Alias(_, { source, range }, ancestors) {
      const offset = range?.[0] ?? 0;
      if (!anchors.has(source)) faults.push({ offset, message: STAR_HINT });
      else if (ancestors.some((ancestor) => ancestor === anchors.get(source))) {
        faults.push({ offset, message: 'this alias is inside the value that it names' });
      }
    },
    Value(_, node) {
      if (node.anchor) anchors.set(node.anchor, node);
      faults.push(...(isScalar(node) ? scalarFaults(node, text) : duplicateKeys(node as YAMLMap, text)));
    },
  });
  // One slip upsets the parser for the rest of the line, so each line gets the best explanation only.
  const explained = new Set(faults.map(({ offset }) => lineStart(text, offset)));
  for (const error of [...document.errors, ...document.warnings]) {
    const start = lineStart(text, error.pos[0]);
    if (!explained.has(start)) faults.push({ offset: error.pos[0], message: syntaxMessage(error, text) });
    explained.add(start);
  }
  return faults;
}

function lineStart(text: string, offset: number): number {
  return offset === 0 ? 0 : text.lastIndexOf('\n', offset - 1) + 1;
}

function syntaxMessage({ code, message, pos: [offset] }: YAMLError, text: string): string {
  const line = text.slice(lineStart(text, offset), offset + 3);
  if (code === 'TAB_AS_INDENT' || /^ *\t/.test(line)) return 'this line is indented with a tab; YAML needs spaces';
  if (line.startsWith('```')) return 'this is a Markdown code fence; remove the fences around the YAML';
  if (text.startsWith('${', offset - 1)) return 'inside [ ] or { }, a value that holds ${ must be in quotes';
  return SYNTAX_MESSAGES[code] ?? `not valid YAML: ${message.split(': ')[0]}`;
}

/** A deny list with curly quotes or a stray invisible character would load, and match nothing. */
function scalarFaults({ range, type, anchor, value, commentBefore }: Scalar, text: string): Fault[] {
  const [start = 0, end = 0] = range ?? [];
  if (anchor && value === null) {
    return [{ offset: start, message: 'a value that starts with & is an anchor in YAML; put it in quotes' }];
  }
  const written = text.slice(start, end);
  if (written !== written.normalize()) return [{ offset: start, message: DECOMPOSED }];
  if (type === 'PLAIN' && commentBefore && takesInEntry(written, start - lineStart(text, start))) {
    return [{ offset: start, message: JOINED }];
  }
  const suspects: [RegExp, string][] = [
    [INVISIBLE, 'there is an invisible character (a zero-width space) here; remove it'],
  ];
  if (type === 'PLAIN') {
    suspects.push(
      [LEADING_CURLY_QUOTE, 'curly (smart) quotes do not quote in YAML; use straight ones'],
      [ODD_SPACE, 'there is a non-breaking or other special space here; use an ordinary one'],
    );
  }
  return suspects
    .filter(([pattern]) => pattern.test(written))
    .map(([pattern, message]) => ({ offset: start + written.search(pattern), message }));
}

/** After a comment such as `#why`, the yaml package reads a list's later entries as further lines of a value. */
function takesInEntry(written: string, column: number): boolean {
  return [...written.matchAll(/\n( *)-(?!\S)/g)].some(([, indent = '']) => indent.length < column);
}

function duplicateKeys({ items }: YAMLMap, text: string): Fault[] {
  const seen = new Map<string, number>();
  return items.flatMap(({ key }) => {
    if (!isScalar(key) || typeof key.value !== 'string') return [];
    const offset = key.range?.[0] ?? 0;
    const first = seen.get(key.value);
    if (first === undefined) seen.set(key.value, offset);
    else
      return [
        { offset, message: `the key "${showKey(key.value)}" is given twice, first on line ${lineAt(text, first)}` },
      ];
    return [];
  });
}
